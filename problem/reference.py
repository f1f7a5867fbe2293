"""The whole solve in float64, step for step as the generated C does it: predict, iterate, finish, check."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from .arrays import Array, Indices, Mask
from .convexity import is_semidefinite
from .dense_form import DenseForm
from .finish import Finish, Limits
from .iteration import DenseIteration, SparseIteration
from .method import CHECK_EVERY, OUTSIDE_TIGHTENING, Method
from .output_limits import output_limits
from .precision import LARGEST_PARAMETER, PRECISIONS, Precision
from .proximal import run_proximal
from .qp import Affine, ParametricQP
from .result import BAD_INPUT, INACCURATE, INFEASIBLE, SOLVED, Answers

_CHUNK_ENTRIES = 2_000_000


def rounding_share(method: Method, tol: float, precision: Precision) -> float:
    """The share of `tol` that rounding in the terms affine in theta can use up, for theta in the box."""
    form = method.form
    if not isinstance(form, DenseForm):
        return 0.0
    rows = 0.0 if method.finishes else form.gain * float(form.sizes[: form.iterated].max(initial=0.0))
    return precision.eps * max(form.output_size, rows) / tol


def crossing_allowance(lower: Affine, upper: Affine, extent: Array, precision: Precision) -> Array:
    """How far rounding can put each lower bound above its upper one, for theta in the box."""
    return 4 * precision.eps * (lower.terms(extent) + upper.terms(extent))


def _reach(qp: ParametricQP, theta: Array) -> Array:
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
        with np.errstate(all="ignore"):
            for first in range(0, live.size, chunk):
                _Run(self, answers, tallies, theta, live[first : first + chunk]).solve()
        answers.outputs[:] = output_limits(qp).apply(theta, answers.outputs)
        return answers, tallies

    def _crossed(self, theta: Array) -> Mask:
        qp = self.qp
        allowed = _reach(qp, theta)[:, None] * crossing_allowance(
            qp.l, qp.u, qp.extent, PRECISIONS[self.dtype]
        )
        return np.asarray((qp.l(theta) - qp.u(theta) > allowed).any(axis=1))

    def _convex(self, theta: Array) -> Mask:
        return np.array([not self.qp.P.varies or is_semidefinite(self.qp.P(point)) for point in theta], bool)


class _Run:
    """Solves the instances `which`, and writes into their rows of `answers` and `tallies`."""

    def __init__(
        self,
        reference: Reference,
        answers: Answers,
        tallies: list[Counter[str]],
        theta: Array,
        which: Indices,
    ) -> None:
        self.qp, self.method, self.stopping = reference.qp, reference.method, reference.method.stopping
        self.answers, self.tallies, self.theta, self.which = answers, tallies, theta[which], which
        self.dtype, self.precision = reference.dtype, PRECISIONS[reference.dtype]
        self.outside = answers.outside_training[which]
        self.reach = _reach(self.qp, self.theta)
        spare = 1 - self.reach * rounding_share(self.method, reference.tol, self.precision)
        tightening = np.where(self.outside & self.stopping.calibrated, OUTSIDE_TIGHTENING, 1.0)
        self.limit = self.stopping.threshold * spare * tightening

    def solve(self) -> None:
        if not isinstance(self.method.form, DenseForm):
            self.iterate_sparse(SparseIteration(self.qp, self.method, self.theta, self.dtype))
            return
        iteration = DenseIteration(self.qp, self.method, self.theta)
        for _ in range(self.stopping.iterations):
            iteration.step()
        if self.method.finishes:
            self.answers.iterations[self.which] = self.stopping.iterations
            for k in range(self.which.size):
                self.finish(iteration, k)
        else:
            self.check(iteration, self.stopping.iterations, np.ones(self.which.size, bool))

    def check(self, iteration: DenseIteration | SparseIteration, done: int, going: Mask) -> Mask:
        """Record the present point of the instances still going, and return those that are not solved."""
        residuals, rows = iteration.residuals(self.precision.eps), self.which[going]
        solved = going & (iteration.measure(residuals) <= self.limit)
        self.answers.status[self.which[solved]] = SOLVED
        self.answers.outputs[rows] = iteration.outputs()[going]
        self.answers.residuals[rows], self.answers.iterations[rows] = residuals[going], done
        return np.asarray(going & ~solved)

    def iterate_sparse(self, iteration: SparseIteration) -> None:
        going = np.ones(self.which.size, bool)
        for done in range(1, self.stopping.iterations + 1):
            if going.mean() < 0.5:
                iteration.keep(going)
                self.which, self.limit, self.reach = self.which[going], self.limit[going], self.reach[going]
                going = going[going]
            iteration.step()
            if (self.stopping.early and done % CHECK_EVERY == 0) or done == self.stopping.iterations:
                going = self.check(iteration, done, going)
                if not going.any():
                    return
        radius = self.reach * self.precision.far * iteration.form.extent
        proved = going & iteration.proves_infeasible(radius, self.precision.eps)
        self.answers.status[self.which[proved]] = INFEASIBLE

    def finish(self, iteration: DenseIteration, k: int) -> None:
        form, theta, row = iteration.form, self.theta[k], self.which[k]
        rows = np.s_[k, : form.m if self.outside[k] else form.checked]
        limits = Limits(self.precision, self.limit[k], self.reach[k], self.stopping.finish_steps)
        finish = Finish(form, limits, iteration.a0[rows], iteration.lower[rows], iteration.upper[rows])
        finish.start(iteration.reflected[k])
        if form.pull is None:
            status = finish.run()
        else:
            offset = form.pull(np.concatenate([theta, np.zeros(form.n)]))
            status = run_proximal(finish, form.pull.weights[:, theta.size :], offset)
        self.answers.status[row], self.answers.finish_steps[row] = status, finish.steps
        self.answers.outputs[row] = form.origin(theta) + form.basis @ finish.v
        self.answers.residuals[row], self.tallies[row] = finish.residuals, finish.tally
