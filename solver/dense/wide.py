"""The dense form's side of the wide finish: the reference for runtime_c/dense/wq_system.h."""

from functools import cached_property

import numpy as np
import scipy.linalg as la
from scipy.linalg.lapack import dgeqrf, dpotrs

from ...problem.arrays import Array, Indices
from ...problem.feasibility import conflicting_rows
from ...problem.qp import ParametricQP
from ..layer import Layer
from ..method import Method
from ..wide_problem import HORIZON, Sums, WideProblem, WideSettings
from .form import DenseForm
from .reduction import spanning_rows

_DUAL_SHIFT = 2.0**-43
"""Just above the wide rounding of a pivot of M M', whose diagonal is 1."""
SPARE_ROWS = 4
"""A row that depends on the held ones pushes another out, so few more than n are ever held."""
_MOST_GROWTH = 1e8
"""Beyond this, an unstable plant makes independent rows look as if they cancel."""


class DenseWide:
    def __init__(self, qp: ParametricQP, method: Method, form: DenseForm) -> None:
        self.qp, self.form, self.stopping = qp, form, method.stopping

    @cached_property
    def can_conflict(self) -> bool:
        return bool(conflicting_rows(self.qp).any())

    @property
    def radius(self) -> float:
        """What a proof of infeasibility must exclude. Infinite where there can be none."""
        return self.form.radius if self.can_conflict else np.inf

    def _growth(self) -> float:
        """How far the rows that are bounded on both sides let v go, in units of the data's size."""
        form = self.form
        if np.isfinite(form.radius):
            return form.radius / form.size
        two_sided = np.isfinite(form.lower.offset) & np.isfinite(form.upper.offset)
        rows = form.M[spanning_rows(form.M, np.flatnonzero(two_sided))]
        return 1 / max(float(la.svdvals(rows).min()), 1 / (2 * _MOST_GROWTH)) if rows.size else 1.0

    def settings(self, tolerances: Array) -> WideSettings:
        horizon = HORIZON * self.form.size
        return WideSettings(
            dual_shift=_DUAL_SHIFT,
            singular=self.form.pull is not None,
            limit=self.stopping.threshold,
            radius=self.radius,
            dependent_radius=horizon if self._growth() < _MOST_GROWTH else np.inf,
            horizon=horizon,
            tolerances=tolerances,
            capacity=min(self.form.m, self.form.n + SPARE_ROWS),
            max_steps=self.stopping.wide_steps,
        )

    def problem(self, theta: Array, rows: int) -> WideProblem:
        """On the first `rows` rows."""
        form, pull = self.form, np.zeros((self.form.n, self.form.n))
        force = Layer(np.zeros((form.n, theta.size)), np.zeros(form.n))
        if form.pull is not None:
            force, pull = (
                Layer(-form.pull.weights[:, : theta.size], -form.pull.bias),
                form.pull.weights[:, theta.size :],
            )

        def sums(matrix: Array, offset: Layer, sizes: Array | None = None) -> Sums:
            terms = np.abs(offset.weights) @ np.abs(theta) + np.abs(offset.bias)
            return Sums(matrix, np.abs(matrix) if sizes is None else sizes, offset(theta), terms)

        return WideProblem(
            gradient=sums(np.eye(form.n) - pull, force, np.eye(form.n) + np.abs(pull)),
            rows=sums(form.M[:rows], form.unconstrained[np.arange(rows)]),
            outputs=sums(form.basis, form.origin),
            lower=form.lower(theta)[:rows],
            upper=form.upper(theta)[:rows],
            can_conflict=np.full(rows, self.can_conflict),
            row_sizes=np.ones(rows),
            cost_size=1.0,
            solve=self._solve,
        )

    def _solve(self, held: Indices, right: Array) -> Array:
        if not held.size:
            return right
        M, first, second = self.form.M[held], right[: self.form.n], right[self.form.n :]
        R = dgeqrf(np.vstack([M.T, _DUAL_SHIFT**0.5 * np.eye(held.size)]))[0][: held.size]
        dy = dpotrs(R, M @ first - second)[0]
        return np.concatenate([first - dy @ M, dy])
