"""Bringing a family with fixed matrices into the dense form. All of it is done in float64."""

import numpy as np
import scipy.linalg as la

from ...problem.arrays import Array, Indices, Mask
from ...problem.qp import Affine, ParametricQP
from ...problem.scaling import equilibrate
from ..constants import threshold
from ..layer import Layer
from .form import DenseForm

_ZERO = 1e-11
"""A row or a pivot this small beside its terms is rounding left by the elimination."""
_TRAILING = 2e-14
"""The end of a row is cleared if it is under this share of its length, which extended rounding allows for."""
_CONSTANT_MARGIN = (1e-6, 1e-9)
"""Relative and absolute: what a row that no variable reaches may miss its bound by. It is several roundings
of float32, so that rounding alone does not decide whether the row holds."""
_FLAT = 1e-12
"""A curvature below this share of the strongest is rounding of the eigenvalues."""
_FURTHEST_OPTIMUM = 1e4
"""An unconstrained optimum beyond this many times the solutions' range would cost float32 four digits."""
_PROXIMAL_REACH = 30.0
"""One proximal step can cross the solutions' range this many times, at the cost of a digit and a half."""
_LEAST_PROXIMAL = 1e-6
"""The proximal term's least share of the strongest curvature, so that whitening does not align the rows."""
_NEW_DIRECTION = 1e-7
"""For the staircase, a row adds a direction if this share of it is new: far above rounding."""
_SPANNING = 1e-6
"""The same for rows that are to be inverted."""
_SLACK_MARGIN = 1e-5
"""A row is proved slack only by this share of its terms, which covers their rounding in float32."""


def reduce(qp: ParametricQP, theta: Array, solutions: Array, weights: Array, *, unique: bool) -> DenseForm:
    """Return the dense form, iterating on every row that can bind.

    `solutions` are the optima at some sample `theta`. They size the proximal term, if one is needed.
    `weights` are the tolerance's, for the flat outputs.
    Below, an affine map of theta is a matrix whose last column is its offset.
    """
    scaling = equilibrate(qp)
    scaled, samples = scaling.apply(qp), solutions / scaling.variables
    P, A = scaled.P(qp.centre), scaled.A(qp.centre)
    Z, particular, eliminated = _eliminate(scaled)
    particular[:, -1] += Z @ (Z.T @ samples.mean(axis=0))
    curvatures, directions = la.eigh(Z.T @ np.asarray(P @ Z)) if Z.size else (np.zeros(0), np.zeros((0, 0)))
    Z = Z @ directions
    lifted = _lift(curvatures, (samples @ P + scaled.q(theta)) @ Z, samples)
    T = Z / np.sqrt(lifted)
    whitened = -T.T @ (P @ particular + _augmented(scaled.q))
    x0 = particular + T @ whitened
    rotation = _staircase(T)
    T = T @ rotation

    rows = np.flatnonzero(~eliminated & (np.isfinite(qp.l.offset) | np.isfinite(qp.u.offset)))
    M = np.asarray(A[rows] @ T)
    constant = la.norm(np.asarray(A[rows] @ Z), axis=1) <= _ZERO * np.sqrt(A[rows].power(2).sum(axis=1))
    norms = np.where(constant, scaling.rows[rows], la.norm(M, axis=1))
    M = _without_rounding(M / norms[:, None] * ~constant[:, None])
    a0, lower, upper = A[rows] @ x0 / norms[:, None], scaled.l[rows], scaled.u[rows]
    lower, upper = lower.scaled(1 / norms), upper.scaled(1 / norms)
    extent = np.append(qp.extent, 1.0)
    sizes = _size(np.hstack([a0 * extent, _cancelling(lower) * extent, _cancelling(upper) * extent]))
    margin = constant * (
        _CONSTANT_MARGIN[0] * (sizes + np.abs(np.clip(0.0, lower.offset, upper.offset))) + _CONSTANT_MARGIN[1]
    )
    lower, upper = Affine(lower.offset - margin, lower.slope), Affine(upper.offset + margin, upper.slope)

    outputs = qp.output_indices
    basis = _without_rounding(scaling.variables[outputs, None] * T[outputs])
    variable = _sole_variables(qp)[rows]
    variable[constant] = -1
    row_of = np.full(qp.n + 1, -1)
    row_of[variable] = np.arange(rows.size)
    output_rows = row_of[outputs]
    output_scales = np.array([M[r] @ b if r >= 0 else 0.0 for r, b in zip(output_rows, basis, strict=True)])

    weights = weights if unique else np.ones(1)
    gain = (weights * la.norm(basis, axis=1)).max()
    if not unique:  # tol also bounds the rows' violations and the gradient, both in the user's units.
        gradient = la.pinv(scaling.variables[:, None] * T) / scaling.cost if T.size else T.T
        gain = max(gain, (norms / scaling.rows[rows]).max(initial=0.0), la.norm(gradient, axis=0).max())
    origin = scaling.variables[outputs, None] * x0[outputs]

    pull = None
    if (lifted > curvatures).any():
        weight = rotation.T * (1 - np.maximum(curvatures, 0.0) / lifted)
        pull = Layer(np.hstack([weight @ whitened[:, :-1], weight @ rotation]), weight @ whitened[:, -1])
    two_sided = np.flatnonzero(np.isfinite(lower.offset) & np.isfinite(upper.offset))
    boxed = spanning_rows(M, two_sided[np.argsort(variable[two_sided] < 0, kind="stable")])
    radius, slack = np.inf, np.zeros(rows.size, bool)
    if boxed.size == M.shape[1] > 0:
        radius, slack = _confine(qp, M, a0, lower, upper, boxed)
    terms = np.abs(a0) @ extent + np.abs(np.clip(0.0, lower.offset, upper.offset))
    terms += (abs(lower.slope) + abs(upper.slope)) @ qp.extent
    optimal = np.linalg.lstsq(T, (samples - _layer(x0)(theta)).T)[0]
    form = DenseForm(
        M=M,
        unconstrained=_layer(a0),
        lower=lower,
        upper=upper,
        origin=_layer(origin),
        basis=basis,
        output_rows=output_rows,
        output_scales=output_scales,
        sizes=sizes,
        output_size=float((weights * _size(origin * extent)).max()),
        gain=float(gain) or 1.0,
        radius=radius,
        size=float(max(la.norm(terms), la.norm(optimal, axis=0).max())) or 1.0,
        pull=pull,
        iterated=rows.size,
        checked=rows.size,
        sources=rows,
        spreads=norms / scaling.rows[rows],
    )
    return form.regrouped(~slack & ~constant, ~slack)


