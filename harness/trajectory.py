"""The record of one closed-loop run."""

import os
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..problem.arrays import Array, Indices, Mask
from ..problem.errors import InputError


@dataclass(frozen=True)
class Signal:
    """One kind of quantity over time, with the bounds that held at each of its rows.

    kind: "x", "y", "u" or "du". States and outputs start at step 0 and have one row more than inputs.
    """

    kind: str
    values: Array
    low: Array
    high: Array
    reference: Array | None = None

    @property
    def excess(self) -> Array:
        """How far each row is outside its bounds."""
        with np.errstate(invalid="ignore"):
            beyond = np.maximum(self.low - self.values, self.values - self.high)
        return np.asarray(np.where(np.isfinite(self.values), beyond, np.inf).max(axis=1, initial=0.0))


@dataclass(frozen=True, repr=False)
class Trajectory:
    """What `simulate` returns. Each array has a row for each step, and `states` has the last state too.

    violations: how far each step's input, its change, or the state or output that it led to is outside its
        bounds. None unless the family is from `mpc`.
    instructions, cycles, seconds: the cost of each solve, where the target measures it in that unit.
    missed_deadlines: whether each solve cost more than the deadline. None without one.
    samples: the parameters of each solve, by name, as `train` and `validate` take them.
    diverged: the run ended early, because the state was no longer a usable number.
    """

    states: Array
    inputs: Array
    statuses: NDArray[np.str_]
    violations: Array | None
    iterations: Indices
    finish_steps: Indices
    outside_training: Mask
    instructions: Indices | None
    cycles: Indices | None
    seconds: Array | None
    missed_deadlines: Mask | None
    samples: dict[str, Array]
    diverged: bool
    _signals: tuple[Signal, ...] = field(compare=False)
    _deadline: dict[str, float] = field(compare=False)
    _dt: float | None = field(compare=False)

    def plot(self, path: str | os.PathLike[str], *, labels: Any = ()) -> None:
        """Save a figure of the run, in the format of the path's suffix, such as .png, .svg or .pdf.

        labels: a dict of titles for the panels, by their default ones, as in `{"x[0]": "position (m)"}`.
        """
        from .trajectory_chart import trajectory_chart

        figure = trajectory_chart(self, dict(labels))
        try:
            figure.savefig(path, dpi=130)
        except OSError as error:
            raise InputError(f"Cannot write {path}: {error.strerror}. Choose another path.") from None
        except ValueError as error:
            raise InputError(f"Cannot write {path}: {error}.") from None

    def __repr__(self) -> str:
        names, counts = np.unique(self.statuses, return_counts=True)
        parts = [f"{count} {name}" for name, count in zip(names, counts, strict=True)]
        if self.violations is not None:
            parts.append(f"worst violation {self.violations.max():.2g}")
        if self.missed_deadlines is not None:
            parts.append(f"{self.missed_deadlines.sum()} missed deadlines")
        return f"<Trajectory of {len(self.inputs)} steps: {', '.join(parts + ['diverged'] * self.diverged)}>"
