"""What a form hands to the polish."""

from dataclasses import dataclass

import numpy as np

from ..problem.arrays import Array, largest
from ..problem.qp import ParametricQP
from ..problem.tolerance import Tolerance
from .constants import threshold

HORIZON = 1e5
"""Where rows cancel and nothing bounds the variables, a proof covers points up to this many times the data's
size. Extended rounding then leaves room to prove any conflict that is larger than the rounding of float32
parameters."""


@dataclass(frozen=True)
class PolishSettings:
    """The same for every instance. runtime_c/kernels/wq_polish_verdict.h describes each.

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
        return 3 * self.max_steps + int(threshold("POLISH_PATIENCE"))


def output_tolerances(qp: ParametricQP, tolerance: Tolerance, *, unique: bool) -> Array:
    """How far each flat output may move. If tol bounds the KKT residuals, this keeps them within it."""
    if unique:
        return np.broadcast_to(tolerance.each, qp.output_indices.shape)
    steepest = np.ones(qp.n)
    for matrix in (qp.P, qp.A):
        np.maximum.at(steepest, matrix.cols, largest(np.stack(matrix.values.span(qp.low, qp.high), axis=-1)))
    return np.asarray(tolerance.least / steepest[qp.output_indices])
