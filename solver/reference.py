"""The solve in float64. It predicts and iterates as the C does, and takes the oracle for the finish."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..problem import oracle
from ..problem.arrays import LARGEST_PARAMETER, Array, Indices, Mask, largest
from ..problem.convexity import is_semidefinite
from ..problem.mpc.input_rows import keep_input_rows
from ..problem.output_limits import output_limits
from ..problem.qp import ParametricQP
from ..problem.tolerance import Tolerance
from .batch import Batch
from .constants import threshold
from .forms import solver_of
from .method import OUTSIDE_TIGHTENING, Method
from .precision import PRECISIONS, Precision
from .result import BAD_INPUT, INACCURATE, INFEASIBLE, SOLVED, Answers, unsolved_answers
from .sparse.kkt import KKT

_CHUNK_ENTRIES = 2_000_000


def rounding_share(qp: ParametricQP, method: Method, tol: float, precision: Precision) -> float:
    """The share of `tol` that rounding in the terms affine in theta can use up, for theta in the box."""
    return solver_of(qp, method).output_rounding(precision) / tol


def status_of(optima: oracle.Optima) -> Indices:
    verdicts = (oracle.OPTIMAL, oracle.INFEASIBLE, oracle.NONCONVEX)
    return np.select(
        [optima.verdict == each for each in verdicts], [SOLVED, INFEASIBLE, BAD_INPUT], INACCURATE
    )


@dataclass(frozen=True)
class Reference:
    """`dtype` picks the allowance for rounding, in the check of a solver with no finish."""

    qp: ParametricQP
    method: Method
    tolerance: Tolerance
    dtype: str = "float64"

    def answers(
        self, theta: Array, optima: oracle.Optima | None = None, carried: dict[str, Array] | None = None
    ) -> Answers:
        """optima: of these instances, if they are known. With no optimum, the outputs are the iterations'.

        carried: as `Batch` has it, for one instance. It is empty at first.
        """
        qp, batch, solver = self.qp, self._batch(theta), solver_of(self.qp, self.method)
        answers, theta = batch.answers, batch.theta
        batch.keep(answers.status == INACCURATE)
        own_factors = qp.matrices_vary or self.method.stopping.retunes
        with np.errstate(all="ignore"):
            for part in batch.parts(_CHUNK_ENTRIES // (qp.n + qp.m + own_factors * qp.A.rows.size)):
                solver.iterate(replace(part, carried={} if carried is None else carried))
                if self.method.finishes:
                    self._finish(part, optima)
        if self.method.stopping.truncates:
            answers.out_of_budget[:] = answers.status == INACCURATE
            if carried and not batch.which.size:
                carried.clear()
        answers.outputs[:] = output_limits(qp).apply(theta, answers.outputs)
        keep_input_rows(qp, theta, answers.outputs, answers.status != SOLVED)
        return answers

    @cached_property
    def _exact(self) -> tuple[oracle.Oracle, KKT]:
        return oracle.Oracle(self.qp), KKT(self.qp)

    def _finish(self, batch: Batch, known: oracle.Optima | None) -> None:
        (exact, kkt), qp, answers, theta = self._exact, self.qp, batch.answers, batch.theta
        optima = exact.afresh().solve(theta) if known is None else known[batch.which]
        answers.status[batch.which], solved = status_of(optima), batch.which[optima.found]
        values = kkt.values(theta if qp.matrices_vary else qp.centre[None])
        gradient, rows = np.split(kkt.multiply(values, np.hstack([optima.x, optima.y])), [qp.n], axis=1)
        residuals = [largest(rows - np.clip(rows, qp.l(theta), qp.u(theta))), largest(gradient + qp.q(theta))]
        answers.outputs[solved] = optima.x[optima.found][:, qp.output_indices]
        answers.residuals[solved] = np.column_stack(residuals)[optima.found]

    def _batch(self, theta: Array) -> Batch:
        """All the instances. Those that need no solve have their status already."""
        qp, count = self.qp, len(theta)
        answers = unsolved_answers(qp, theta)
        theta = qp.finite_bounds(theta)
        usable = np.abs(theta) <= LARGEST_PARAMETER
        theta = np.where(usable, theta, qp.centre)
        if self.method.form.name != "truncated":
            answers.status[self._crossed(theta)] = INFEASIBLE
        answers.status[~usable.all(axis=1) | ~self._convex(theta)] = BAD_INPUT
        times = np.abs(theta) / qp.extent
        # Bounds that were loosened add no rounding to the rest.
        limit = self._limit((times * ~qp.loosened(theta)).max(axis=1, initial=1.0), answers.outside_training)
        spread = times.max(axis=1, initial=1.0)
        return Batch(answers, PRECISIONS[self.dtype], np.arange(count), theta, spread, limit, {})

    def _limit(self, scale: Array, outside: Mask) -> Array:
        stopping = self.method.stopping
        spare = 1 - scale * rounding_share(self.qp, self.method, self.tolerance.least, PRECISIONS[self.dtype])
        return stopping.threshold * spare * np.where(outside & stopping.calibrated, OUTSIDE_TIGHTENING, 1.0)

    def _crossed(self, theta: Array) -> Mask:
        qp = self.qp
        lower, upper, sizes = qp.l(theta), qp.u(theta), abs(qp.l.slope) + abs(qp.u.slope)
        terms = (sizes @ np.abs(theta).T).T + np.abs(upper)
        return np.asarray(
            (lower - upper > threshold("CROSSING_ROUNDINGS") * PRECISIONS[self.dtype].eps * terms).any(axis=1)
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
