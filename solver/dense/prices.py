"""The most instructions that each step of the dense form can take. A size is the number of slots in use."""

import numpy as np

from ...problem.qp import ParametricQP
from ..method import Method
from ..padding import STAIR_ROWS, padded, stair_lengths
from ..prices import (
    EXTENDED,
    EXTENDED_CALL,
    Price,
    Prices,
    Work,
    crossing_excess,
    matvec_instructions,
    polish_moves,
    polish_verdict,
    unmetered_prices,
    vector_instructions,
    work_of,
)
from .form import DenseForm
from .layout import DenseLayout, dense_layout
from .polish import DensePolish

_SHARE = 0.7
_COMPACT_SLOWDOWN, _USUAL_SLOWDOWN = 2.7, 2.0
_FORWARD, _BACK = Price(50, 11, 0.8), Price(50, 13, 0.92)


def dense_prices(qp: ParametricQP, method: Method, form: DenseForm) -> Prices:
    layout, inputs = dense_layout(form, finishes=method.finishes), padded(qp.p, 2)
    work = _work(qp, method, form, layout)
    iterations = work.iteration * method.stopping.iterations
    usual, guess = work.fixed + iterations + work.check, work.network + iterations
    fixed, typical = 1.12 * (usual + work.warm_start), 0.0
    crossing, outside = crossing_excess(qp)
    fixed += crossing
    outside += 1.1 * matvec_instructions(layout.rows - layout.checked, inputs)
    steps: dict[str, Price] = {}
    if method.finishes:
        steps = _finish(qp, form, layout)
        if method.stopping.recentres:
            steps |= _recentred(qp, form, layout)
        if method.stopping.polish_steps:
            steps |= _polish(qp, form, layout)
        finish = DensePolish(qp, method, form)
        if finish.cancels:
            steps |= _cancelling(layout)
        if finish.pins:
            steps["pins"] = Price(70 + 7 * sum(pin.rows.size + 1 for pin in finish.pins))
            steps["pin_member"] = Price(130, 8)
        if finish.pivots:
            steps |= _simplex(qp, form, layout)
        # The last iteration stops at its reflection, which saves more than the test for a slack start takes.
        steps["slack"] = Price(10 * layout.state)
        steps["guess"] = Price(1.12 * guess - steps["slack"].fixed)
        usual -= _SHARE * steps["slack"].fixed
        fixed, held = fixed - 1.12 * guess + _ends(form, layout), layout.slots // 3
        typical = held * steps["add"](held) + 2 * (_values(layout, layout.checked) + 11 * layout.checked)
        if form.pull is not None:
            fixed += 1.1 * matvec_instructions(layout.rows + layout.variables, inputs) + 20 * layout.variables
    else:
        fixed += 200 + 15 * qp.output_indices.size
        outside += _values(layout, layout.rows) * (form.m > form.checked) + 20 * (
            layout.rows - layout.checked
        )
    most, slow = (_COMPACT_SLOWDOWN, _USUAL_SLOWDOWN) if method.compact else (1.0, 1.0)
    steps = {name: price * most for name, price in steps.items()}
    unmetered = unmetered_prices(qp, method, fixed, outside, most)
    return Prices(*unmetered, steps, work, slow * usual, slow * guess, _SHARE * slow / most, most * typical)


def _stairs(layout: DenseLayout, first: int, last: int) -> float:
    return 1.45 * layout.entries(first, last) + 4.3 * (last - first)


def _work(qp: ParametricQP, method: Method, form: DenseForm, layout: DenseLayout) -> Work:
    size, n, inputs = layout.state, layout.variables, padded(qp.p, 2)
    fixed = vector_instructions([form.lower, form.upper], layout.rows - form.m)
    fixed, check = fixed + matvec_instructions(layout.checked, inputs), 0.0
    if layout.factored:
        iteration = matvec_instructions(n, size) + _stairs(layout, 0, layout.iterated) + 30 * size
    elif method.finishes:
        iteration = matvec_instructions(size, size) + 20 * size
    else:  # Its kernels are copied and unrolled.
        iteration = layout.active * (1.35 * layout.active + 21) + 30
    if not layout.gathers:
        fixed += matvec_instructions(padded(len(form.basis), STAIR_ROWS), inputs)
        fixed += 1.45 * STAIR_ROWS * int(stair_lengths(form.basis).sum())
    if method.finishes:
        fixed += 100 - 8 * size
    else:
        check = 6 * size + _stairs(layout, layout.iterated, layout.checked)
        check += 16 * (layout.checked - layout.iterated)
        check += (layout.needs_v and not layout.factored) * matvec_instructions(n, size)
    return work_of(qp, method, size, (fixed, iteration, check))


