"""Reference solutions from independent solvers, each checked against the KKT conditions.

OSQP goes first, at tighter and tighter tolerances. Clarabel, an interior-point method, takes what it leaves.
"""

import contextlib
import io
from dataclasses import dataclass
from typing import Any

import clarabel
import numpy as np
import osqp
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from .arrays import Array, Indices, Mask, Sparse, largest
from .convexity import is_semidefinite
from .qp import ParametricQP
from .scaling import equilibrate

OPTIMAL, INFEASIBLE, UNBOUNDED, NONCONVEX, UNKNOWN = range(5)

_KKT_TOLERANCE = 1e-9
_INTERIOR_POINT_TOLERANCE = 1e-7


@dataclass(frozen=True)
class Optima:
    """For each instance a verdict, and where that is OPTIMAL the primal and dual solution (else zeros)."""

    verdict: Indices
    x: Array
    y: Array

    @property
    def found(self) -> Mask:
        return np.asarray(self.verdict == OPTIMAL)

    def __getitem__(self, which: Mask | slice) -> "Optima":
        return Optima(self.verdict[which], self.x[which], self.y[which])


def solve_exactly(qp: ParametricQP, theta: Array) -> Optima:
    """Solve each row of theta to about nine digits."""
    scaling = equilibrate(qp)
    oracle = _Oracle(scaling.apply(qp))
    verdict, x, y = np.zeros(len(theta), np.int64), np.zeros((len(theta), qp.n)), np.zeros((len(theta), qp.m))
    # OSQP prints some notes whatever its verbosity.
    with contextlib.redirect_stdout(io.StringIO()):
        for k, point in enumerate(theta):
            verdict[k], solution = oracle.solve(point)
            if solution is not None:
                x[k], y[k] = solution
    return Optima(verdict, x * scaling.variables, y * scaling.rows / scaling.cost)


_Solution = tuple[Array, Array]


