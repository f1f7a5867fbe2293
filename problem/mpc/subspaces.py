"""Decisions of rank, for matrices that are scaled so that their entries are near 1 or below."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array

_ROUNDING = 1e-9
"""A singular value below this is taken for zero. It allows for a matrix exponential, and for products."""


def unit_rows(matrix: Array) -> Array:
    lengths = np.linalg.norm(matrix, axis=1, keepdims=True)
    return np.asarray(matrix / np.where(lengths > 0, lengths, 1.0))


def rank(matrix: Array) -> int:
    return int((np.linalg.svd(matrix, compute_uv=False) > _ROUNDING).sum())


def null_space(matrix: Array) -> Array:
    """An orthonormal basis, as columns."""
    return np.asarray(np.linalg.svd(matrix)[2][rank(matrix) :].T)


def inverse(matrix: Array) -> Array:
    """The pseudo-inverse."""
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    kept = values > _ROUNDING
    return np.asarray(right[kept].T / values[kept] @ left[:, kept].T)


def root(weight: Array) -> Array:
    """Rows whose squares sum to a semidefinite weight, scaled so that the longest has length 1."""
    values, vectors = np.linalg.eigh(weight)
    largest = values.max()
    return np.asarray(np.sqrt(np.where(values > 1e-15 * largest, values, 0.0) / (largest or 1.0)) * vectors).T


def unseen(change: Array, C: Array) -> Array:
    """An orthonormal basis of the motions that the outputs C never show. `change` is a multiple of A - I."""
    basis = null_space(unit_rows(C))
    while basis.size:
        moved = change @ basis
        staying = null_space(moved - basis @ (basis.T @ moved))
        if staying.shape[1] == basis.shape[1]:
            break
        basis = basis @ staying
    return basis


def ramps(change: Array, C: Array) -> Array:
    """Those of them that are integrators, or chains of integrators."""
    basis = unseen(change, C)
    within, found = basis.T @ change @ basis, np.zeros((basis.shape[1], 0))
    while (more := null_space(within - found @ (found.T @ within))).shape[1] > found.shape[1]:
        found = more
    return np.asarray(basis @ found)


def in_order(levels: Sequence[tuple[Array, Array]]) -> Array:
    """The X that makes each `rows @ X` as near to `wanted` as the earlier pairs allow, and then the least."""
    free = np.eye(levels[0][0].shape[1])
    point = np.zeros((len(free), levels[0][1].shape[1]))
    for rows, wanted in levels:
        size = np.abs(rows).max(initial=0.0) or 1.0
        effect = rows @ free / size
        point = point + free @ inverse(effect) @ (wanted - rows @ point) / size
        free = free @ null_space(effect)
    return point
