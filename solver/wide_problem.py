"""What a form hands to the wide finish."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..problem.arrays import Array, Indices, Mask, largest
from ..problem.qp import ParametricQP
from ..problem.tolerance import Tolerance
from .constants import WIDE_PATIENCE

HORIZON = 1e5
"""Where rows cancel and nothing bounds the variables, a proof covers points up to this many times the data's
size. Wide rounding then leaves room to prove any conflict that is larger than the rounding of float32
parameters."""


@dataclass(frozen=True)
class WideSettings:
    """The same for every instance. runtime_c/kernels/wq_wide_verdict.h describes each.

    The three distances are for theta in the box, and grow with it outside.
    """

    dual_shift: float
    singular: bool
    limit: float
    radius: float
    dependent_radius: float
    horizon: float
    tolerances: Array
    capacity: int
    max_steps: int

    @property
    def max_rounds(self) -> int:
        """A step takes one round, or a few if the shift slows it. The last set may need many."""
        return 3 * self.max_steps + WIDE_PATIENCE


@dataclass(frozen=True)
class Sums:
    """`offset + matrix @ x`. sizes, offset_terms: the magnitudes of the terms in each of the two."""

    matrix: Any
    sizes: Any
    offset: Array
    offset_terms: Array

    def __call__(self, x: Array) -> Array:
        return np.asarray(self.offset + self.matrix @ x)

    def terms(self, x: Array) -> Array:
        return np.asarray(self.offset_terms + self.sizes @ np.abs(x))


@dataclass(frozen=True)
class WideProblem:
    """One instance: the cost's gradient, the rows and the outputs, as functions of the variables.

    row_sizes, cost_size: 1, or less where data that vary are small in this instance.
    solve: from the held rows and a right-hand side to the step, with the shifts. NaN if there is no factor.
    """

    gradient: Sums
    rows: Sums
    outputs: Sums
    lower: Array
    upper: Array
    can_conflict: Mask
    row_sizes: Array
    cost_size: float
    solve: Callable[[Indices, Array], Array]


def output_tolerances(qp: ParametricQP, tolerance: Tolerance, *, unique: bool) -> Array:
    """How far each flat output may move. If tol bounds the KKT residuals, this keeps them within it."""
    if unique:
        return np.broadcast_to(tolerance.each, qp.output_indices.shape)
    steepest = np.ones(qp.n)
    for matrix in (qp.P, qp.A):
        np.maximum.at(steepest, matrix.cols, largest(np.stack(matrix.values.span(qp.low, qp.high), axis=-1)))
    return np.asarray(tolerance.least / steepest[qp.output_indices])
