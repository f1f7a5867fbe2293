"""Decisions of rank, for matrices that are scaled so that their entries are near 1 or below."""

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
