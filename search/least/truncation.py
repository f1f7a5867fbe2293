"""Making the truncated form from the dense one."""

import numpy as np
import scipy.sparse as sp

from ...problem.arrays import Array, Indices
from ...problem.qp import Affine, ParametricQP
from ...problem.tolerance import Tolerance
from ...solver.dense.form import DenseForm
from ...solver.layer import Layer
from ...solver.precision import PRECISIONS
from ...solver.truncated.form import TruncatedForm


def truncate(qp: ParametricQP, form: DenseForm, rows: Indices) -> TruncatedForm:
    """It carries nothing yet, and has no gate."""
    values, lower, upper = _folded(form, rows)
    place = np.full(form.m, -1)
    place[rows] = np.arange(rows.size)
    later, M, zeros = place[form.later_rows(qp)[rows]], form.M[rows], np.zeros(rows.size)
    later = np.where(later < 0, place[rows], later)
    return TruncatedForm(
        values, lower, upper, M @ M.T, form.origin, form.basis @ M.T, later, zeros, zeros, 1.0
    )


def slack_check(qp: ParametricQP, form: DenseForm, tolerance: Tolerance) -> Layer | None:
    """As `TruncatedForm` has it. It allows for float32's rounding, and is None if that leaves no room."""
    rounding = (qp.p + 2) * PRECISIONS["float32"].eps
    if form.pull is not None or (rounding * _terms(qp, form.origin) > tolerance.each).any():
        return None
    values, lower, upper = _folded(form, np.arange(form.m))
    # A bound that moves on its own becomes a row of its own.
    moves, unbounded = lower.varying | upper.varying, np.full(form.m, np.inf)
    weights = np.vstack([values.weights - side.slope.toarray() for side in (lower, upper)])
    low = np.append(lower.offset, -unbounded)
    high = np.concatenate([np.where(moves, np.inf, upper.offset), np.where(moves, upper.offset, np.inf)])
    rows = Layer(weights, np.tile(values.bias, 2))
    middle, reach = rows(qp.centre), np.abs(weights) @ (qp.high - qp.low) / 2
    binds = np.flatnonzero((middle - reach < low) | (middle + reach > high))
    low, high = np.maximum(low, middle - 2 * reach)[binds], np.minimum(high, middle + 2 * reach)[binds]
    rows = Layer(weights[binds], rows.bias[binds] - (low + high) / 2)
    room = (high - low) / 2 - rounding * _terms(qp, rows)
    return Layer(rows.weights / room[:, None], rows.bias / room) if (room > 0).all() else None


def _terms(qp: ParametricQP, layer: Layer) -> Array:
    return np.asarray(np.abs(layer.weights) @ qp.extent + np.abs(layer.bias))


def _folded(form: DenseForm, rows: Indices) -> tuple[Layer, Affine, Affine]:
    """The rows' values and bounds. What moves both bounds of a row alike is put into its value."""
    lower, upper, values = form.lower[rows], form.upper[rows], form.unconstrained[rows]
    low, high = lower.slope.toarray(), upper.slope.toarray()
    shared = np.where(low == high, low, 0.0)
    bounds = (Affine(side.offset, sp.csr_array(own - shared)) for side, own in ((lower, low), (upper, high)))
    return Layer(values.weights - shared, values.bias), next(bounds), next(bounds)
