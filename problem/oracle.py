"""Reference solutions from independent solvers, each checked against the KKT conditions.

OSQP goes first. A least-distance method takes what it leaves, and alone may say "infeasible", with a
certificate. Clarabel, an interior-point method, takes the rest.
"""

import contextlib
import copy
import io
import sys
from dataclasses import dataclass
from functools import cache
from typing import Any

import clarabel
import numpy as np
import osqp
import scipy.sparse as sp

from .arrays import LARGEST_PARAMETER, Array, Indices, Mask
from .convexity import is_semidefinite
from .feasibility import conflicting_rows
from .kkt_check import KKTCheck, Solution
from .least_distance import LeastDistance
from .matrices import Patterns, solver_matrix
from .osqp_interrupt import solve_interruptibly
from .qp import ParametricQP
from .scaling import equilibrate

OPTIMAL, INFEASIBLE, UNBOUNDED, NONCONVEX, UNKNOWN = range(5)

_INTERIOR_POINT_TOLERANCE = 1e-7
_MOST_DENSE = 1500
"""Variables of a least-distance problem, whose set-up takes their cube."""
_NO_BOUND = 1e15
"""No box is wider, so an equilibrated bound this far out was loosened to infinity."""
_CUT_MARGIN = 1e-9
"""A certificate from another instance is taken only if it holds by this share of its terms."""


@dataclass(frozen=True)
class Optima:
    """For each instance a verdict, and where that is OPTIMAL the primal and dual solution (else zeros)."""

    verdict: Indices
    x: Array
    y: Array

    @property
    def found(self) -> Mask:
        return np.asarray(self.verdict == OPTIMAL)

    def __getitem__(self, which: Mask | Indices | slice) -> "Optima":
        return Optima(self.verdict[which], self.x[which], self.y[which])


def solve_exactly(qp: ParametricQP, theta: Array) -> Optima:
    """Solve each row of theta to about nine digits."""
    return Oracle(qp).solve(theta)


