"""The whole solve in float64, step for step as the generated C does it: predict, iterate, finish, check."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from ..problem.arrays import Array, Mask
from ..problem.convexity import is_semidefinite
from ..problem.output_limits import output_limits
from ..problem.qp import Affine, ParametricQP
from .batch import Batch
from .forms import solver_of
from .method import OUTSIDE_TIGHTENING, Method
from .precision import LARGEST_PARAMETER, PRECISIONS, Precision
from .result import BAD_INPUT, INACCURATE, INFEASIBLE, Answers

_CHUNK_ENTRIES = 2_000_000


def rounding_share(qp: ParametricQP, method: Method, tol: float, precision: Precision) -> float:
    """The share of `tol` that rounding in the terms affine in theta can use up, for theta in the box."""
    return solver_of(qp, method).output_rounding(precision) / tol


def crossing_allowance(lower: Affine, upper: Affine, extent: Array, precision: Precision) -> Array:
    """How far rounding can put each lower bound above its upper one, for theta in the box."""
    return 4 * precision.eps * (lower.terms(extent) + upper.terms(extent))


def _scale(qp: ParametricQP, theta: Array) -> Array:
    """How many times larger than anywhere in the box each theta is, and at least 1."""
    return np.asarray((np.abs(theta) / qp.extent).max(axis=1, initial=1.0))


@dataclass(frozen=True)
class Reference:
    """`dtype` picks the thresholds and the allowance for rounding. Only the sparse form imitates float32."""

    qp: ParametricQP
    method: Method
    tol: float
    dtype: str = "float64"

    def answers(self, theta: Array) -> Answers:
        return self.traced(theta)[0]

    def traced(self, theta: Array) -> tuple[Answers, list[Counter[str]]]:
        """Also return each instance's tally of the finish's work, if there is a finish."""
        qp, count = self.qp, len(theta)
        answers = Answers(
            status=np.full(count, INACCURATE),
            outputs=np.zeros((count, qp.output_indices.size)),
            iterations=np.zeros(count, np.int64),
            finish_steps=np.zeros(count, np.int64),
            residuals=np.zeros((count, 2)),
            outside_training=np.asarray(~((theta >= qp.low) & (theta <= qp.high)).all(axis=1)),
        )
        usable = np.abs(theta) <= LARGEST_PARAMETER
        theta = np.where(usable, theta, qp.centre)
        answers.status[self._crossed(theta)] = INFEASIBLE
        answers.status[~usable.all(axis=1) | ~self._convex(theta)] = BAD_INPUT
        tallies: list[Counter[str]] = [Counter() for _ in range(count)]
        live = np.flatnonzero(answers.status == INACCURATE)
        own_factors = qp.matrices_vary or self.method.stopping.retunes
        chunk = max(1, _CHUNK_ENTRIES // (qp.n + qp.m + own_factors * qp.A.rows.size))
        scale = _scale(qp, theta)
        limit = self._limit(scale, answers.outside_training)
        with np.errstate(all="ignore"):
            for first in range(0, live.size, chunk):
                which = live[first : first + chunk]
                batch = Batch(answers, tallies, self.dtype, which, theta[which], scale[which], limit[which])
                solver_of(qp, self.method).solve(batch)
        answers.outputs[:] = output_limits(qp).apply(theta, answers.outputs)
        return answers, tallies

    def _limit(self, scale: Array, outside: Mask) -> Array:
        stopping = self.method.stopping
        spare = 1 - scale * rounding_share(self.qp, self.method, self.tol, PRECISIONS[self.dtype])
        return stopping.threshold * spare * np.where(outside & stopping.calibrated, OUTSIDE_TIGHTENING, 1.0)

    def _crossed(self, theta: Array) -> Mask:
        qp = self.qp
        allowed = _scale(qp, theta)[:, None] * crossing_allowance(
            qp.l, qp.u, qp.extent, PRECISIONS[self.dtype]
        )
        return np.asarray((qp.l(theta) - qp.u(theta) > allowed).any(axis=1))

    def _convex(self, theta: Array) -> Mask:
        return np.array([not self.qp.P.varies or is_semidefinite(self.qp.P(point)) for point in theta], bool)
