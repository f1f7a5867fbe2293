"""The D that belongs to a C which was given without one, beside outputs that have one."""

import warnings

import numpy as np

from ..arrays import Array, Mask
from ..errors import InputError, WarmQPWarning
from .subspaces import unit_rows

_SAME = 1e-6
"""Rows this near are the same, as they are after a trip through float32."""


def feedthrough_of(C: Array, known_C: Array, known_D: Array, prefix: str) -> Array:
    """A row that is a known output, or a multiple of one, has its D. One that picks a state has none.

    Any other that can be made of outputs with a D could mean either, and is refused.
    """
    D = np.zeros((len(C), known_D.shape[1]))
    if not known_D.any():
        return D
    for k, row in enumerate(C):
        same = equal_rows(row, known_C)
        lengths = (known_C**2).sum(axis=1)
        factors = np.where(same, 1.0, known_C @ row / np.where(lengths > 0, lengths, 1.0))
        multiples = equal_rows(row, factors[:, None] * known_C) & row.any()
        options = (factors[:, None] * known_D)[same if same.any() else multiples]
        if not options.any() and (len(options) or not _takes_input(row, known_C, known_D)):
            continue
        doubt = f"Row {k} of {prefix}C may mean outputs that have a feedthrough D, or the state alone."
        remedy = f"Give {prefix}D too, which is 0 for no feedthrough."
        if not same.any() and row[row != 0].tolist() == [1]:
            warnings.warn(f"{doubt} It is taken as the state. {remedy}", WarmQPWarning, stacklevel=5)
        elif len(options) and equal_rows(options[0], options).all():
            D[k] = options[0]
        else:
            raise InputError(f"{doubt} {remedy}")
    return D


def equal_rows(row: Array, others: Array) -> Mask:
    return np.asarray((np.abs(others - row) <= _SAME * np.abs(row) + 1e-14 * np.abs(row).max()).all(axis=1))


def _takes_input(row: Array, C: Array, D: Array) -> bool:
    """Whether the row is a sum of outputs, and not of those alone that have no D."""

    def is_sum(rows: Array) -> bool:
        columns, wanted = unit_rows(rows).T, unit_rows(row[None])[0]
        return bool(np.abs(columns @ np.linalg.lstsq(columns, wanted, _SAME)[0] - wanted).max() <= _SAME)

    return is_sum(C) and not is_sum(np.vstack([C[~D.any(axis=1)], 0 * row]))
