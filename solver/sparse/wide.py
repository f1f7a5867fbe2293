"""The sparse form's side of the wide finish: the reference for runtime_c/sparse/wq_system.h."""

import numpy as np
import scipy.sparse as sp

from ...problem.arrays import Array, Indices, largest
from ...problem.convexity import is_semidefinite
from ...problem.feasibility import conflicting_rows
from ...problem.qp import ParametricQP
from ..constants import WIDE_FLOOR
from ..method import Method
from ..wide_problem import HORIZON, Sums, WideProblem, WideSettings
from .form import SparseForm
from .kkt import KKT, Solver

_CURVED = 1e-3
"""An equilibrated P with no eigenvalue below this needs no help from the primal shift."""
_SHIFTS = {True: (1e-10, 1e-10), False: (1e-6, 1e-7)}
"""Primal and dual, by whether P is that curved. With no pivoting, the product of the least curvature and the
dual shift must stay well above wide rounding."""


class SparseWide:
    def __init__(self, qp: ParametricQP, method: Method, form: SparseForm) -> None:
        self.qp, self.form, self.stopping = form.scaling.apply(qp), form, method.stopping
        self.kkt, self.can_conflict = KKT(self.qp), conflicting_rows(qp)
        curved = not qp.P.varies and is_semidefinite(
            sp.csr_array(self.qp.P(qp.centre) - _CURVED * sp.eye_array(qp.n))
        )
        self.primal_shift, self.dual_shift = _SHIFTS[curved]
        self._diagonal = np.repeat([self.primal_shift, -self.dual_shift], [qp.n, qp.m])
        self._solver = Solver(self.kkt)
        picks = qp.output_indices
        self._scales = form.scaling.variables[picks]
        outputs = sp.csr_array((self._scales, (np.arange(picks.size), picks)), shape=(picks.size, qp.n))
        self._outputs = Sums(outputs, outputs, np.zeros(picks.size), np.zeros(picks.size))
        self._fixed = None if qp.matrices_vary else self._matrices(qp.centre)

    def settings(self, tolerances: Array) -> WideSettings:
        horizon = HORIZON * self.form.extent
        return WideSettings(
            dual_shift=self.dual_shift,
            singular=True,
            limit=float((tolerances / self._scales).min()),
            radius=np.inf,
            dependent_radius=horizon,
            horizon=horizon,
            tolerances=tolerances,
            capacity=self.qp.m,
            max_steps=self.stopping.wide_steps,
        )

    def _matrices(self, theta: Array) -> tuple[Sums, Sums, Array]:
        qp = self.qp
        P, A = qp.P(theta), qp.A(theta)
        return (
            Sums(P, abs(P), *np.zeros((2, qp.n))),
            Sums(A, abs(A), *np.zeros((2, qp.m))),
            self.kkt.values(theta),
        )

    def problem(self, theta: Array, limit: float) -> WideProblem:
        qp, kkt = self.qp, self.kkt
        cost, rows, values = self._fixed or self._matrices(theta)
        last: dict[bytes, Array] = {}

        def solve(held: Indices, right: Array) -> Array:
            places, full = np.concatenate([np.arange(qp.n), qp.n + held]), np.zeros(kkt.size)
            if held.tobytes() not in last:
                full[places] = 1.0
                last.clear()
                last[held.tobytes()] = (values * full[kkt.rows])[None]
            full[places] = right
            try:
                return np.asarray(self._solver(last[held.tobytes()], self._diagonal, full[None])[0, places])
            except RuntimeError:  # A pivot is zero.
                return np.full(places.size, np.nan)

        q = qp.q(theta)
        gradient = Sums(cost.matrix, cost.sizes, q, np.abs(q))
        sizes = np.zeros(qp.m)
        np.maximum.at(sizes, qp.A.rows, np.abs(values[kkt.cost_entries :]))
        cost_size = float(largest(values[: kkt.cost_entries]) + largest(q) / (WIDE_FLOOR * limit))
        return WideProblem(
            gradient=gradient,
            rows=rows,
            outputs=self._outputs,
            lower=qp.l(theta),
            upper=qp.u(theta),
            can_conflict=self.can_conflict,
            row_sizes=np.where(sizes > 0, sizes, 1.0),
            cost_size=min(cost_size, 1.0) or 1.0,
            solve=solve,
        )


def wide_steps(rows: int) -> int:
    """A cap on the wide finish's steps. Each is a new factor, and a fair guess needs few."""
    return min(2 * rows, 200) + 10
