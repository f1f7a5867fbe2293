"""One QP's data, and how well a point meets its KKT conditions."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import splu

from .arrays import Array, Mask, largest
from .matrices import Matrices

Solution = tuple[Array, Array]

TOLERANCE = 1e-9
_FLOOR = 1e-4
"""Each equation is judged against its own terms, and this share of the largest. Beside the multipliers of an
unstable plant, a measure that used the largest alone would pass almost anything."""
_LEAST_SIZE = 1e-6
"""Of an equilibrated problem's terms, where they are all zero."""
_REFINEMENTS = 6


@dataclass(frozen=True)
class KKTCheck:
    matrices: Matrices
    q: Array
    l: Array
    u: Array

    def passes(self, x: Array, y: Array) -> bool:
        """Whether each row holds, and each entry of the gradient is zero, to TOLERANCE of its own terms."""
        data, (P_size, A_size, At_size) = self.matrices, self.matrices.sizes
        Ax, terms = np.asarray(data.A @ x), np.asarray(A_size @ np.abs(x))
        allowed = TOLERANCE * (terms + _FLOOR * largest(x) + _LEAST_SIZE)
        above, below = Ax - self.u, self.l - Ax
        y = np.where(np.where(y > 0, above, below) >= -allowed, y, 0.0)
        forces = P_size @ np.abs(x) + np.abs(self.q) + At_size @ np.abs(y)
        gradient = data.P @ x + self.q + data.transposed @ y
        stationary = np.abs(gradient) <= TOLERANCE * (forces + _FLOOR * largest(forces) + _LEAST_SIZE)
        return bool(stationary.all() and (np.maximum(above, below) <= allowed).all())

    def overall_error(self, x: Array, y: Array) -> float:
        """The worst of stationarity, feasibility and complementarity, relative to their largest terms."""
        data = self.matrices
        Px, Ax, Aty = np.asarray(data.P @ x), np.asarray(data.A @ x), np.asarray(data.transposed @ y)
        force = float(max(largest(Px), largest(self.q))) + _LEAST_SIZE
        size = float(max(largest(Ax), largest(x))) + _LEAST_SIZE
        stationarity = largest(Px + self.q + Aty) / force
        rest = largest(Ax - np.clip(Ax + y * (size / force), self.l, self.u)) / size
        return float(np.nan_to_num(np.maximum(stationarity, rest), nan=np.inf))

    def newton(self, x: Array, y: Array, shift: float, active: Mask | None = None) -> Solution | None:
        """Solve on the active rows, by default the point's. The shift copes with dependent rows, and
        refinement removes it."""
        if not (np.isfinite(x).all() and np.isfinite(y).all()):
            return None
        pushed = self.matrices.A @ x + y
        active = (pushed >= self.u) | (pushed <= self.l) if active is None else active
        bound = np.where(self.u - pushed < pushed - self.l, self.u, self.l)[active]
        kkt, shifted = self.matrices.kkt(active, shift)
        try:
            factor = splu(shifted)
        except RuntimeError:
            return None
        point, y, wanted = np.concatenate([x, y[active]]), np.zeros(y.size), np.concatenate([-self.q, bound])
        for _ in range(_REFINEMENTS):
            point = point + factor.solve(wanted - kkt @ point)
        y[active] = point[x.size :]
        return point[: x.size], y
