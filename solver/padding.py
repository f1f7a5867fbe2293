"""How matrices are padded for runtime_c/kernels/wq_matvec.h."""

import numpy as np

from ..problem.arrays import Array, Indices

STAIR_ROWS = 8


def padded(count: int, multiple: int) -> int:
    """The least positive multiple that holds `count`. C has no empty arrays."""
    return multiple * max(1, -(-count // multiple))


def stair_lengths(matrix: Array) -> Indices:
    """The columns stored for each panel of 8 rows: even, and at least two."""
    lengths = np.zeros(padded(len(matrix), STAIR_ROWS), np.int64)
    lengths[: len(matrix)] = trimmed_lengths(matrix)
    return np.asarray(np.maximum(2, (lengths.reshape(-1, STAIR_ROWS).max(axis=1) + 1) // 2 * 2))


def trimmed_lengths(matrix: Array) -> Indices:
    return np.asarray(((matrix != 0) * np.arange(1, matrix.shape[1] + 1)).max(axis=1, initial=0))
