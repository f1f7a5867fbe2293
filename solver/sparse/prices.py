"""The most instructions that each step of the sparse form can take. A size is the number of held rows."""

import numpy as np

from ...problem.qp import ParametricQP
from ..method import Method
from ..padding import padded
from ..prices import (
    EXTENDED,
    EXTENDED_CALL,
    Price,
    Prices,
    Work,
    crossing_excess,
    polish_moves,
    polish_verdict,
    unmetered_prices,
    vector_instructions,
    work_of,
)
from .form import CHECK_EVERY
from .kkt import KKT

_MARGIN = 1.25
"""Over the estimates of the work that hardly depends on the data."""
_SHARE = 0.72
_TYPICAL = {"polish_start": 1, "polish_factor": 4, "polish_measure": 8, "polish_solve": 8}


def sparse_prices(qp: ParametricQP, method: Method) -> Prices:
    stopping, kkt = method.stopping, KKT(qp)
    work = _work(qp, method, kkt)
    group = _MARGIN * (CHECK_EVERY * work.iteration + work.check) + 10 * qp.output_indices.size
    products = 200 + 25 * kkt.rows.size + 60 * kkt.size
    # The first group is always run. So is every other, unless the solver stops early.
    groups = 1 if stopping.early else -(-stopping.iterations // CHECK_EVERY)
    crossing, outside = crossing_excess(qp)
    fixed = _MARGIN * work.fixed + groups * group + crossing + 400 + 15 * qp.output_indices.size
    fixed += products * (1 + method.predictor.primal_dual + (not stopping.polish_steps))
    fixed += stopping.retunes * _MARGIN * work.check
    steps = {"iterations": Price(group)} | (_polish(qp, kkt) if stopping.polish_steps else {})
    usual = work.fixed + min(groups * CHECK_EVERY, stopping.iterations) * work.iteration + groups * work.check
    typical = sum(times * steps[step](qp.m // 2) for step, times in _TYPICAL.items() if step in steps)
    return Prices(*unmetered_prices(qp, method, fixed, outside), steps, work, usual, 0.0, _SHARE, typical)


def _work(qp: ParametricQP, method: Method, kkt: KKT) -> Work:
    L, size, entries = kkt.pattern.L, kkt.size, kkt.rows.size
    fixed, check = vector_instructions([qp.q, qp.l, qp.u, kkt.values]) + 150, 22.0 * entries + 40 * size
    if qp.matrices_vary or method.stopping.retunes:
        refactor = 4.5 * int((np.diff(L.indptr).astype(np.int64) ** 2).sum()) + 25 * L.nnz
        refactor += 15 * entries + 40 * size
        fixed += (1 + qp.P.varies) * refactor
        if method.stopping.retunes:  # After every check but the last.
            fixed, check = fixed - refactor - 60 * qp.m, check + refactor + 70 * qp.m
    return work_of(qp, method, padded(size, 4), (fixed, 12.5 * L.nnz + 50 * size, check))


def _polish(qp: ParametricQP, kkt: KKT) -> dict[str, Price]:
    L, size, outputs = kkt.pattern.L, kkt.size, qp.output_indices.size
    counts, in_rows = np.diff(L.indptr).astype(np.int64), qp.A.rows.size
    longest = int(np.bincount(qp.A.rows, minlength=1).max())
    gradient = 50 + 25 * qp.n + (2 * EXTENDED_CALL + 40) * kkt.cost_entries
    normal = Price(100 + 22 * qp.n + (EXTENDED + 16) * in_rows, 60)
    vectors = sum(
        10 * vector.offset.size + 130 * vector.slope.nnz
        for vector in (qp.q, qp.l, qp.u, kkt.values)
        if vector.slope.nnz
    )
    updates = int((counts * (counts + 1) // 2).sum())
    return {
        "polish_start": Price(900 + vectors + 170 * size + 40 * kkt.rows.size + 130 * outputs),
        "polish_hold": Price(70, 0.125),
        "polish_release": Price(80, 20),
        "polish_shift": Price(0, 0.125),
        "polish_measure": Price(200 + gradient + 55 * qp.n + (2 * EXTENDED + 40) * in_rows, 300),
        "polish_factor": Price(
            100 + (EXTENDED + 8) * updates + 130 * L.nnz + 90 * kkt.rows.size + 230 * size
        ),
        "polish_solve": Price(100 + 2 * (EXTENDED + 6) * L.nnz + 130 * size + 60 * qp.n, 70),
        "polish_move": polish_moves(qp.n),
        "polish_scan": Price(60 + 14 * in_rows + 95 * qp.m),
        "polish_value": Price(380 + (EXTENDED + 22) * longest),
        "polish_conflict": normal + Price(300 + 16 * qp.n, 130),
        "polish_verdict": polish_verdict(qp.n, gradient, normal),
        "polish_outputs": Price(30, 140 * outputs),
    }