def _augmented(vector: Affine) -> Array:
    return np.column_stack([vector.slope.toarray(), vector.offset])


def _slopes(vector: Affine) -> Array:
    return np.column_stack([vector.slope.toarray(), np.zeros(vector.offset.size)])


def _cancelling(vector: Affine) -> Array:
    """The terms of the entries that are sums. The rounding in a single term shows in its value."""
    terms = np.nan_to_num(_augmented(vector), posinf=0.0, neginf=0.0)
    return np.asarray(terms * (np.count_nonzero(terms, axis=1) > 1)[:, None])


def _size(terms: Array) -> Array:
    """What the rounding in a sum of these terms scales with."""
    return np.asarray(np.minimum(np.abs(terms).sum(axis=1), threshold("SUM_SPREAD") * la.norm(terms, axis=1)))


def _layer(augmented: Array) -> Layer:
    return Layer(np.ascontiguousarray(augmented[:, :-1]), augmented[:, -1].copy())


def _without_rounding(matrix: Array) -> Array:
    """Clear the end of each row that is only rounding, so that it need not be stored."""
    tails = np.sqrt(np.cumsum(matrix[:, ::-1] ** 2, axis=1))[:, ::-1]
    return np.where(tails > _TRAILING * tails[:, :1], matrix, 0.0)


def _sole_variables(qp: ParametricQP) -> Indices:
    """For each row with one entry, its variable, else -1."""
    variable = np.full(qp.m, -1)
    variable[qp.A.rows] = qp.A.cols
    return np.where(np.bincount(qp.A.rows, minlength=qp.m) == 1, variable, -1)


