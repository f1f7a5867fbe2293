"""A batch of instances, stage by stage.

Every array has the stage as its first axis and the instance as its last, which has length 1 if all share it.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ...problem.arrays import Array, Indices, Mask
from ...problem.stages import Stages

UNBOUNDED = 1e30
"""Stands for infinity."""


class Batched:
    """A dataclass of arrays whose last axis is the instance, or of others like it."""

    def of(self, which: Mask | Indices) -> Self:
        return type(self)(**{name: pick(values, which) for name, values in vars(self).items()})

    def put(self, which: Mask | Indices, other: Self) -> None:
        """Write the arrays that `other` has for these instances. What is nested is the same in both."""
        for name, values in vars(self).items():
            if not isinstance(values, Batched):
                values[..., which] = getattr(other, name)


def pick(values: Any, which: Mask | Indices) -> Any:
    """An axis of length 1 is shared by all the instances."""
    if isinstance(values, Batched):
        return values.of(which)
    indices = np.flatnonzero(which) if which.dtype == bool else which
    return values if values.shape[-1] == 1 and indices.size else values.take(indices, axis=-1)


def times(matrices: Array, vectors: Array) -> Array:
    return np.asarray(np.einsum("...ijb,...jb->...ib", matrices, vectors))


def transposed_times(matrices: Array, vectors: Array) -> Array:
    return np.asarray(np.einsum("...ijb,...ib->...jb", matrices, vectors))


@dataclass(frozen=True)
class Matrices(Batched):
    """As in `Stages`."""

    F: Array
    H: Array
    G: Array

    def astype(self, dtype: str) -> "Matrices":
        return Matrices(*(part.astype(dtype, copy=False) for part in (self.F, self.H, self.G)))


@dataclass(frozen=True)
class Vectors(Batched):
    """As in `Stages`."""

    c: Array
    q: Array
    lower: Array
    upper: Array

    def gaps(self, values: Array) -> Array:
        """How far the rows' values are above their upper bounds, and then below their lower."""
        return np.stack([values - self.upper, self.lower - values])


def evaluate(stages: Stages, theta: Array) -> tuple[Matrices, Vectors]:
    parts = (stages.F, stages.H, stages.G, stages.c, stages.q, stages.lower, stages.upper)
    F, H, G, c, q, lower, upper = (blocks(theta)[blocks.which] for blocks in parts)
    return Matrices(F, H, G), Vectors(c, q, np.maximum(lower, -UNBOUNDED), np.minimum(upper, UNBOUNDED))
