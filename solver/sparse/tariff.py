"""The most instructions that each step of the sparse form can take. A size is the number of held rows."""

import numpy as np

from ...problem.qp import ParametricQP
from ..meter import (
    WIDE,
    WIDE_CALL,
    Price,
    Tariff,
    crossing_excess,
    tariff_of,
    wide_moves,
    wide_verdict,
)
from ..method import Method
from .cost import sparse_cost
from .form import CHECK_EVERY
from .kkt import KKT

_MARGIN = 1.25
"""Over the estimates of the work that hardly depends on the data."""


def sparse_tariff(qp: ParametricQP, method: Method) -> Tariff:
    cost, stopping, kkt = sparse_cost(qp, method), method.stopping, KKT(qp)
    group = _MARGIN * (CHECK_EVERY * cost.iteration + cost.check) + 10 * qp.output_indices.size
    products = 200 + 25 * kkt.rows.size + 60 * kkt.size
    # The first group is always run. So is every other, unless the solver stops early.
    groups = 1 if stopping.early else -(-stopping.iterations // CHECK_EVERY)
    crossing, outside = crossing_excess(qp)
    fixed = _MARGIN * cost.fixed + groups * group + crossing
    fixed += products * (1 + method.predictor.primal_dual + (not stopping.wide_steps))
    fixed += stopping.retunes * _MARGIN * cost.check
    steps = {"iterations": Price(group)} | (_wide(qp, kkt) if stopping.wide_steps else {})
    return tariff_of(qp, fixed, steps, outside=outside)


def _wide(qp: ParametricQP, kkt: KKT) -> dict[str, Price]:
    L, size, outputs = kkt.pattern.L, kkt.size, qp.output_indices.size
    counts, in_rows = np.diff(L.indptr).astype(np.int64), qp.A.rows.size
    longest = int(np.bincount(qp.A.rows, minlength=1).max())
    gradient = 50 + 25 * qp.n + (2 * WIDE_CALL + 40) * kkt.cost_entries
    normal = Price(100 + 22 * qp.n + (WIDE + 16) * in_rows, 60)
    vectors = sum(
        10 * vector.offset.size + 130 * vector.slope.nnz
        for vector in (qp.q, qp.l, qp.u, kkt.values)
        if vector.slope.nnz
    )
    updates = int((counts * (counts + 1) // 2).sum())
    return {
        "wide_start": Price(900 + vectors + 170 * size + 40 * kkt.rows.size + 130 * outputs),
        "wide_hold": Price(70, 0.125),
        "wide_release": Price(80, 20),
        "wide_shift": Price(0, 0.125),
        "wide_measure": Price(200 + gradient + 55 * qp.n + (2 * WIDE + 40) * in_rows, 300),
        "wide_factor": Price(100 + (WIDE + 8) * updates + 130 * L.nnz + 90 * kkt.rows.size + 230 * size),
        "wide_solve": Price(100 + 2 * (WIDE + 6) * L.nnz + 130 * size + 60 * qp.n, 70),
        "wide_move": wide_moves(qp.n),
        "wide_scan": Price(60 + 14 * in_rows + 95 * qp.m),
        "wide_value": Price(380 + (WIDE + 22) * longest),
        "wide_conflict": normal + Price(300 + 16 * qp.n, 130),
        "wide_verdict": wide_verdict(qp.n, gradient, normal),
        "wide_outputs": Price(30, 140 * outputs),
    }
