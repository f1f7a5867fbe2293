"""Bringing a family with fixed matrices into the dense form. All of it is done in float64."""

import numpy as np
import scipy.linalg as la

from ...problem.arrays import Array, Indices, Mask
from ...problem.qp import Affine, ParametricQP
from ...problem.scaling import equilibrate
from ..layer import Layer
from .form import DenseForm

_ZERO = 1e-11
"""Entries this small beside their row are rounding left by the elimination."""


def reduce(qp: ParametricQP, theta: Array, solutions: Array, *, unique: bool) -> DenseForm:
    """Return the dense form, iterating on every row that can bind.

    `solutions` are the optima at some sample `theta`. They size the proximal term, if one is needed.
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
    # A row that no variable reaches either holds or does not. Rounding alone must not decide which.
    margin = constant * (1e-6 * (sizes + np.abs(np.clip(0.0, lower.offset, upper.offset))) + 1e-9)
    lower, upper = Affine(lower.offset - margin, lower.slope), Affine(upper.offset + margin, upper.slope)

    outputs = qp.output_indices
    basis = _without_rounding(scaling.variables[outputs, None] * T[outputs])
    variable = _sole_variables(qp)[rows]
    variable[constant] = -1
    row_of = np.full(qp.n + 1, -1)
    row_of[variable] = np.arange(rows.size)
    output_rows = row_of[outputs]
    output_scales = np.array([M[r] @ b if r >= 0 else 0.0 for r, b in zip(output_rows, basis, strict=True)])

    gain = la.norm(basis, axis=1).max()
    if not unique:  # tol also bounds the rows' violations and the gradient, both in the user's units.
        gradient = la.pinv(scaling.variables[:, None] * T) / scaling.cost if T.size else T.T
        gain = max(gain, (norms / scaling.rows[rows]).max(initial=0.0), la.norm(gradient, axis=0).max())
    origin = scaling.variables[outputs, None] * x0[outputs]

    pull = None
    if (lifted > curvatures).any():
        weight = rotation.T * (1 - np.maximum(curvatures, 0.0) / lifted)
        pull = Layer(np.hstack([weight @ whitened[:, :-1], weight @ rotation]), weight @ whitened[:, -1])
    boxed = _spanning_rows(M, np.isfinite(lower.offset) & np.isfinite(upper.offset), variable >= 0)
    radius, slack = np.inf, np.zeros(rows.size, bool)
    if boxed is not None:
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
        output_size=float(_size(origin * extent).max()),
        gain=float(gain) or 1.0,
        radius=radius,
        size=float(max(la.norm(terms), la.norm(optimal, axis=0).max())) or 1.0,
        pull=pull,
        iterated=rows.size,
        checked=rows.size,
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
    """What the rounding in a sum of these terms scales with. Independent errors add in squares."""
    return np.asarray(np.minimum(np.abs(terms).sum(axis=1), 1.5 * la.norm(terms, axis=1)))


def _layer(augmented: Array) -> Layer:
    return Layer(np.ascontiguousarray(augmented[:, :-1]), augmented[:, -1].copy())


def _without_rounding(matrix: Array) -> Array:
    return np.where(np.abs(matrix) > _ZERO * la.norm(matrix, axis=1, keepdims=True), matrix, 0.0)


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
    """The curvatures with a proximal term, if the unconstrained optimum is absent or too far off to use."""
    spread = np.sqrt(solutions.var(axis=0).sum() + 0.01 * (solutions**2).sum(axis=1).mean()) or 1.0
    forces, strongest = np.sqrt((gradients**2).mean(axis=0)), curvatures.max(initial=0.0)
    if (curvatures > np.maximum(1e-12 * strongest, forces / (1e4 * spread))).all():
        return curvatures
    # One proximal step can then cross the solutions' range 30 times, at the cost of a digit and a half.
    return np.maximum(curvatures, max(la.norm(forces) / (30 * spread), 1e-6 * strongest) or 1.0)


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
    return _independent(np.vstack([T[reached], np.eye(T.shape[1])]), 1e-7)[1].T


def _spanning_rows(M: Array, two_sided: Mask, preferred: Mask) -> Indices | None:
    """As many independent two-sided rows as there are variables, if there are that many."""
    candidates = np.concatenate(
        [np.flatnonzero(two_sided & preferred), np.flatnonzero(two_sided & ~preferred)]
    )
    kept, _ = _independent(M[candidates], 1e-6)
    return candidates[kept] if len(kept) == M.shape[1] > 0 else None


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
        slack &= most + 1e-5 * (np.abs(excess) @ extent) < sign * bound.offset
    slack[boxed] = False
    return float(radius), slack
