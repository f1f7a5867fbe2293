"""Assembling the QP of an MPC problem.

The variables are the inputs in time order, the slacks, then the states in time order. The rows are the
dynamics, then each limit in turn. States stay variables so that the data grow linearly with the horizon.
"""

import numpy as np
import scipy.sparse as sp

from ..arrays import Array, Indices, Sparse
from ..box import Box
from ..limits import MAX_NONZEROS, check_limit
from ..qp import Affine, AffineMatrix, Output, ParametricQP
from .cost import Cost, quadratic_form
from .dynamics import Dynamics
from .rows import Limit, Rows, equalities, join, limit_rows
from .signals import Signals, each_step


def assemble(model: Dynamics, cost: Cost, limits: list[Limit], signals: Signals, u: Output) -> ParametricQP:
    rows = join([*_dynamics(model, signals), *(limit_rows(limit, signals) for limit in limits)])
    H = 2 * quadratic_form(cost, model, signals)
    slack_count, p = rows.quadratic.size, signals.width - signals.n - 1
    n = signals.n + slack_count
    place = np.arange(signals.n)
    place[signals.input_count :] += slack_count
    spread = sp.csr_array((np.ones(signals.n), (np.arange(signals.n), place)), shape=(signals.n, n))
    slacks = sp.eye_array(slack_count, n, k=signals.input_count, format="csr") if slack_count else spread[:0]

    P = spread.T @ H[: signals.n, : signals.n] @ spread + slacks.T @ slacks.multiply(
        2 * rows.quadratic[:, None]
    )
    gradient = signals.affine(sp.csr_array(spread.T @ H[: signals.n]))
    q = Affine(gradient.offset + slacks.T @ rows.linear, gradient.slope)
    A = rows.value[:, : signals.n] @ spread + rows.slacks @ slacks
    l, high = (signals.affine(bound - rows.value) for bound in (rows.low, rows.high))
    at_row, at_column, entries = _varying_entries(model, signals)
    return ParametricQP(
        P=_matrix(sp.csr_array(P), p, *np.zeros((3, 0), dtype=np.int64)),
        q=q,
        A=_matrix(A, p, at_row, place[at_column], entries),
        l=l,
        u=high,
        parameters=signals.parameters,
        outputs=(u,),
    )


def _dynamics(model: Dynamics, signals: Signals) -> list[Rows]:
    """`x+ - A x - B u = E d`, without the terms of a matrix that is a parameter."""
    value = signals.x_next
    for matrix, signal in ((model.A, signals.x_now), (model.B, signals.u)):
        if not isinstance(matrix, Box):
            value = value - each_step(matrix, signals.steps) @ signal
    rows = [equalities(value, each_step(model.E, signals.steps) @ signals.known("d", signals.steps))]
    if signals.x0_is_variable:
        rows.append(equalities(signals.x_now[: signals.nx], signals.known("x0", 1)))
    return rows


def _varying_entries(model: Dynamics, signals: Signals) -> Indices:
    """The row, the variable and the entry of theta of each term that `_dynamics` left out."""
    found = [np.zeros((3, 0), dtype=np.int64)]
    rows = np.arange(signals.steps * signals.nx).reshape(signals.steps, -1, 1)
    for name, matrix, columns in (
        ("A", model.A, signals.state_columns[:-1]),
        ("B", model.B, signals.input_indices),
    ):
        if isinstance(matrix, Box):
            count = signals.steps * matrix.low.size
            check_limit(count, MAX_NONZEROS, f"entries of {name} over the horizon", "Use a shorter horizon.")
            parts = np.broadcast_arrays(rows, columns[:, None, :], signals.columns[name] - signals.n)
            found.append(np.reshape(parts, (3, -1)))
    return np.hstack(found)


def _matrix(fixed: Sparse, p: int, rows: Indices, cols: Indices, entries: Indices) -> AffineMatrix:
    """The matrix `fixed`, with `-theta[entries]` at the further places `(rows, cols)`."""
    fixed.eliminate_zeros()
    known = fixed.tocoo()
    offset: Array = np.concatenate([known.data, np.zeros(rows.size)])
    at = known.nnz + np.arange(rows.size)
    slope = sp.csr_array((-np.ones(rows.size), (at, entries)), shape=(offset.size, p))
    rows, cols = np.concatenate([known.row, rows]), np.concatenate([known.col, cols])
    order = np.lexsort((cols, rows))
    return AffineMatrix(fixed.shape, rows[order], cols[order], Affine(offset, slope)[order])
