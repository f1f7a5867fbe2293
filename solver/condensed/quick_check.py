"""A check in working precision, for a family with only bounds and a fixed weight on every variable.

Let D be those weights, so that H is at least D. A point within the bounds whose projected gradient is r is
then within |r| of the optimum, where the distance is in D's norm and r is in its inverse's. The rounding in r
is bounded from the largest that each entry of the matrices gets in the box.
"""

import numpy as np
import scipy.sparse as sp

from ...problem.arrays import Array, Sparse
from ...problem.qp import AffineMatrix
from .elimination import Elimination

_SPARE_ROUNDINGS = 3
"""Of a sum, beyond one for each of its terms: its constants, and scaling its operands."""


def floors_of(order: Elimination) -> Array:
    """D, or nothing if some variable has no fixed weight of its own, or the cost could be indefinite."""
    P, used = order.P, order.P.used
    floors, diagonal = np.zeros(P.shape[0]), P.rows == P.cols
    fixed = diagonal & ~P.values.varying
    floors[P.rows[fixed]] = P.values.offset[fixed]
    floors[P.rows[used & ~diagonal]] = 0.0
    is_sure = (floors[order.free] > 0).all() and not P.values.varying[~diagonal].any()
    is_sure &= not np.isin(P.rows[P.values.varying], P.rows[used & ~diagonal]).any()
    return floors[order.free] if is_sure else np.zeros(0)


def rounding_weights(order: Elimination, extent: Array) -> tuple[float, Array]:
    """The rounding in r is at most `roundoff * (first + second @ abs(z))`, for all the family's variables z.

    extent: how large each parameter gets. Rounding in the defined variables reaches r through the cost, so it
    counts by the cost's norm of it. So does that of a bound.
    """
    n, floors = order.A.shape[1], floors_of(order)
    P, A = (_sizes(matrix, extent) for matrix in (order.P, order.A))
    pivots = order.A.filled(np.abs(order.A.values.offset))[order.definitions, order.defined]
    spread = sp.csr_array((1 / pivots, (order.defined, order.definitions)), shape=(n, order.A.shape[0]))
    uses: Array = sp.csr_array(spread @ A).toarray()
    uses[order.defined, order.defined] = 0.0
    reach: Array = np.linalg.inv(np.eye(n) - uses).astype(np.float64)
    longest = max(np.diff(part.slope.indptr).max(initial=0) for part in (order.P.values, order.A.values))
    longest = int(longest) + _SPARE_ROUNDINGS
    forward = (uses > 0).sum(axis=1) + spread.astype(bool) @ np.diff(order.u.slope.indptr) + longest
    backward = (uses > 0).sum(axis=0) + np.diff(P.indptr) + np.diff(order.q.slope.indptr) + longest

    def in_cost(moves: Array) -> Array:
        return np.asarray(np.sqrt(np.einsum("ij,ij->j", moves, P.toarray() @ moves)))

    # The last column stands for the terms with no variable.
    sums = np.column_stack([uses, spread.toarray() @ order.u.terms(extent)])
    weights = in_cost(reach @ (forward[:, None] * sums))
    sums = reach.T @ np.column_stack([P.toarray(), order.q.terms(extent)])
    weights += np.linalg.norm(
        (reach.T @ (backward[:, None] * sums))[order.free] / np.sqrt(floors)[:, None], axis=0
    )
    rows = A[order.rows].tocoo()
    rows.eliminate_zeros()
    stiffness = 2 * in_cost(reach)
    slopes = sum(np.diff(side.slope.indptr)[order.rows] for side in (order.l, order.u))
    terms = np.maximum(order.l.terms(extent), order.u.terms(extent))[order.rows] * (slopes + 1)
    first = weights[-1] + (stiffness[rows.col] * terms[rows.row] / rows.data).sum()
    return float(first), weights[:-1] + _SPARE_ROUNDINGS * stiffness * np.isin(np.arange(n), rows.col)


def _sizes(matrix: AffineMatrix, extent: Array) -> Sparse:
    return matrix.filled(matrix.values.terms(extent))
