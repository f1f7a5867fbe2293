"""Assembling the QP of an MPC problem.

The variables are the inputs in time order, the slacks, then the states in time order. The rows are the
dynamics, then each limit in turn. States stay variables so that the data grow linearly with the horizon.
A signal that holds a parameter and is weighed by another gets a last variable and row of its own, since the
product of two parameters is not affine. So does each output y that is asked for.
"""

import numpy as np
import scipy.sparse as sp

from ..arrays import Array, Indices, Sparse
from ..limits import MAX_NONZEROS, SMALLER, check_limit
from ..qp import Affine, AffineMatrix, Output, ParametricQP
from .cost import Cost, squares
from .dynamics import LinearModel
from .predictions import Shown
from .rows import Limit, Rows, equalities, join, limit_rows
from .signals import Signals, stack


def assemble(
    model: LinearModel, cost: Cost, limits: list[Limit], signals: Signals, shown: Shown
) -> ParametricQP:
    terms, own = squares(cost, model, signals), signals.n
    copied = np.asarray(abs(terms.signal[:, own:-1]).sum(axis=1) > 0)
    named = stack([terms.signal[copied], shown.signal(signals)])
    copies = equalities(named, sp.csr_array(named.shape))
    rows = join([*_dynamics(model, signals), *(limit_rows(limit, signals) for limit in limits), copies])
    slack_count, p = rows.quadratic.size, signals.width - own - 1
    m, n = rows.value.shape[0], own + slack_count + named.shape[0]
    place = np.arange(own)
    place[signals.input_count :] += slack_count
    spread = _picks(np.arange(own), place, (own, n))
    slacks = _picks(np.arange(slack_count), signals.input_count + np.arange(slack_count), (slack_count, n))
    last = np.arange(own + slack_count, n)
    weighed_last, y = np.split(last, [copied.sum()])
    outputs = {"u": shown.inputs(signals)}
    if shown.states:
        outputs["x"] = place[signals.state_columns[1:]]
    if shown.tracked:
        outputs["y"] = y.reshape(signals.steps, -1)

    H = 2 * terms.H
    P = spread.T @ H[:own, :own] @ spread + slacks.T @ slacks.multiply(2 * rows.quadratic[:, None])
    gradient = signals.affine(sp.csr_array(spread.T @ H[:own]))
    plain = sp.csr_array(sp.diags_array(1.0 * ~copied) @ terms.signal)
    weighed = plain[:, :own] @ spread + _picks(np.flatnonzero(copied), weighed_last, (copied.size, n))
    weights = _picks(np.arange(copied.size), terms.weights, (copied.size, p))
    slope = gradient.slope + 2 * weighed.T @ weights.multiply(plain[:, [-1]].toarray())
    A = rows.value[:, :own] @ spread + rows.slacks @ slacks - _picks(last + m - n, last, (m, n))
    marks = sp.coo_array(rows.varying[:, :own] @ spread)
    l, high = (signals.affine(bound - rows.value) for bound in (rows.low, rows.high))
    return ParametricQP(
        P=_matrix(sp.csr_array(P), p, *_outer_products(weighed, terms.weights)),
        q=Affine(gradient.offset + slacks.T @ rows.linear, sp.csr_array(slope)),
        A=_matrix(A, p, np.array([marks.row, marks.col, abs(marks.data) - 1], np.int64), np.sign(marks.data)),
        l=l,
        u=high,
        parameters=signals.parameters,
        outputs=tuple(Output(*each) for each in outputs.items()),
        later_rows=rows.later,
    )


def _picks(rows: Indices, cols: Indices, shape: tuple[int, int]) -> Sparse:
    return sp.csr_array((np.ones(rows.size), (rows, cols)), shape=shape)


def _dynamics(model: LinearModel, signals: Signals) -> list[Rows]:
    """`x+ - A x - B u = drift`."""
    A, B = signals.times("A", signals.state_columns[:-1]), signals.times("B", signals.input_indices)
    drift = signals.total(model.drift, signals.nx)
    rows = [equalities(signals.x_next - A[0] - B[0], drift, -A[1] - B[1])]
    if signals.x0_is_variable:
        rows.append(equalities(signals.x_now[: signals.nx], signals.known("x0", 1)))
    return rows


def _outer_products(signal: Sparse, weights: Indices) -> tuple[Indices, Array]:
    """The Hessian of `theta[weights] @ (signal @ x)**2`, as terms for `_matrix`."""
    counts = np.diff(signal.indptr)
    check_limit(int((counts.astype(np.int64) ** 2).sum()), MAX_NONZEROS, "nonzeros in the cost", SMALLER)
    entries = signal.tocoo()
    pairs = signal[entries.row].tocoo()
    places = np.array([entries.col[pairs.row], pairs.col, weights[entries.row[pairs.row]]], np.int64)
    return places, 2 * entries.data[pairs.row] * pairs.data


def _matrix(fixed: Sparse, p: int, places: Indices, slopes: Array) -> AffineMatrix:
    """The matrix `fixed`, plus terms in theta. `places` has their rows, their columns and their entries."""
    fixed.eliminate_zeros()
    known, width = fixed.tocoo(), fixed.shape[1]
    keys = np.concatenate([known.row.astype(np.int64) * width + known.col, places[0] * width + places[1]])
    keys, at = np.unique(keys, return_inverse=True)
    offset = np.bincount(at[: known.nnz], known.data, keys.size).astype(np.float64)
    slope = sp.csr_array((slopes, (at[known.nnz :], places[2])), shape=(keys.size, p))
    return AffineMatrix(fixed.shape, keys // width, keys % width, Affine(offset, slope))