class _Oracle:
    """Holds one instance at a time of an equilibrated family."""

    def __init__(self, qp: ParametricQP) -> None:
        self.qp = qp
        self.admm: Any = None
        self.use_matrices(qp.centre)
        fixed = self.A[qp.equalities & (np.diff(self.A.indptr) < 200)]  # A longer row would make A'A dense.
        self.nearly_flat = not is_semidefinite(
            sp.csr_array(self.P + fixed.T @ fixed - 1e-6 * sp.eye_array(qp.n))
        )

    def use_matrices(self, theta: Array) -> None:
        self.P, self.A = self.qp.P(theta), self.qp.A(theta)
        self.At: Sparse = sp.csr_array(self.A.T)
        self.admm = None

    def solve(self, theta: Array) -> tuple[int, _Solution | None]:
        if not np.isfinite(theta).all():
            return UNKNOWN, None
        if self.qp.matrices_vary:
            self.use_matrices(theta)
            if self.qp.P.varies and not is_semidefinite(self.P):
                return NONCONVEX, None
        self.q, self.l, self.u = self.qp.q(theta), self.qp.l(theta), self.qp.u(theta)
        if (
            self.l - self.u > 1e-14 * (self.qp.l.terms(np.abs(theta)) + self.qp.u.terms(np.abs(theta)))
        ).any():
            return INFEASIBLE, None
        self.l = np.minimum(self.l, self.u)
        for tolerance, iterations in ((1e-4, 500), (1e-7, 1500)):
            guess = self.run_osqp(tolerance, iterations)
            if guess is None:
                break
            if (solution := self.polish(*guess)) is not None:
                return OPTIMAL, solution
        self.admm = None  # Its step size has adapted to an instance that it could not solve.
        return self.run_clarabel()

    def run_osqp(self, tolerance: float, iterations: int) -> _Solution | None:
        try:
            if self.admm is None:
                admm = osqp.OSQP()
                P, A = _csc(sp.triu(self.P)), _csc(self.A)
                # A fixed interval keeps the step size, and so the result, independent of the clock.
                admm.setup(
                    P, self.q, A, self.l, self.u, verbose=False, polishing=True, adaptive_rho_interval=25
                )
                admm.update_settings(polish_refine_iter=6)
                self.admm = admm
            self.admm.update(q=self.q, l=self.l, u=self.u)
            self.admm.update_settings(eps_abs=tolerance, eps_rel=tolerance, max_iter=iterations)
            result = self.admm.solve(raise_error=False)
        except osqp.OSQPException:
            return None
        if "infeasible" in result.info.status or not np.isfinite(result.x).all():
            return None
        return result.x.copy(), result.y.copy()

    def run_clarabel(self) -> tuple[int, _Solution | None]:
        equal = self.l == self.u
        upper, lower = np.isfinite(self.u) & ~equal, np.isfinite(self.l) & ~equal
        A = sp.vstack([self.A[equal], self.A[upper], -self.A[lower]])
        b = np.concatenate([self.u[equal], self.u[upper], -self.l[lower]])
        cones = [clarabel.ZeroConeT(int(equal.sum())), clarabel.NonnegativeConeT(int(b.size - equal.sum()))]
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-12
        result = clarabel.DefaultSolver(_csc(sp.triu(self.P)), self.q, _csc(A), b, cones, settings).solve()
        status = str(result.status)
        if "Infeasible" in status:
            return INFEASIBLE if "Primal" in status else UNBOUNDED, None
        x, y = np.array(result.x), np.zeros(self.qp.m)
        of_equal, of_upper, of_lower = np.split(np.array(result.z), np.cumsum([equal.sum(), upper.sum()]))
        y[equal] = of_equal
        y[upper] += of_upper
        y[lower] -= of_lower
        if (solution := self.polish(x, y)) is not None:
            return OPTIMAL, solution
        return (OPTIMAL, (x, y)) if self.kkt_error(x, y) <= _INTERIOR_POINT_TOLERANCE else (UNKNOWN, None)

    def polish(self, x: Array, y: Array) -> _Solution | None:
        """Return the point if it passes the KKT check, if need be after Newton steps on its active set."""
        for _ in range(4):
            if self.kkt_error(x, y) <= _KKT_TOLERANCE:
                # Along a nearly flat direction, a residual this small can still hide a large error.
                sharper = self.newton(x, y, 1e-12) if self.nearly_flat else None
                return sharper if sharper and self.kkt_error(*sharper) <= _KKT_TOLERANCE else (x, y)
            if (point := self.newton(x, y, 1e-9)) is None:
                break
            x, y = point
        return None

    def newton(self, x: Array, y: Array, shift: float) -> _Solution | None:
        """Solve on the point's active set. The shift copes with dependent rows, and refinement removes it."""
        if not (np.isfinite(x).all() and np.isfinite(y).all()):
            return None
        pushed = self.A @ x + y
        active = (pushed >= self.u) | (pushed <= self.l)
        A, bound = self.A[active], np.clip(pushed, self.l, self.u)[active]
        kkt = sp.block_array([[self.P, A.T], [A, None]], format="csc")
        try:
            factor = splu(
                sp.csc_array(kkt + sp.diags_array(np.repeat([shift, -shift], [x.size, bound.size])))
            )
        except RuntimeError:
            return None
        point, y = np.concatenate([x, y[active]]), np.zeros(y.size)
        for _ in range(6):
            point = point + factor.solve(np.concatenate([-self.q, bound]) - kkt @ point)
        y[active] = point[x.size :]
        return point[: x.size], y

    def kkt_error(self, x: Array, y: Array) -> float:
        """The worst of stationarity, feasibility and complementarity, relative to the terms in each."""
        Px, Ax, Aty = np.asarray(self.P @ x), np.asarray(self.A @ x), np.asarray(self.At @ y)
        force = float(max(largest(Px), largest(self.q))) + 1e-6
        size = float(max(largest(Ax), largest(x))) + 1e-6
        stationarity = largest(Px + self.q + Aty) / force
        rest = largest(Ax - np.clip(Ax + y * (size / force), self.l, self.u)) / size
        return float(np.nan_to_num(np.maximum(stationarity, rest), nan=np.inf))


def _csc(matrix: Any) -> Any:
    """The one sparse type, with 32-bit indices, that both solvers take without converting."""
    result = sp.csc_matrix(matrix)
    return sp.csc_matrix(
        (result.data, result.indices.astype(np.int32), result.indptr.astype(np.int32)), shape=result.shape
    )
