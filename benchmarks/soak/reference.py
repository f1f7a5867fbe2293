"""Certified optima and proofs of infeasibility, by code that shares nothing with warmqp's solver."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.sparse.csgraph import reverse_cuthill_mckee

from warmqp.problem.arrays import Array, Indices
from warmqp.problem.qp import AffineMatrix, ParametricQP

from .library import ffi, library

UNDECIDED, OPTIMAL, INFEASIBLE = range(3)
"""As in interface.h."""
_EQUALITY = 2
_CHUNK = 1024
"""Instances whose data are evaluated at once, which bounds the memory."""
_SCALING_PASSES = 10
_COST_SCALE = 2.0**-10
"""A small cost makes the factor pivot on the constraints, which keeps the multipliers' digits."""
_RANK_TOLERANCE = 1e-10
"""Of equilibrated data: a smaller pivot or eigenvalue is taken for zero."""
_PROXIMAL = 1e-9
"""Relative to the cost. Prices that differ in float32's last place still move x by far more than 1."""


@dataclass(frozen=True)
class Optima:
    """Each array has a row for each instance.

    x: NaN unless the verdict is OPTIMAL.
    sides: the working set, from which a nearby instance is solved in few steps.
    touching: a hash of the rows that are at a bound, or -1 where there is no optimum.
    """

    verdict: NDArray[np.int8]
    x: Array
    sides: NDArray[np.int8]
    touching: Indices


class Reference:
    """Solves one family. `singular` says whether the cost can be flat along the equalities."""

    def __init__(self, qp: ParametricQP) -> None:
        self.qp = qp
        typical = np.random.default_rng(0).uniform(qp.low, qp.high)
        P, A = qp.P(typical).toarray(), qp.A(typical).toarray()
        self._columns, self._rows = _equilibrate(P, A)
        P, A = P * np.outer(self._columns, self._columns), A * np.outer(self._rows, self._columns)
        cost = np.abs(P).max() or 1.0
        held = _independent_rows(A, np.flatnonzero(qp.equalities))
        self._cold = np.zeros(qp.m, np.int8)
        self._cold[held] = _EQUALITY
        self.singular = bool(la.eigvalsh(P / cost + A[held].T @ A[held])[0] < _RANK_TOLERANCE)
        gradient = np.abs(self._columns * qp.q(typical)).max() or cost
        self._proximal = _PROXIMAL * _COST_SCALE * gradient * self.singular
        self._indices = [*_pattern(qp.P), *_pattern(qp.A), _banded_order(qp)]

    def solve(self, theta: Array, sides: NDArray[np.int8] | None = None) -> Optima:
        """Each instance starts from its row of `sides`, or else from the instance before it."""
        count = len(theta)
        optima = Optima(
            np.full(count, UNDECIDED, np.int8),
            np.full((count, self.qp.n), np.nan),
            np.tile(self._cold, (count, 1)) if sides is None else sides.copy(),
            np.full(count, -1, np.int64),
        )
        P_starts, P_columns, A_starts, A_columns, order = (_pointer("int", part) for part in self._indices)
        patterns = (P_starts, P_columns), (A_starts, A_columns)
        shape = ffi.new("soak_shape *", (self.qp.n, self.qp.m, *patterns, order, self._proximal))
        for start in range(0, count, _CHUNK):
            chunk = slice(start, start + _CHUNK)
            verdict = optima.verdict[chunk]
            data = [_pointer("double", part) for part in self._scaled_data(theta[chunk])]
            answers = [
                _pointer("signed char", verdict),
                _pointer("double", optima.x[chunk]),
                _pointer("signed char", optima.sides[chunk]),
                _pointer("long long", optima.touching[chunk]),
            ]
            for quadruple in (False, True):
                if (verdict == UNDECIDED).any():
                    solve = library(quadruple=quadruple).soak_solve
                    if not solve(shape, data, answers, len(verdict), sides is None):
                        raise MemoryError
        optima.x[:] *= self._columns
        return optima

    def _scaled_data(self, theta: Array) -> list[Array]:
        qp, columns, rows = self.qp, self._columns, self._rows
        scaled = (
            (qp.P.values, _COST_SCALE * columns[qp.P.rows] * columns[qp.P.cols]),
            (qp.q, _COST_SCALE * columns),
            (qp.A.values, rows[qp.A.rows] * columns[qp.A.cols]),
            (qp.l, rows),
            (qp.u, rows),
        )
        return [np.multiply(vector(theta), scale, order="C") for vector, scale in scaled]


def _pointer(kind: str, array: NDArray[Any]) -> Any:
    return ffi.from_buffer(f"{kind}[]", array.data)


def _pattern(matrix: AffineMatrix) -> tuple[NDArray[np.intc], NDArray[np.intc]]:
    starts = np.searchsorted(matrix.rows, np.arange(matrix.shape[0] + 1))
    return starts.astype(np.intc), matrix.cols.astype(np.intc)


def _banded_order(qp: ParametricQP) -> NDArray[np.intc]:
    P, A = (matrix.filled(np.ones(matrix.rows.size)) for matrix in (qp.P, qp.A))
    blocks: Any = [[P, A.T], [A, None]]
    graph = sp.csr_matrix(sp.block_array(blocks))
    return np.ascontiguousarray(reverse_cuthill_mckee(graph, symmetric_mode=True), np.intc)


def _equilibrate(P: Array, A: Array) -> tuple[Array, Array]:
    """Scales for the variables and the rows, as powers of two so that scaling rounds nothing.

    A least-squares fit of the entries' logarithms takes out the units, which Ruiz's passes alone may not.
    """
    kkt = np.abs(np.block([[P, A.T], [A, np.zeros((len(A), len(A)))]]))
    present, logs = kkt > 0, np.log(np.where(kkt > 0, kkt, 1.0))
    normal = np.diag(present.sum(axis=1)) + present
    scales = np.exp(-np.linalg.lstsq(normal, logs.sum(axis=1))[0])
    for _ in range(_SCALING_PASSES):
        norms = (kkt * np.outer(scales, scales)).max(axis=1)
        scales /= np.sqrt(np.where(norms > 0, norms, 1.0))
    scales = 2.0 ** np.round(np.log2(scales))
    return scales[: len(P)], scales[len(P) :]


def _independent_rows(A: Array, rows: Indices) -> Indices:
    """Redundant equalities are left to be treated as any other row."""
    if not rows.size:
        return rows
    _, R, order = la.qr(A[rows].T, mode="economic", pivoting=True)
    return np.asarray(rows[order[: np.count_nonzero(np.abs(np.diag(R)) > _RANK_TOLERANCE)]])
