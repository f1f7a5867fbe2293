"""Which variables the equalities define, which are slacks, and which are left."""

import heapq
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...problem.arrays import Array, Indices, Mask
from ...problem.qp import Affine, AffineMatrix, ParametricQP


@dataclass(frozen=True, eq=False)
class Elimination:
    """The family's data, and their order.

    free: the variables that are left.
    defined, definitions: row `definitions[k]` gives variable `defined[k]`, from those before it and the free.
    rows: the others that bound anything, with the two-sided first.
    signs: -1 for a row with only a lower bound, which is turned so that it has an upper one.
    give: how far each row gives way for a unit of its multiplier. Its slack is no variable any more.
    """

    P: AffineMatrix
    q: Affine
    A: AffineMatrix
    l: Affine
    u: Affine
    outputs: Indices
    free: Indices
    defined: Indices
    definitions: Indices
    rows: Indices
    signs: Array
    give: Array

    @property
    def n(self) -> int:
        return self.free.size

    @property
    def m(self) -> int:
        return self.rows.size

    @cached_property
    def two_sided(self) -> int:
        return int((np.isfinite(self.l.offset) & np.isfinite(self.u.offset))[self.rows].sum())

    @cached_property
    def rows_are_derived(self) -> bool:
        """Whether some row varies, or has a defined variable."""
        derived = self.A.values.varying | (np.isin(self.A.cols, self.defined) & self.A.used)
        return bool(np.isin(self.A.rows[derived], self.rows).any())


def eliminate(qp: ParametricQP) -> Elimination:
    defined, definitions = _definitions(qp)
    has_lower, has_upper = np.isfinite(qp.l.offset), np.isfinite(qp.u.offset)
    is_left = (has_lower | has_upper) & ~np.isin(np.arange(qp.m), definitions)
    rows = np.flatnonzero(is_left)
    rows = rows[np.argsort(~(has_lower & has_upper)[rows], kind="stable")]
    slacks, give = _slacks(qp, is_left)
    free = np.setdiff1d(np.arange(qp.n), np.concatenate([defined, slacks]))
    data = (qp.P, qp.q, qp.A, qp.l, qp.u, qp.output_indices)
    return Elimination(
        *data, free, defined, definitions, rows, np.where(has_upper[rows], 1.0, -1.0), give[rows]
    )


def _definitions(qp: ParametricQP) -> tuple[Indices, Indices]:
    """An equality can define a variable that no other has, with a fixed coefficient. That one comes last.

    A plant's states are numbered after its inputs. Otherwise a variable with few bounds is best, since they
    would become long rows, and then one with a coefficient of one, as a residual has.
    """
    A, used = qp.A, qp.A.used
    bounds = np.bincount(A.cols[used & ~qp.equalities[A.rows]], minlength=qp.n)
    of_row, of_column = dict[int, list[int]](), dict[int, set[int]]()
    for entry in np.flatnonzero(used & qp.equalities[A.rows]).tolist():
        of_row.setdefault(int(A.rows[entry]), []).append(entry)
        of_column.setdefault(int(A.cols[entry]), set()).add(entry)
    varying, waiting, found = A.values.varying, list[tuple[int, bool, int, int]](), []

    def offer(column: int) -> None:
        if len(of_column[column]) == 1 and not varying[entry := min(of_column[column])]:
            is_odd = abs(A.values.offset[entry]) != 1
            heapq.heappush(waiting, (0 if qp.plant else int(bounds[column]), is_odd, -column, entry))

    for column in of_column:
        offer(column)
    while waiting:
        entry = heapq.heappop(waiting)[-1]
        if (row := int(A.rows[entry])) in of_row:
            found.append((A.cols[entry], row))
            for other in of_row.pop(row):
                of_column[int(A.cols[other])].remove(other)
                offer(int(A.cols[other]))
    pairs = np.array(found[::-1], np.int64).reshape(-1, 2)
    return pairs[:, 0].copy(), pairs[:, 1].copy()


def _slacks(qp: ParametricQP, is_left: Mask) -> tuple[Indices, Array]:
    """Variables that have a fixed price on their square alone, and one row. Then each row's give."""
    P, A, in_cost, in_rows = qp.P, qp.A, qp.P.used, qp.A.used
    prices = np.zeros(qp.n)
    diagonal = (P.rows == P.cols) & ~P.values.varying
    prices[P.rows[diagonal]] = P.values.offset[diagonal]
    is_slack = (prices > 0) & (qp.q.offset == 0) & ~qp.q.varying
    for columns in (P.cols[in_cost], A.cols[in_rows]):
        is_slack &= np.bincount(columns, minlength=qp.n) == 1
    is_slack[qp.output_indices] = False
    entries = in_rows & is_slack[A.cols] & is_left[A.rows] & ~A.values.varying
    give = np.bincount(A.rows[entries], A.values.offset[entries] ** 2 / prices[A.cols[entries]], qp.m)
    return A.cols[entries], give.astype(np.float64)
