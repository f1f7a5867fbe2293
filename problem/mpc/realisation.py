"""Small, well-scaled realisations of discrete-time models."""

import numpy as np
from scipy.linalg import matrix_balance

from ..arrays import Array

_DOUBLINGS = 40
_NEGLIGIBLE = 1e-10
"""A Hankel singular value below this share of the largest is rounding."""
_LEAST_DISCOUNT, _MOST_DISCOUNT = 1e-4, 1e-2


def balanced(A: Array, B: Array, C: Array) -> tuple[Array, Array, Array]:
    """The minimal balanced realisation. A model that is not stable is balanced as if it decayed slowly."""
    if not (B.any() and C.any()):
        return A[:0, :0], B[:0], C[:, :0]
    poles = np.abs(np.linalg.eigvals(A))
    rate = np.clip(1 - poles[poles < 1 - 1e-6].max(initial=0.0), _LEAST_DISCOUNT, _MOST_DISCOUNT)
    decaying = A / (poles.max() * (1 + rate)) if poles.max() >= 1 - 1e-6 else A
    # The units of the inputs and outputs must not decide what is negligible.
    reached = _gramian_root(decaying, B)
    seen = _gramian_root(decaying.T, C.T / _nonzero(np.linalg.norm(C @ reached, axis=1)))
    reached = _gramian_root(decaying, B / _nonzero(np.linalg.norm(seen.T @ B, axis=0)))
    left, values, right = np.linalg.svd(seen.T @ reached, full_matrices=False)
    kept = values > _NEGLIGIBLE * values[0]
    into, back = ((M[:, kept] / np.sqrt(values[kept])) for M in (seen @ left, reached @ right.T))
    # The signs that the SVD leaves open would differ from one machine to another.
    signs = np.sign(np.pi ** -np.arange(len(C), dtype=np.float64) @ C @ back)
    into, back = into * _nonzero(signs), back * _nonzero(signs)
    return np.eye(kept.sum()) + into.T @ (A - np.eye(len(A))) @ back, into.T @ B, C @ back


def evened(A: Array) -> tuple[Array, Array]:
    """A in units that make its rows and columns about as long as each other, and those units."""
    found = matrix_balance(A, permute=False, separate=True)
    return np.asarray(found[0], np.float64), np.asarray(found[1][0], np.float64)


def _nonzero(values: Array) -> Array:
    return np.where(values != 0, values, 1.0)


def _gramian_root(A: Array, B: Array) -> Array:
    """Z, where Z Z' is the sum of all `A^k B B' A'^k`. Unlike that sum, it keeps the small directions."""
    for _ in range(_DOUBLINGS):
        B, A = np.asarray(np.linalg.qr(np.hstack([B, A @ B]).T, mode="r")).T, A @ A
        if np.abs(A).max() < 1e-30:
            break
    return B
