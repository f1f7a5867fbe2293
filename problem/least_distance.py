"""QPs as least-distance problems, solved by SciPy's non-negative least squares.

This is Lawson and Hanson's reduction. It works by orthogonal factors, so it finds the active rows, or a proof
that there are none, where an unstable plant defeats the iterative solvers.
"""

import numpy as np
import scipy.linalg as la
from scipy.optimize import nnls

from .arrays import Array, Mask

_ROUNDING = 1e-12
"""Of a sum, relative to its terms. Each row is loosened by this, and rows that cancel to it are dependent."""
_RESCALINGS = 4
"""The method is accurate while |v| is at most about 1. Each rescaling gains up to eight digits."""


class LeastDistance:
    """`min x'Px/2 + q'x` with `l <= Ax <= u`, where the rows `equal` have `l = u`.

    Raises LinAlgError unless P is definite along those rows.
    """

    def __init__(self, P: Array, A: Array, equal: Mask) -> None:
        self.P, self.A, self.eliminated = P, A, np.flatnonzero(equal)
        free, self.inverse = np.eye(len(P)), np.zeros((len(P), 0))
        if equal.any():
            Q, R, order = la.qr(A[equal].T, pivoting=True)
            rank = int((np.abs(R.diagonal()) > _ROUNDING * abs(R[0, 0])).sum())
            self.eliminated, free = self.eliminated[order[:rank]], np.asarray(Q[:, rank:], np.float64)
            self.inverse = Q[:, :rank] @ la.solve_triangular(R[:rank, :rank], np.eye(rank), trans="T")
        curvatures, directions = np.linalg.eigh(free.T @ P @ free)
        if (curvatures <= _ROUNDING * curvatures.max(initial=0.0)).any():
            raise np.linalg.LinAlgError
        self.basis = free @ directions / np.sqrt(curvatures)
        self.rows = np.setdiff1d(np.arange(len(A)), self.eliminated)
        reached = np.asarray(la.norm(A[self.rows] @ free, axis=1) > _ROUNDING * la.norm(A[self.rows], axis=1))
        M = A[self.rows] @ self.basis * reached[:, None]
        self.norms = np.where(reached, la.norm(M, axis=1), 1.0)
        self.M = M / self.norms[:, None]

    def solve(self, q: Array, l: Array, u: Array) -> tuple[Array | None, Array] | None:
        """The optimum and its multipliers; or None and a Farkas certificate; or None if neither is found."""
        x = self.inverse @ u[self.eliminated]
        x = x - self.basis @ (self.basis.T @ (self.P @ x + q))
        values, terms = (self.A @ x)[self.rows], (np.abs(self.A) @ np.abs(x))[self.rows]
        bounds, sides = np.concatenate([u[self.rows], l[self.rows]]), np.repeat([1.0, -1.0], self.rows.size)
        finite = np.flatnonzero(np.isfinite(bounds))
        at, bounds, sides = finite % max(self.rows.size, 1), bounds[finite], sides[finite]
        excess = (sides * (values[at] - bounds) - _ROUNDING * (terms[at] + np.abs(bounds))) / self.norms[at]
        found = _nearest(sides[:, None] * self.M[at], excess)
        if found is None:
            return None
        v, weights = found
        y = np.zeros(len(self.A))
        np.add.at(y, self.rows[at], sides * weights / self.norms[at])
        optimum = None if v is None else x + self.basis @ v
        gradient = self.A.T @ y + (0.0 if optimum is None else self.P @ optimum + q)
        y[self.eliminated] = -gradient @ self.inverse
        return optimum, y


def _nearest(normals: Array, excess: Array) -> tuple[Array | None, Array] | None:
    """The shortest v with `excess + normals @ v <= 0`, and its multipliers; or None and a Farkas ray."""
    scale, target = excess.max(initial=0.0), np.eye(normals.shape[1] + 1)[-1]
    if scale <= 0:
        return np.zeros(normals.shape[1]), np.zeros(excess.size)
    for _ in range(_RESCALINGS):
        columns = np.vstack([normals.T, excess / scale])
        lengths = np.maximum(la.norm(columns, axis=0), _ROUNDING)
        try:
            weights = nnls(columns / lengths, target, maxiter=20 * sum(columns.shape))[0] / lengths
        except (RuntimeError, ValueError):
            return None
        normal, rest = weights @ normals, 1 - weights @ excess / scale
        if la.norm(normal) <= _ROUNDING * weights.sum() and weights @ excess > 0:
            return None, weights
        if rest > 0.01:
            return -scale * normal / rest, scale * weights / rest
        scale /= max(float(la.norm(normal)), 1e-8)
    return None
