"""The sparse form's part of the cost model."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ...problem.arrays import Array
from ...problem.qp import ParametricQP
from ..cost import (
    WIDE_CALL,
    WIDE_INSTRUCTIONS,
    Cost,
    priced,
    vectors_cost,
    wide_vectors,
    with_interface,
    with_wide_finish,
)
from ..method import Method
from ..padding import padded
from .kkt import KKT

_WIDE_CODE = 2450
"""In words."""


def sparse_cost(qp: ParametricQP, method: Method) -> Cost:
    kkt, retunes = KKT(qp), method.stopping.retunes
    L, size, entries = kkt.pattern.L, kkt.size, kkt.rows.size
    data = vectors_cost([qp.q, qp.l, qp.u, kkt.values])
    index = 2 if max(L.nnz, size, entries) < 2**16 else 4
    fixed, flash, ram = data.fixed + 150, data.flash + 4600 + 16 * size, data.ram + 16 * size + 16
    flash += index * (2 * entries + 2 * size + L.nnz + qp.m)
    check = 22.0 * entries + 40 * size
    if qp.matrices_vary or retunes:
        counts = np.diff(L.indptr).astype(np.int64)
        refactor = 4.5 * int((counts**2).sum()) + 25 * L.nnz + 15 * entries + 40 * size
        fixed += (1 + qp.P.varies) * refactor
        if retunes:  # After every check but the last.
            fixed, check = fixed - refactor - 60 * qp.m, check + refactor + 70 * qp.m
            flash, ram = flash + 900, ram + 4 * (2 * size + qp.m)
        flash += index * (2 * entries + 2 * size + L.nnz) + 8 * size + 600
        ram += 4 * (L.nnz + size) + index * size
    else:
        flash += 4 * (L.nnz + size)
    own = Cost(fixed, 12.5 * L.nnz + 50 * size, check, flash, ram)
    if method.stopping.wide_steps:
        words, wide_ram = wide_vectors([qp.q, qp.l, qp.u, kkt.values])
        words += _WIDE_CODE + index * (qp.m + 4) // 4
        wide_ram += 60 * size + 12 * qp.m + 8 * L.nnz
        if qp.matrices_vary or retunes:
            own = with_wide_finish(qp, own, words, 4 * (L.nnz + size), wide_ram)
        else:
            words += index * (2 * entries + 2 * size + L.nnz + 4) // 4
            own = with_wide_finish(qp, own, words, 0, wide_ram + index * size)
    return with_interface(qp, method, own, padded(size, 4))


def wide_instructions(qp: ParametricQP, tallies: Sequence[Counter[str]]) -> Array:
    kkt = KKT(qp)
    L, size, entries = kkt.pattern.L, kkt.size, kkt.rows.size
    counts = np.diff(L.indptr).astype(np.int64)
    # Free rows leave zeros, which are skipped.
    factor = (
        0.8 * WIDE_INSTRUCTIONS * int((counts * (counts + 1) // 2).sum())
        + 90 * L.nnz
        + 60 * entries
        + 200 * size
    )
    varying = sum(vector.slope.nnz for vector in (qp.q, qp.l, qp.u, kkt.values))
    prices = {
        "wide_starts": factor + 80 * varying + 60 * size + 250 * qp.output_indices.size,
        "wide_steps": factor,
        "wide_residuals": 2 * WIDE_INSTRUCTIONS * entries + 40 * qp.n,
        "wide_residual_rows": 250.0,
        "wide_solves": 2 * WIDE_INSTRUCTIONS * L.nnz + 5 * WIDE_CALL * size,
        "wide_scans": 70.0 * qp.m,
    }
    return priced(prices, tallies)
