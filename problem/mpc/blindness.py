"""Which sensors must all be lost for the rest to miss a mode that does not die out."""

import itertools
import math

import numpy as np

from ..arrays import Array, Indices
from .equilibria import Equilibria
from .kalman import MARGINAL
from .subspaces import unit_rows

_FAINT = 1e-8
_MOST_CHOICES = 2000


def blinding_sets(model: Equilibria, C: Array) -> list[Indices]:
    """The least such sets. Where a repeated pole has too many to list, each sensor that sees it is one."""
    change, rows, found = model.change / model.pace, unit_rows(C * model.spans), set[frozenset[int]]()
    poles = np.linalg.eigvals(model.change)
    poles = poles[(np.abs(1 + poles) > 1 - MARGINAL) & (poles.imag >= 0)] / model.pace
    # Rounding scatters the poles of a chain of integrators, so 1 itself is always tried.
    for pole in {0j, *np.round(poles, 12)}:
        _, values, right = np.linalg.svd(change - pole * np.eye(len(change)))
        modes = right[values < max(_FAINT, 2 * values[-1] * (pole != 0))].conj().T
        if modes.size:
            found |= _least_sets(rows @ modes)
    return [
        np.array(sorted(each), np.int64)
        for each in sorted(found, key=sorted)
        if not any(other < each for other in found)
    ]


def _least_sets(seen: Array) -> set[frozenset[int]]:
    """Without which the rows of `seen` lose their full rank."""
    sensors, count = np.flatnonzero(np.abs(seen).max(axis=1) > _FAINT).tolist(), seen.shape[1]
    if len(sensors) <= count or math.comb(len(sensors), count - 1) > _MOST_CHOICES:
        return {frozenset([k]) for k in sensors}
    found = set()
    for kept in itertools.combinations(sensors, count - 1):
        missed = np.linalg.svd(np.vstack([seen[list(kept)], np.zeros(count)]))[2][-1].conj()
        found.add(frozenset(np.flatnonzero(np.abs(seen @ missed) > _FAINT).tolist()))
    return found - {frozenset()}
