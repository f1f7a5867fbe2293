"""The quasi-definite matrix `[[P + sigma, A'], [A, -1/rho]]` of the sparse form, and solving with it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import qdldl
import scipy.sparse as sp

from ...problem.arrays import Array, Indices
from ...problem.qp import ParametricQP


@dataclass(frozen=True)
class Factor:
    """`L D L'` of the matrix with its rows and columns taken in `order`. L leaves out its unit diagonal."""

    order: Indices
    L: "sp.csc_array[np.float64]"
    D: Array


class KKT:
    """The off-diagonal blocks and P, as one list of values: the upper triangle of P, then A.

    Value k stands at (rows[k], cols[k]) of the whole matrix, and at its mirror image.
    """

    def __init__(self, qp: ParametricQP) -> None:
        upper = qp.P.rows <= qp.P.cols
        cost = qp.P.values[upper]
        self.n, self.size, self.cost_entries = qp.n, qp.n + qp.m, int(upper.sum())
        self.rows = np.concatenate([qp.P.rows[upper], qp.n + qp.A.rows])
        self.cols = np.concatenate([qp.P.cols[upper], qp.A.cols])
        self.values = cost.followed_by(qp.A.values)
        diagonal = np.arange(self.size)
        low = np.concatenate([np.minimum(self.rows, self.cols), diagonal])
        high = np.concatenate([np.maximum(self.rows, self.cols), diagonal])
        keys, places = np.unique(high * self.size + low, return_inverse=True)
        self._indices, self._starts = keys % self.size, np.searchsorted(keys // self.size, diagonal)
        self._assemble = sp.csr_array((np.ones(places.size), (places, np.arange(places.size))))

    def upper(self, values: Array, diagonal: Array) -> Any:
        """The upper triangle, for values of shape (batch, entries): one diagonal block for each."""
        count, entries = len(values), self._indices.size
        data = self._assemble @ np.vstack([values.T, np.broadcast_to(diagonal, (count, self.size)).T])
        blocks = np.arange(count)[:, None]
        starts = np.append(self._starts + entries * blocks, entries * count)
        indices = (self._indices + self.size * blocks).ravel()
        return sp.csc_matrix((data.T.ravel(), indices, starts), shape=(self.size * count,) * 2)

    def factor(self, values: Array, diagonal: Array) -> Factor:
        """Factor one matrix under a fill-reducing order. Entries of L that happen to be zero are kept.

        Rows with one entry go first, since they cause no fill. Beside dense rows, AMD can miss that.
        """
        lone = np.flatnonzero(
            (self.rows >= self.n) & (np.bincount(self.rows, minlength=self.size) == 1)[self.rows]
        )
        rows, variables = self.rows[lone], self.cols[lone]
        multipliers, rest = values[lone] / diagonal[rows], np.setdiff1d(np.arange(self.size), rows)
        folded = diagonal - np.bincount(variables, multipliers * values[lone], self.size)
        L, D, order = qdldl.Solver(self.upper(values[None], folded)[rest][:, rest], upper=True).factors()
        order = np.concatenate([rows, rest[order]])
        parts = (
            np.concatenate([multipliers, L.data]),
            np.concatenate([np.argsort(order)[variables], L.indices + lone.size]),
            np.concatenate([np.arange(lone.size), L.indptr + lone.size]),
        )
        return Factor(order, sp.csc_array(parts, shape=(self.size,) * 2), np.concatenate([diagonal[rows], D]))

    @cached_property
    def pattern(self) -> Factor:
        """A factor with the right order and pattern, whatever the values."""
        signs = np.where(np.arange(self.size) < self.n, 1.0, -1.0)
        return self.factor(np.full(self.rows.size, 0.1 / self.size), signs)

    def multiply(self, values: Array, point: Array) -> Array:
        """`(Px + A'y, Ax)` for points of shape (batch, size)."""
        upper = self.upper(values, np.zeros(self.size))
        columns = point.T if len(values) == 1 else point.reshape(-1, 1)
        product = upper @ columns + upper.T @ columns - upper.diagonal()[:, None] * columns
        return np.asarray(product.T if len(values) == 1 else product.reshape(point.shape))


class Solver:
    """Solves with one matrix for a whole batch, or with one for each instance.

    It refactors only when it is given other values than the last time.
    """

    def __init__(self, kkt: KKT) -> None:
        self.kkt = kkt
        self._values, self._diagonal = np.zeros(0), np.zeros(0)
        self._factor: Any = None

    def __call__(self, values: Array, diagonal: Array, right: Array) -> Array:
        """values: (1 or batch, entries), known by its identity. right: (batch, size).

        diagonal: (size,), or a row for each row of values.
        """
        if values is not self._values or not np.array_equal(diagonal, self._diagonal):
            matrix = self.kkt.upper(values, diagonal.astype(np.float64))
            if values.shape == self._values.shape:
                self._factor.update(matrix, upper=True)
            else:
                self._factor = qdldl.Solver(matrix, upper=True)
            self._values, self._diagonal = values, diagonal.copy()
        columns = right.reshape(-1, len(values) * self.kkt.size)
        solution = np.empty_like(columns)
        for k, column in enumerate(columns):
            solution[k] = self._factor.solve(column)
        return solution.reshape(right.shape)
