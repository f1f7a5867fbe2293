"""The most instructions that each step of the dense form can take. A size is the number of slots in use."""

import numpy as np

from ...problem.qp import ParametricQP
from ..cost import matvec_instructions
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
from ..padding import STAIR_ROWS, padded
from .cost import dense_cost
from .form import DenseForm
from .layout import DenseLayout, dense_layout

_COMPACT_SLOWDOWN = 2.0


def dense_tariff(qp: ParametricQP, method: Method, form: DenseForm) -> Tariff:
    layout, cost = dense_layout(form, finishes=method.finishes), dense_cost(qp, method, form)
    inputs = padded(qp.p, 2)
    fixed = 1.12 * (cost.fixed + cost.iteration * method.stopping.iterations + cost.check)
    crossing, outside = crossing_excess(qp)
    fixed += crossing
    outside += 1.1 * matvec_instructions(layout.rows - layout.checked, inputs)
    steps: dict[str, Price] = {}
    if method.finishes:
        steps = _finish(qp, layout)
        if method.stopping.wide_steps:
            steps |= _wide(qp, form, layout)
        # On the way out v is computed once, and from it the outputs.
        lengths = np.sort(layout.lengths[layout.position // STAIR_ROWS])[::-1]
        fixed += 300 + 6 * layout.variables + 45 * layout.slots + 6.5 * lengths[: layout.slots].sum()
        fixed += 16 * layout.state + (
            _values(layout, layout.end_of(form.output_rows)) if layout.gathers else 0
        )
        if form.pull is not None:
            fixed += 1.1 * matvec_instructions(layout.rows + layout.variables, inputs) + 20 * layout.variables
    else:
        outside += _values(layout, layout.rows) * (form.m > form.checked) + 20 * (
            layout.rows - layout.checked
        )
    return tariff_of(qp, fixed, steps, outside=outside, slowdown=_COMPACT_SLOWDOWN if method.compact else 1.0)


def _values(layout: DenseLayout, rows: int) -> float:
    return 40 + 2.4 * layout.entries(0, rows) + 6 * rows


def _finish(qp: ParametricQP, layout: DenseLayout) -> dict[str, Price]:
    n, longest, rows = layout.variables, int(layout.lengths.max()), layout.rows
    forward, back = Price(70, 16, 1.3), Price(90, 25, 1.3)
    combine = Price(50 + 5 * n, 35 + 6.5 * longest)
    proof = combine + Price(150 + 7 * n, 70)
    verdict = Price(220, 36)
    return {
        "add": forward + Price(120, 26),
        "look_up": Price(20, 26),
        "dot": Price(50 + 6 * longest),
        "solve": back + Price(50, 20),
        "drop": Price(60, 36, 5.5),
        "compact": Price(80, 60, 5),
        "combine": combine,
        "round": Price(300 + 7 * n, 36),
        "rows": Price(50, 5),
        "gram": Price(0, 2.7),
        "entries": Price(0, 2.4),
        "scan": Price(40, 14.5),
        "near": Price(32),
        "violated": Price(10, 70),
        "proof": proof,
        "dependent": back + proof + Price(200 + 7 * n, 50),
        "refine": forward + back + combine + Price(50, 36),
        "verdict": verdict,
        "bound": Price(150, 32, 2.1),
        "estimate": (forward + back + Price(60, 36)) * 2 + Price(60, 30),
        "certain": verdict + Price(100 + 70 * qp.output_indices.size, 15 + 11 * qp.output_indices.size),
        "find": Price(110, 11),
        "free_row": back + Price(200, 45),
        "exchange": combine + forward + Price(300 + 7 * n, 120 + 7 * longest),
        "pass": forward + Price(500 + 1.1 * matvec_instructions(n, n) + 95 * n + _values(layout, rows), 30),
        "best_point": Price(3 * _values(layout, rows) + 4 * 24 * rows + 12 * n + combine(layout.slots) + 200),
    }


def _wide(qp: ParametricQP, form: DenseForm, layout: DenseLayout) -> dict[str, Price]:
    n, longest, inputs = layout.variables, int(layout.lengths.max()), padded(qp.p, 2)
    along, value = 90 + (WIDE + 6) * longest, 420 + WIDE * (longest + inputs)
    output = 500 + WIDE * (n + inputs)
    gradient = 40 + n * (25 + (form.pull is not None) * (350 + WIDE * (n + inputs)))
    normal = Price(100 + 22 * n, along + 20)
    vectors = sum(
        10 * layout.rows + 130 * side.slope.nnz for side in (form.lower, form.upper) if side.slope.nnz
    )
    start = 700 + vectors + 8 * (layout.rows + inputs + layout.state) + 50 * (n + layout.slots)
    return {
        "wide_start": Price(start + 60 * layout.slots + qp.output_indices.size * output),
        "wide_hold": Price(500 + 6 * n + 2 * along, 250 + WIDE * longest, WIDE / 2),
        "wide_release": Price(300, 12 * WIDE_CALL, WIDE_CALL + 12),
        "wide_shift": Price(0, 8),
        "wide_measure": Price(200 + gradient + 55 * n, along + value + 110),
        "wide_factor": Price(0),
        "wide_solve": Price(100, 2 * along + 330, WIDE),
        "wide_move": wide_moves(n),
        "wide_scan": Price(60 + 9 * layout.entries(0, layout.rows) + 105 * layout.rows),
        "wide_value": Price(value + 250),
        "wide_conflict": normal + Price(300 + 16 * n, 130),
        "wide_verdict": wide_verdict(n, gradient, normal),
        "wide_outputs": Price(30, qp.output_indices.size * output),
    }
