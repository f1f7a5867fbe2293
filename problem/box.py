"""The range of a parameter."""

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array, entry_name, finite_array
from .errors import InputError


class Box:
    """The values a parameter takes: `low <= value <= high`, entry by entry.

    `low` and `high` are broadcast against each other, and their shape is the parameter's.
    Training draws uniformly from the box unless it is given `samples`.
    """

    low: Array
    high: Array

    def __init__(self, low: ArrayLike, high: ArrayLike) -> None:
        lower, upper = finite_array(low, "Box low"), finite_array(high, "Box high")
        try:
            self.low, self.high = (np.array(side) for side in np.broadcast_arrays(lower, upper))
        except ValueError:
            raise InputError(
                f"Box low has shape {lower.shape} but high has shape {upper.shape}. Give them one shape."
            ) from None
        if self.low.size == 0:
            raise InputError("Box is empty. Give low and high at least one entry.")
        for i in np.flatnonzero(self.low > self.high)[:1]:
            raise InputError(
                f"Box bounds are crossed: {entry_name('low', self.shape, int(i))} = {self.low.flat[i]:g} "
                f"is above high = {self.high.flat[i]:g}. Swap them."
            )
        self.low.flags.writeable = self.high.flags.writeable = False

    @property
    def shape(self) -> tuple[int, ...]:
        return self.low.shape

    def __repr__(self) -> str:
        return f"Box({self.low.tolist()}, {self.high.tolist()})"
