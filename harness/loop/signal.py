"""One quantity of a closed-loop run, over time."""

from dataclasses import dataclass

import numpy as np

from ...problem.arrays import Array


@dataclass(frozen=True)
class Signal:
    """One kind of quantity over time, with the bounds that held at each of its rows.

    kind: "x", "y", "u" or "du". States and outputs start at step 0 and have one row more than inputs.
    estimate: an observer's, at the start of each step.
    """

    kind: str
    values: Array
    low: Array
    high: Array
    reference: Array | None = None
    estimate: Array | None = None

    @property
    def excess(self) -> Array:
        """How far each row is outside its bounds."""
        with np.errstate(invalid="ignore"):
            beyond = np.maximum(self.low - self.values, self.values - self.high)
        return np.asarray(np.where(np.isfinite(self.values), beyond, np.inf).max(axis=1, initial=0.0))
