"""The dense form's part of the cost model."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ...problem.arrays import Array
from ...problem.qp import ParametricQP
from ..cost import Cost, matvec_instructions, vectors_cost, with_interface
from ..method import Method
from ..padding import STAIR_ROWS, padded, stair_lengths
from .form import DenseForm
from .layout import DenseLayout, dense_layout

_FINISH_WORK = {
    "forward_sweeps": 130.0,
    "forward_slots": 21.0,
    "forward_area": 1.6,
    "back_sweeps": 120.0,
    "back_slots": 42.0,
    "back_area": 1.2,
    "drops": 50.0,
    "drop_slots": 20.0,
    "drop_area": 5.5,
    "rounds": 150.0,
    "round_slots": 28.0,
    "combined": 7.0,
    "looked_up": 50.0,
    "moved": 3.5,
    "scanned": 13.5,
    "quick": 2.8,
    "from_v": 3.3,
}


def _stairs(layout: DenseLayout, first: int, last: int) -> float:
    return 2.3 * layout.entries(first, last) + 4.5 * (last - first)


def finish_instructions(form: DenseForm, tallies: Sequence[Counter[str]]) -> Array:
    layout = dense_layout(form, finishes=True)
    each_pass = matvec_instructions(layout.variables, layout.variables + 25) + _stairs(
        layout, 0, layout.checked
    )
    prices = _FINISH_WORK | {"passes": each_pass}
    return np.array([sum(prices[key] * count for key, count in tally.items()) for tally in tallies])


def dense_cost(qp: ParametricQP, method: Method, form: DenseForm) -> Cost:
    layout = dense_layout(form, finishes=method.finishes)
    size, n, inputs = layout.state, layout.variables, padded(qp.p, 2)
    bounds = vectors_cost([form.lower, form.upper], layout.rows - form.m)
    fixed, check = bounds.fixed + matvec_instructions(layout.checked, inputs), 0.0
    words = (
        layout.rows * (inputs + 1)
        + 2 * size
        + layout.needs_M * (layout.entries(0, layout.rows) + layout.rows // 8)
    )
    ram, code = 2 * layout.rows + 2 * size + n, 3600
    if layout.factored:
        iteration = matvec_instructions(n, size) + _stairs(layout, 0, layout.iterated) + 30 * size
        words += n * size
    else:
        iteration = matvec_instructions(size, size) + 20 * size
        if not method.finishes:  # Its kernels are copied and unrolled.
            iteration, code = (
                layout.active * (2.2 * layout.active + 21) + 30,
                code + 1000 + 70 * min(size, 64),
            )
        words += size * size + (layout.needs_v and not method.finishes) * n * size
    if not layout.gathers:
        rows, entries = padded(len(form.basis), STAIR_ROWS), STAIR_ROWS * int(stair_lengths(form.basis).sum())
        fixed += matvec_instructions(rows, inputs) + 2.3 * entries
        words += rows * (inputs + 2) + entries
    if method.finishes:
        fixed += 100 - 8 * size
        words += form.iterated * layout.checked + layout.rows
        ram += layout.slots * (layout.slots + 22) // 2 + layout.rows + n
        code += 5500
    else:
        check = 6 * size + _stairs(layout, layout.iterated, layout.checked)
        check += 16 * (layout.checked - layout.iterated) + (
            layout.needs_v and not layout.factored
        ) * matvec_instructions(n, size)
    if form.pull is not None:
        words, ram, code = words + n * (n + inputs + 1), ram + 4 * n, code + 2800
    own = Cost(fixed, iteration, check, 4 * words + code + bounds.flash, 4 * ram + bounds.ram)
    return with_interface(qp, method, own, size)