def _eliminate(qp: ParametricQP) -> tuple[Array, Array, Mask]:
    """Return an orthonormal null-space basis, a particular solution, and which equalities those satisfy.

    An orthonormal basis stays well conditioned where simulating an unstable plant would not.
    """
    equalities, used = np.flatnonzero(qp.equalities), np.zeros(qp.m, bool)
    if equalities.size == 0:
        return np.eye(qp.n), np.zeros((qp.n, qp.p + 1)), used
    Q, R, order = la.qr(qp.A(qp.centre)[equalities].toarray().T, pivoting=True)
    rank = int((np.abs(np.diag(R)) > _ZERO * np.abs(R[0, 0])).sum())
    independent = equalities[order[:rank]]
    used[independent] = True
    particular = Q[:, :rank] @ la.solve_triangular(R[:rank, :rank], _augmented(qp.u[independent]), trans="T")
    return np.asarray(Q[:, rank:], np.float64), particular, used


def _lift(curvatures: Array, gradients: Array, solutions: Array) -> Array:
    """The curvatures with a proximal term where the unconstrained optimum is absent or too far off to use."""
    spread = np.sqrt(solutions.var(axis=0).sum() + 0.01 * (solutions**2).sum(axis=1).mean()) or 1.0
    forces, strongest = np.sqrt((gradients**2).mean(axis=0)), curvatures.max(initial=0.0)
    weak = curvatures <= np.maximum(_FLAT * strongest, forces / (_FURTHEST_OPTIMUM * spread))
    proximal = max(la.norm(forces) / (_PROXIMAL_REACH * spread), _LEAST_PROXIMAL * strongest) or 1.0
    return np.where(weak, np.maximum(curvatures, proximal), curvatures)


def _independent(rows: Array, threshold: float) -> tuple[list[int], Array]:
    """Go through the rows in order, keeping each that adds a direction. Also return an orthonormal basis."""
    n = rows.shape[1]
    kept: list[int] = []
    basis = np.zeros((n, n))
    for index, row in enumerate(rows):
        if len(kept) == n:
            break
        rest = row - basis.T @ (basis @ row)
        if la.norm(rest) > threshold * la.norm(row):
            rest -= basis.T @ (basis @ rest)
            basis[len(kept)] = rest / la.norm(rest)
            kept.append(index)
    return kept, basis


def _staircase(T: Array) -> Array:
    """The rotation of v after which the first variables depend on its first entries alone."""
    reached = la.norm(T, axis=1) > _ZERO * np.abs(T).max(initial=0.0)
    return _independent(np.vstack([T[reached], np.eye(T.shape[1])]), _NEW_DIRECTION)[1].T


def spanning_rows(M: Array, candidates: Indices) -> Indices:
    """Those of the candidates that are independent of the ones before them."""
    return candidates[_independent(M[candidates], _SPANNING)[0]]


def _confine(
    qp: ParametricQP, M: Array, a0: Array, lower: Affine, upper: Affine, boxed: Indices
) -> tuple[float, Mask]:
    """From the rows that box v in: a bound on |v|, and which other rows cannot bind for theta in the box."""
    inverse = la.inv(M[boxed])
    low, high = _augmented(lower[boxed]), _augmented(upper[boxed])
    middle, half_width = inverse @ ((low + high) / 2 - a0[boxed]), (high - low) / 2
    centre, spread = np.append(qp.centre, 1.0), np.append((qp.high - qp.low) / 2, 0.0)
    extent = np.append(qp.extent, 1.0)
    # In terms of |theta|, so that the bound scales with a theta outside the box.
    half = np.abs(half_width) @ extent
    radius = min(la.norm(np.abs(middle) @ extent), la.norm(middle * extent, 2) * np.sqrt(extent.size))
    radius += la.norm(inverse * half, 2) * np.sqrt(half.size)

    value, swing = a0 + M @ middle, np.abs(M @ inverse) @ half_width
    slack = np.ones(len(M), bool)
    for sign, bound in ((1.0, upper), (-1.0, lower)):
        excess = sign * (value - _slopes(bound)) + swing
        most = excess @ centre + np.abs(excess) @ spread
        slack &= most + _SLACK_MARGIN * (np.abs(excess) @ extent) < sign * bound.offset
    slack[boxed] = False
    return float(radius), slack
