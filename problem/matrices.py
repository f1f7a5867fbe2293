"""One instance's P and A, in each of the layouts that the oracle needs.

For a small problem, SciPy takes far longer to build a sparse matrix than OSQP takes to solve. So it is asked
once for each family where the entries go, and an instance only fills them in.
"""

import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from .arrays import Array, Indices, Mask, Sparse
from .qp import ParametricQP


class _Pattern:
    """From a compressed matrix whose entries are their own places in a vector."""

    def __init__(self, numbered: Any) -> None:
        self._matrix, self._places = numbered, numbered.data.astype(np.int64)

    def filled(self, entries: Array) -> Any:
        matrix = copy.copy(self._matrix)
        matrix.data = entries[self._places]
        return matrix


class Patterns:
    """They are filled from one vector: a zero, the entries of P, and those of A."""

    def __init__(self, qp: ParametricQP) -> None:
        self._qp, places = qp, np.arange(1, 1 + qp.P.rows.size + qp.A.rows.size, dtype=np.float64)
        self._P = P = qp.P.filled(places[: qp.P.rows.size])
        self._A = A = qp.A.filled(places[qp.P.rows.size :])
        self.by_rows = _Pattern(P), _Pattern(A), _Pattern(sp.csr_array(A.T))
        self.by_columns = _Pattern(solver_matrix(sp.triu(P))), _Pattern(solver_matrix(A))

    def at(self, theta: Array) -> "Matrices":
        entries = np.concatenate([[0.0], self._qp.P.values(theta), self._qp.A.values(theta)])
        return Matrices(self, entries, *(pattern.filled(entries) for pattern in self.by_rows))

    @cached_property
    def kkt(self) -> tuple[Indices, Indices, Indices]:
        """The rows, columns and places of `[[P, A'], [A, 0]]` with its whole diagonal, column by column."""
        # Half marks the diagonal, and rounds down to the entry's own place, or to that of the zero.
        blocks = sp.block_array([[self._P, self._A.T], [self._A, None]], format="csc")
        numbered = sp.csc_array(blocks + 0.5 * sp.eye_array(blocks.shape[0])).sorted_indices().tocoo()
        return numbered.row.astype(np.int64), numbered.col.astype(np.int64), numbered.data.astype(np.int64)


@dataclass(frozen=True)
class Matrices:
    patterns: Patterns
    entries: Array
    P: Sparse
    A: Sparse
    transposed: Sparse

    @cached_property
    def sizes(self) -> tuple[Sparse, ...]:
        """The magnitudes of P, of A and of its transpose."""
        magnitudes = np.abs(self.entries)
        return tuple(pattern.filled(magnitudes) for pattern in self.patterns.by_rows)

    def for_solvers(self) -> tuple[Any, ...]:
        """The upper triangle of P, and A."""
        return tuple(pattern.filled(self.entries) for pattern in self.patterns.by_columns)

    def kkt(self, active: Mask, shift: float) -> tuple[Any, Any]:
        """The KKT matrix of these rows, and the same with `shift` added to P and taken from the rest."""
        (rows, columns, places), n = self.patterns.kkt, self.P.shape[0]
        kept = np.concatenate([np.ones(n, bool), active])
        renumbered, size, chosen = np.cumsum(kept) - 1, int(kept.sum()), kept[rows] & kept[columns]
        rows, columns = renumbered[rows[chosen]], renumbered[columns[chosen]]
        starts = np.searchsorted(columns, np.arange(size + 1))
        plain = sp.csc_array((self.entries[places[chosen]], rows, starts), shape=(size, size))
        shifted = plain.copy()
        shifted.data[rows == columns] += np.repeat([shift, -shift], [n, size - n])
        shifted.eliminate_zeros()
        return plain, shifted


def solver_matrix(matrix: Any) -> Any:
    """The one sparse type, with 32-bit indices, that both OSQP and Clarabel take without converting."""
    result = sp.csc_matrix(matrix)
    return sp.csc_matrix(
        (result.data, result.indices.astype(np.int32), result.indptr.astype(np.int32)), shape=result.shape
    )
