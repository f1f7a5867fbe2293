"""A batch of instances, stage by stage.

Every array has the stage as its first axis and the instance as its last, which has length 1 if all share it.
"""

from dataclasses import dataclass

import numpy as np

from ...problem.arrays import UNBOUNDED, Array
from ...problem.stages import Stages


def times(matrices: Array, vectors: Array) -> Array:
    return np.asarray(np.einsum("...ijb,...jb->...ib", matrices, vectors))


def transposed_times(matrices: Array, vectors: Array) -> Array:
    return np.asarray(np.einsum("...ijb,...ib->...jb", matrices, vectors))


@dataclass(frozen=True)
class Matrices:
    """As in `Stages`."""

    F: Array
    H: Array
    G: Array


@dataclass(frozen=True)
class Vectors:
    """As in `Stages`."""

    c: Array
    q: Array
    lower: Array
    upper: Array


def evaluate(stages: Stages, theta: Array) -> tuple[Matrices, Vectors]:
    parts = (stages.F, stages.H, stages.G, stages.c, stages.q, stages.lower, stages.upper)
    F, H, G, c, q, lower, upper = (blocks(theta)[blocks.which] for blocks in parts)
    return Matrices(F, H, G), Vectors(c, q, np.maximum(lower, -UNBOUNDED), np.minimum(upper, UNBOUNDED))
