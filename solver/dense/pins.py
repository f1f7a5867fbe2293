"""Small sets of rows that pin each other somewhere in the box, as a cone and a limit of zero on its axis do.

runtime_c/dense/wq_pinned.h can show that of any rows. Those that are listed here cost it only a look-up.
"""

from collections import defaultdict
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations, product

import numpy as np

from ...problem.arrays import Array, Indices, Mask
from ...problem.qp import ParametricQP
from .form import DenseForm

_MOST_VARIABLES, _MOST_ROWS = 8, 10
"""Of the rows that are searched together, which are all those on the variables of one."""
_DEPENDENT, _CLEAR = 1e-12, 1e-4
"""Of unit rows: a singular value that is only rounding, and a weight or a singular value that is not."""
_TIGHT = 1e-6
"""The share of their bounds' terms that rows may leave as slack, and still look pinned in float32."""


@dataclass(frozen=True)
class Pin:
    """Rows of the form that cancel with these weights, each of which has the sign of its row's side."""

    rows: Indices
    weights: Array


def pins_of(qp: ParametricQP, form: DenseForm) -> list[Pin]:
    """No more than there are rows, so that to look one up takes about as long as a scan."""
    place, pins = np.full(qp.m, -1), list[Pin]()
    place[form.sources] = np.arange(form.sources.size)
    for sources, sides in _tight_circuits(qp):
        if ((rows := place[sources]) >= 0).all() and len(pins) < form.m:
            weights, is_least = _cancelling(form.M[rows])
            weights *= np.sign(weights[0]) * sides[0]
            if is_least and (weights * sides > 0).all():
                pins.append(Pin(rows, weights))
    return pins


def _tight_circuits(qp: ParametricQP) -> list[tuple[Indices, Array]]:
    """The family's own rows, and their sides, the smallest sets first."""
    A = qp.A(qp.centre).copy()
    A.eliminate_zeros()
    by_support = defaultdict(list)
    for row in np.flatnonzero(np.diff(A.indptr) <= _MOST_VARIABLES):
        by_support[tuple(np.sort(A.indices[A.indptr[row] : A.indptr[row + 1]]))].append(int(row))
    found, entries, slopes = {}, A.toarray(), np.stack([qp.l.slope.toarray(), qp.u.slope.toarray()])
    for support in by_support:
        parts = (part for size in range(len(support)) for part in combinations(support, size + 1))
        near = np.array(sorted(row for part in parts for row in by_support.get(part, ())))
        if 1 < near.size <= _MOST_ROWS:
            block = entries[np.ix_(near, support)]
            for (members, weights), sign in product(_circuits(block.tobytes(), near.size), (1, -1)):
                kept = ~qp.equalities[near[members]]  # The form has eliminated the others.
                if kept.sum() > 1 and _can_be_tight(qp, slopes, near[members], sign * weights):
                    rows, sides = near[members][kept], np.sign(sign * weights)[kept]
                    found[tuple(rows), sides[0]] = rows, sides
    return sorted(found.values(), key=lambda each: each[0].size)


def _cancelling(rows: Array) -> tuple[Array, Mask]:
    """For stacks of unit rows: the weights that best cancel them, and whether they do, and no fewer would."""
    padding = [(0, 0)] * (rows.ndim - 1) + [(0, max(rows.shape[-2] - rows.shape[-1], 0))]
    left, values, _ = np.linalg.svd(np.pad(rows, padding), full_matrices=False)
    weights = left[..., -1]
    is_clear = (values[..., -2] > _CLEAR) & (np.abs(weights) > _CLEAR).all(axis=-1)
    return weights, is_clear & (values[..., -1] < _DEPENDENT)


@lru_cache
def _circuits(entries: bytes, count: int) -> list[tuple[Indices, Array]]:
    """The least dependent sets among `count` rows, and their weights. Stages repeat their rows."""
    block = np.frombuffer(entries).reshape(count, -1)
    block = block / np.abs(block).max(axis=0)
    norms, found = np.linalg.norm(block, axis=1), list[tuple[Indices, Array]]()
    for size in range(2, min(count, block.shape[1] + 1) + 1):
        subsets = np.array(list(combinations(range(count), size)))
        weights, is_least = _cancelling((block / norms[:, None])[subsets])
        found += zip(subsets[is_least], (weights / norms[subsets])[is_least], strict=True)
    return found


def _can_be_tight(qp: ParametricQP, slopes: Array, rows: Indices, weights: Array) -> bool:
    """The rows' weighted slacks add up to their weighted bounds. slopes: of l, and of u.

    Where an equality can also make that sum negative, it is an ordinary edge of feasibility.
    """
    offsets = weights * np.where(weights > 0, qp.u.offset[rows], qp.l.offset[rows])
    if not np.isfinite(offsets).all():
        return False
    slope = weights @ slopes[(weights > 0) * 1, rows]
    least = offsets.sum() + np.minimum(slope * qp.low, slope * qp.high).sum()
    near = _TIGHT * (np.abs(offsets).sum() + np.abs(slope) @ qp.extent)
    return bool((abs(least) if qp.equalities[rows].any() else least) <= near)
