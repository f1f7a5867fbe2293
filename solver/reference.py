"""The whole solve in float64, step for step as the generated C does it: predict, iterate, finish, check."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from ..problem.arrays import LARGEST_PARAMETER, Array, Mask
from ..problem.convexity import is_semidefinite
from ..problem.output_limits import output_limits
from ..problem.qp import ParametricQP
from ..problem.tolerance import Tolerance
from .batch import Batch
from .constants import CROSSING_ROUNDINGS
from .forms import solver_of
from .method import OUTSIDE_TIGHTENING, Method
from .precision import PRECISIONS, Precision
from .result import BAD_INPUT, INACCURATE, INFEASIBLE, Answers
from .wide_problem import output_tolerances

_CHUNK_ENTRIES = 2_000_000


def rounding_share(qp: ParametricQP, method: Method, tol: float, precision: Precision) -> float:
    """The share of `tol` that rounding in the terms affine in theta can use up, for theta in the box."""
    return solver_of(qp, method).output_rounding(precision) / tol


def _scale(qp: ParametricQP, theta: Array) -> tuple[Array, Array]:
    """A batch's `scale` and `spread`."""
    times = np.abs(theta) / qp.extent
    return (times * ~qp.loosened(theta)).max(axis=1, initial=1.0), times.max(axis=1, initial=1.0)


@dataclass(frozen=True)
class Reference:
    """`dtype` picks the thresholds and the allowance for rounding. The dense form only imitates that."""

    qp: ParametricQP
    method: Method
    tolerance: Tolerance
    unique: bool
    dtype: str = "float64"

    def answers(self, theta: Array) -> Answers:
        return self.traced(theta)[0]

    def traced(self, theta: Array) -> tuple[Answers, list[Counter[str]]]:
        """Also return each instance's tally of the finish's work, if there is a finish."""
        qp, batch = self.qp, self.batch(theta)
        answers, theta, solver = batch.answers, batch.theta, solver_of(qp, self.method)
        batch.keep(answers.status == INACCURATE)
        own_factors = qp.matrices_vary or self.method.stopping.retunes
        chunk = max(1, _CHUNK_ENTRIES // (qp.n + qp.m + own_factors * qp.A.rows.size))
        with np.errstate(all="ignore"):
            for first in range(0, batch.which.size, chunk):
                solver.solve(batch.part(np.s_[first : first + chunk]))
        if cap := self.method.stopping.max_instructions:
            # The C stops midway. Here the solve runs on, and only its status is what the meter would leave.
            charged = solver.charged(answers.iterations, batch.tallies)
            answers.out_of_budget[:] = charged > cap - solver.tariff().unmetered(answers.outside_training)
            answers.status[answers.out_of_budget] = INACCURATE
        answers.outputs[:] = output_limits(qp).apply(theta, answers.outputs)
        return answers, batch.tallies

    def batch(self, theta: Array) -> Batch:
        """All the instances. Those that need no solve have their status already."""
        qp, count = self.qp, len(theta)
        answers = Answers(
            status=np.full(count, INACCURATE),
            outputs=np.zeros((count, qp.output_indices.size)),
            iterations=np.zeros(count, np.int64),
            finish_steps=np.zeros(count, np.int64),
            residuals=np.zeros((count, 2)),
            outside_training=np.asarray(~((theta >= qp.low) & (theta <= qp.high)).all(axis=1)),
            out_of_budget=np.zeros(count, bool),
        )
        theta = qp.finite_bounds(theta)
        usable = np.abs(theta) <= LARGEST_PARAMETER
        theta = np.where(usable, theta, qp.centre)
        answers.status[self._crossed(theta)] = INFEASIBLE
        answers.status[~usable.all(axis=1) | ~self._convex(theta)] = BAD_INPUT
        tallies: list[Counter[str]] = [Counter() for _ in range(count)]
        tolerances, (scale, spread) = (
            output_tolerances(qp, self.tolerance, unique=self.unique),
            _scale(qp, theta),
        )
        rows = np.arange(count), theta, scale, spread, self._limit(scale, answers.outside_training)
        return Batch(answers, tallies, self.dtype, tolerances, self.unique, *rows)

    def _limit(self, scale: Array, outside: Mask) -> Array:
        stopping = self.method.stopping
        spare = 1 - scale * rounding_share(self.qp, self.method, self.tolerance.least, PRECISIONS[self.dtype])
        return stopping.threshold * spare * np.where(outside & stopping.calibrated, OUTSIDE_TIGHTENING, 1.0)

    def _crossed(self, theta: Array) -> Mask:
        qp = self.qp
        lower, upper, sizes = qp.l(theta), qp.u(theta), abs(qp.l.slope) + abs(qp.u.slope)
        terms = (sizes @ np.abs(theta).T).T + np.abs(upper)
        return np.asarray(
            (lower - upper > CROSSING_ROUNDINGS * PRECISIONS[self.dtype].eps * terms).any(axis=1)
        )

    def _convex(self, theta: Array) -> Mask:
        P = self.qp.P
        if not P.varies:
            return np.ones(len(theta), bool)
        # Most costs that vary are diagonally dominant, which is quicker to see.
        margins = np.zeros((self.qp.n, len(theta)))
        np.add.at(margins, P.rows, np.where(P.rows == P.cols, values := P.values(theta), -np.abs(values)).T)
        dominant = np.asarray((margins >= 0).all(axis=0))
        return np.array(
            [seen or is_semidefinite(P(point)) for seen, point in zip(dominant, theta, strict=True)], bool
        )