def _ends(form: DenseForm, layout: DenseLayout) -> float:
    """What the finish takes on its way in and out, with no slot in use."""
    way_in = 12 * layout.state + 8 * layout.slots
    answer = _values(layout, layout.end_of(form.output_rows)) if layout.gathers else 0
    return way_in + 200 + 3 * layout.variables + answer


def _each_slot(layout: DenseLayout) -> float:
    """On the way out v is computed at most once. Only a success lists its rows, and it may not need v."""
    v, lists = _combine(layout).each, 75
    return max(v, lists) if layout.gathers else v + lists


def _all_of_v(layout: DenseLayout) -> float:
    lengths = np.sort(layout.lengths[layout.position // STAIR_ROWS])[::-1]
    return float(400 + 3 * layout.variables + 48 * layout.slots + 3.75 * lengths[: layout.slots].sum())


def _values(layout: DenseLayout, rows: int) -> float:
    return 50 + 1.47 * layout.entries(0, rows) + 4.3 * rows


def _combine(layout: DenseLayout) -> Price:
    return Price(70 + 2 * layout.variables, 48 + 3.75 * layout.longest)


def _finish(qp: ParametricQP, form: DenseForm, layout: DenseLayout) -> dict[str, Price]:
    n, longest, rows, outputs = layout.variables, layout.longest, layout.rows, qp.output_indices.size
    zeros = int((layout.lengths[layout.position // STAIR_ROWS] - form.lengths).max(initial=0))
    combine, verdict = _combine(layout), Price(260, 40)
    return {
        "last": Price(40, 85),
        "shifted": Price(150, 130),
        "slot": Price(_each_slot(layout)),
        "add": _FORWARD + Price(175, 19),
        "look_up": Price(20, 22),
        "dot": Price(50 + 5.5 * longest),
        "solve": _BACK + Price(70, 28),
        "drop": Price(70, 36, 5.5),
        "compact": Price(80, 60, 4.5),
        "combine": combine,
        "round": Price(300 + 3 * n, 31),
        "rows": Price(60, 4.3),
        "gram": Price(0, 1.5 + 3.2 * (layout.priority % 16 > 0) / layout.priority),
        "entries": Price(0, 1.47),
        "scan": Price(60, 11),
        "violated": Price(20, 55),
        "proof": Price(150 + 3 * n, 48),
        "dependent": _BACK + Price(320 + 3 * n, 70),
        "pin": Price(40, 34 + 7 * zeros),
        "cancel_row": Price(70, 24),
        "refine_ray": _FORWARD + _BACK + Price(200, 62 + 5.5 * longest),
        "refine": _FORWARD + _BACK + combine + Price(50, 26),
        "verdict": verdict,
        "bound": Price(150, 24, 1.35),
        "estimate": (_FORWARD + _BACK + Price(60, 30)) * 2 + Price(60, 24),
        "certain": verdict + Price(100 + 60 * outputs, 12 + 8 * outputs),
        "near": Price(45),
        "softened": Price(200 + 8 * n, 85),
        "find": Price(100, 8),
        "free_row": _BACK + Price(220, 44),
        "exchange": combine + _FORWARD + Price(250 + 3 * n, 50),
        "pass": _FORWARD + Price(500 + 1.1 * matvec_instructions(n, n) + 95 * n + _values(layout, rows), 30),
        "best_point": Price(3 * _values(layout, rows) + 4 * 24 * rows + 12 * n + combine(layout.slots) + 200),
    }


def _recentred(qp: ParametricQP, form: DenseForm, layout: DenseLayout) -> dict[str, Price]:
    n, rows, slopes = layout.variables, layout.rows, form.lower.slope.nnz + form.upper.slope.nnz
    combine, answer = _combine(layout), layout.end_of(form.output_rows) if layout.gathers else 0
    return {
        "recentre": combine
        + Price(650 + _values(layout, answer) + 32 * rows + 12 * n + 95 * slopes + 32 * layout.slots, 14),
        "afresh": Price(300 + 45 * layout.slots),
        "exact": Price(470 + 22 * padded(qp.p, 2), 22),
        "recentred_round": _FORWARD + Price(350 + 3 * n + 4 * rows, 38),
        "correct": _BACK + combine + Price(60, 52),
        "stationary": combine + Price(300 + 24 * n),
    }


def _cancelling(layout: DenseLayout) -> dict[str, Price]:
    n, longest = layout.variables, layout.longest
    return {
        "cancel": Price(200 + 16 * n, 50),
        "recancel": _FORWARD + _BACK + Price(200 + 4 * n, 75 + 5.5 * longest),
        "recancel_row": Price(50, 3.75),
    }


def _simplex(qp: ParametricQP, form: DenseForm, layout: DenseLayout) -> dict[str, Price]:
    n, longest, rows = layout.variables, layout.longest, layout.rows
    recentred, rates = _recentred(qp, form, layout), 30 + n * (35 + 5.5 * longest)
    afresh = 200 + 4 * n * n + 25 * n + 30 * layout.slots
    weights = 200 + n * (240 + 7 * n + 7.5 * longest)
    about = recentred["recentre"](n) + 2 * _values(layout, rows) + 4 * rows + n * (270 + 14 * n + 8 * longest)
    return {
        "exact": recentred["exact"],
        "simplex": Price(400 + afresh + recentred["recentre"](n) + n * (170 + 20 * padded(qp.p, 2))),
        "vertex": Price(afresh + about + 2 * (weights + rates + n * (60 + 6.5 * n))),
        "pivot": Price(150 + rates + n * (75 + 6.5 * n)),
        "edge": Price(300 + _values(layout, rows) + 55 * rows + 70 * n),
        "touching": Price(200 + rates + weights + 55 * n),
    }


def _polish(qp: ParametricQP, form: DenseForm, layout: DenseLayout) -> dict[str, Price]:
    n, longest, inputs = layout.variables, layout.longest, padded(qp.p, 2)
    along, value = 90 + (EXTENDED + 6) * longest, 420 + EXTENDED * (longest + inputs)
    output = 500 + EXTENDED * (n + inputs)
    gradient = 40 + n * (25 + (form.pull is not None) * (350 + EXTENDED * (n + inputs)))
    normal = Price(100 + 22 * n, along + 20)
    vectors = sum(
        10 * layout.rows + 130 * side.slope.nnz for side in (form.lower, form.upper) if side.slope.nnz
    )
    start = 700 + vectors + 8 * (layout.rows + inputs + layout.state) + 50 * (n + layout.slots)
    return {
        "polish_start": Price(
            start + _all_of_v(layout) + 60 * layout.slots + qp.output_indices.size * output
        ),
        "polish_hold": Price(500 + 6 * n + 2 * along, 250 + EXTENDED * longest, EXTENDED / 2),
        "polish_release": Price(300, 12 * EXTENDED_CALL, EXTENDED_CALL + 12),
        "polish_shift": Price(0, 8),
        "polish_measure": Price(200 + gradient + 55 * n, along + value + 110),
        "polish_factor": Price(0),
        "polish_solve": Price(100, 2 * along + 330, EXTENDED),
        "polish_move": polish_moves(n),
        "polish_scan": Price(60 + 9 * layout.entries(0, layout.rows) + 105 * layout.rows),
        "polish_value": Price(value + 250),
        "polish_conflict": normal + Price(300 + 16 * n, 130),
        "polish_verdict": polish_verdict(n, gradient, normal),
        "polish_outputs": Price(30, qp.output_indices.size * output),
    }