class Oracle:
    """Solves instances of one family, equilibrated.

    While A is fixed, each certificate of infeasibility rules out a half-space of theta. `cuts` has a row for
    each: theta is infeasible where its product with `(theta, 1)` is positive.

    strict: whether an interior-point answer that cannot be polished counts as UNKNOWN. Near an edge, its
        seven digits in the residuals may be none in the solution.
    """

    def __init__(self, qp: ParametricQP, *, strict: bool = False) -> None:
        self._strict = strict
        self.cuts = np.zeros((0, qp.p + 1))
        self._scaling = equilibrate(qp)
        self._qp, self._conflicting = self._scaling.apply(qp), conflicting_rows(qp)
        self._patterns = Patterns(self._qp)
        self._use_matrices(qp.centre)
        P, A = self._matrices.P, self._matrices.A
        fixed = A[qp.equalities & (np.diff(A.indptr) < 200)]  # A longer row would make A'A dense.
        self._nearly_flat = not is_semidefinite(sp.csr_array(P + fixed.T @ fixed - 1e-6 * sp.eye_array(qp.n)))

    def solve(self, theta: Array) -> Optima:
        qp, scaling, count = self._qp, self._scaling, len(theta)
        verdict, x, y = np.zeros(count, np.int64), np.zeros((count, qp.n)), np.zeros((count, qp.m))
        # OSQP prints some notes whatever its verbosity. Ctrl-C could stop redirect_stdout from undoing this.
        stdout = sys.stdout
        try:
            sys.stdout = io.StringIO()
            for k, point in enumerate(qp.finite_bounds(theta)):
                verdict[k], solution = self._solve_one(point)
                if solution is not None:
                    x[k], y[k] = solution
        finally:
            sys.stdout = stdout
        return Optima(verdict, x * scaling.variables, y * scaling.rows / scaling.cost)

    def afresh(self) -> "Oracle":
        """A copy whose answers do not depend on what this one has solved."""
        other = copy.copy(self)
        other._admm, other.cuts = None, self.cuts[:0]
        return other

    def _use_matrices(self, theta: Array) -> None:
        self._matrices = self._patterns.at(theta)
        self._admm: Any = None
        self._dense: dict[bool, LeastDistance | None] = {}

    def _solve_one(self, theta: Array) -> tuple[int, Solution | None]:
        qp = self._qp
        if not (np.abs(theta) <= LARGEST_PARAMETER).all():
            return UNKNOWN, None
        if qp.matrices_vary:
            self._use_matrices(theta)
            if qp.P.varies and not is_semidefinite(self._matrices.P):
                return NONCONVEX, None
        if self.cuts.size and ruled_out(self.cuts, theta):
            return INFEASIBLE, None
        l, u = qp.l(theta), qp.u(theta)
        if (l > u).any() and (l - u > 1e-14 * (qp.l.terms(np.abs(theta)) + qp.u.terms(np.abs(theta)))).any():
            return INFEASIBLE, None
        l, u = np.where(l < -_NO_BOUND, -np.inf, np.minimum(l, u)), np.where(u > _NO_BOUND, np.inf, u)
        check = KKTCheck(self._matrices, qp.q(theta), l, u)
        if (solution := self._by_osqp(check, 1e-4, 500)) is not None:
            return OPTIMAL, solution
        feasible = self._is_feasible(check)
        if feasible is False:
            return INFEASIBLE, None
        if (solution := self._by_least_distance(check) or self._by_osqp(check, 1e-7, 1500)) is not None:
            return OPTIMAL, solution
        self._admm = None  # Its step size has adapted to an instance that it could not solve.
        verdict, solution = self._run_clarabel(check)
        return UNKNOWN if verdict == INFEASIBLE and feasible else verdict, solution

    def _least_distance(self, *, feasibility: bool) -> LeastDistance | None:
        """For feasibility it has only the rows that can conflict. None if it is too large, or singular."""
        if feasibility not in self._dense:
            self._dense[feasibility], qp, data = None, self._qp, self._matrices
            if qp.n <= _MOST_DENSE and qp.m <= 10 * _MOST_DENSE:
                rows = self._conflicting if feasibility else np.ones(qp.m, bool)
                P = np.eye(qp.n) if feasibility else data.P.toarray()
                with contextlib.suppress(np.linalg.LinAlgError):
                    self._dense[feasibility] = LeastDistance(P, data.A.toarray()[rows], qp.equalities[rows])
        return self._dense[feasibility]

    def _is_feasible(self, check: KKTCheck) -> bool | None:
        """None where that is left to Clarabel."""
        rows = self._conflicting
        if not rows.any():
            return True
        problem = self._least_distance(feasibility=True)
        found = problem and problem.solve(np.zeros(self._qp.n), check.l[rows], check.u[rows])
        if not found:
            return None
        if found[0] is None and not self._qp.A.varies:
            self._add_cut(np.flatnonzero(rows), found[1])
        return found[0] is not None

    def _add_cut(self, rows: Indices, ray: Array) -> None:
        qp, used = self._qp, ray != 0
        bounds = qp.u.followed_by(qp.l)[rows[used] + qp.m * (ray[used] < 0)]
        cut = -np.append(ray[used] @ bounds.slope, ray[used] @ bounds.offset)
        self.cuts = np.vstack([self.cuts, cut])

    def _by_least_distance(self, check: KKTCheck) -> Solution | None:
        problem = self._least_distance(feasibility=False)
        x, y = (problem and problem.solve(check.q, check.l, check.u)) or (None, None)
        if problem is None or x is None or y is None:
            return None
        active = y != 0
        active[problem.eliminated] = True
        points = check.newton(x, y, 0.0, active), (x, y)
        return next((point for point in points if point and check.passes(*point)), None)

    def _by_osqp(self, check: KKTCheck, tolerance: float, iterations: int) -> Solution | None:
        guess = self._run_osqp(check, tolerance, iterations)
        return guess and self._polish(check, *guess)

    def _run_osqp(self, check: KKTCheck, tolerance: float, iterations: int) -> Solution | None:
        try:
            if self._admm is None:
                admm = osqp.OSQP(algebra=_algebra())
                P, A = check.matrices.for_solvers()
                # A fixed interval keeps the step size, and so the result, independent of the clock.
                admm.setup(
                    P, check.q, A, check.l, check.u, verbose=False, polishing=True, adaptive_rho_interval=25
                )
                admm.update_settings(polish_refine_iter=6)
                self._admm = admm
            self._admm.update(q=check.q, l=check.l, u=check.u)
            if (self._admm.settings.eps_abs, self._admm.settings.max_iter) != (tolerance, iterations):
                self._admm.update_settings(eps_abs=tolerance, eps_rel=tolerance, max_iter=iterations)
            result = solve_interruptibly(self._admm)
        except osqp.OSQPException:
            return None
        status = result.info.status
        if status == "interrupted" or "infeasible" in status or not np.isfinite(result.x).all():
            return None
        return result.x.copy(), result.y.copy()

    def _run_clarabel(self, check: KKTCheck) -> tuple[int, Solution | None]:
        equal = check.l == check.u
        upper, lower = np.isfinite(check.u) & ~equal, np.isfinite(check.l) & ~equal
        A = sp.vstack([check.matrices.A[equal], check.matrices.A[upper], -check.matrices.A[lower]])
        b = np.concatenate([check.u[equal], check.u[upper], -check.l[lower]])
        cones = [clarabel.ZeroConeT(int(equal.sum())), clarabel.NonnegativeConeT(int(b.size - equal.sum()))]
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-12
        P = check.matrices.for_solvers()[0]
        result = clarabel.DefaultSolver(P, check.q, solver_matrix(A), b, cones, settings).solve()
        status = str(result.status)
        if "Infeasible" in status:
            return INFEASIBLE if "Primal" in status else UNBOUNDED, None
        x, y = np.array(result.x), np.zeros(check.l.size)
        of_equal, of_upper, of_lower = np.split(np.array(result.z), np.cumsum([equal.sum(), upper.sum()]))
        y[equal] = of_equal
        y[upper] += of_upper
        y[lower] -= of_lower
        if (solution := self._polish(check, x, y)) is not None:
            return OPTIMAL, solution
        near = not self._strict and check.overall_error(x, y) <= _INTERIOR_POINT_TOLERANCE
        return (OPTIMAL, (x, y)) if near else (UNKNOWN, None)

    def _polish(self, check: KKTCheck, x: Array, y: Array) -> Solution | None:
        """Return the point if it passes the KKT check, if need be after Newton steps on its active set."""
        steps = 0
        while not check.passes(x, y):
            if steps == 3 or (point := check.newton(x, y, 1e-9)) is None:
                return None
            (x, y), steps = point, steps + 1
        # Along a nearly flat direction, a residual this small can still hide a large error.
        sharper = check.newton(x, y, 1e-12) if self._nearly_flat else None
        return sharper if sharper and check.passes(*sharper) else (x, y)


@cache
def _algebra() -> str:
    """OSQP would search the path for its optional back ends at every set-up."""
    return str(osqp.default_algebra())


def ruled_out(cuts: Array, theta: Array) -> Mask:
    """Whether any of an oracle's cuts shows theta, or each row of it, to be infeasible."""
    terms = np.abs(theta) @ np.abs(cuts[:, :-1].T) + np.abs(cuts[:, -1])
    return np.asarray((theta @ cuts[:, :-1].T + cuts[:, -1] > _CUT_MARGIN * terms).any(axis=-1))
