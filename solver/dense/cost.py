"""The dense form's part of the cost model."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from ...problem.arrays import Array
from ...problem.qp import ParametricQP
from ..cost import (
    WIDE_CALL,
    WIDE_INSTRUCTIONS,
    Cost,
    matvec_instructions,
    priced,
    vectors_cost,
    wide_vectors,
    with_interface,
    with_wide_finish,
)
from ..method import Method
from ..padding import STAIR_ROWS, padded, stair_lengths
from .form import DenseForm
from .layout import DenseLayout, dense_layout
from .wide import SPARE_ROWS

_FINISH_WORK = {
    "forward_sweeps": 150.0,
    "forward_slots": 27.0,
    "forward_area": 0.8,
    "back_sweeps": 100.0,
    "back_slots": 36.0,
    "back_area": 0.9,
    "drops": 50.0,
    "drop_slots": 20.0,
    "drop_area": 5.5,
    "judged_slots": 30.0,
    "rounds": 200.0,
    "round_slots": 28.0,
    "combined": 5.3,
    "looked_up": 22.0,
    "dots": 130.0,
    "moved": 3.5,
    "scanned": 11.0,
    "quick": 1.55,
    "from_v": 1.6,
    "recentred": 6000.0,
    "exact_rows": 600.0,
    "exact_entries": 20.0,
}
COMPACT_SLOWDOWN = 2.0
_WIDE_CODE, _RECENTRING_CODE = 2130, 840
"""In words."""
_RECENTRING_STACK = 250
_CHECK_CODE = 3000
"""In bytes, for the derived check and the best point. Code compiled for size makes up for it."""


def _stairs(layout: DenseLayout, first: int, last: int) -> float:
    return 1.45 * layout.entries(first, last) + 4.3 * (last - first)


def finish_instructions(qp: ParametricQP, form: DenseForm, tallies: Sequence[Counter[str]]) -> Array:
    layout = dense_layout(form, finishes=True)
    each_pass = matvec_instructions(layout.variables, layout.variables + 25) + _stairs(
        layout, 0, layout.checked
    )
    return priced(_FINISH_WORK | {"passes": each_pass + 450} | _wide_work(qp, form, layout), tallies)


def _wide_work(qp: ParametricQP, form: DenseForm, layout: DenseLayout) -> dict[str, float]:
    n, inputs = layout.variables, padded(qp.p, 2)
    length = layout.entries(0, layout.iterated) / layout.iterated
    along, value = WIDE_INSTRUCTIONS * length + 90, WIDE_INSTRUCTIONS * (length + inputs) + 400
    pull = (form.pull is not None) * n * (WIDE_INSTRUCTIONS * (n + inputs) + 250)
    return {
        "wide_starts": 2 * qp.output_indices.size * value + 8 * layout.checked,
        "wide_first_rows": along + 200,
        "wide_first_area": 0.4 * along + WIDE_CALL + WIDE_INSTRUCTIONS * n / 8,
        "wide_residuals": pull + 60 * n,
        "wide_residual_rows": along + value,
        "wide_solves": 3 * WIDE_CALL * n,
        "wide_solved_rows": 2 * along + 400,
        "wide_area": WIDE_INSTRUCTIONS,
        "wide_scans": 8 * layout.entries(0, layout.checked) + 70 * layout.checked,
        "wide_steps": n * along / 2 + WIDE_INSTRUCTIONS * n * n / 4,
    }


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
                layout.active * (1.35 * layout.active + 21) + 30,
                code + 1000 + 70 * min(size, 64),
            )
        words += size * size + (layout.needs_v and not method.finishes) * n * size
    if not layout.gathers:
        rows, entries = padded(len(form.basis), STAIR_ROWS), STAIR_ROWS * int(stair_lengths(form.basis).sum())
        fixed += matvec_instructions(rows, inputs) + 1.45 * entries
        words += rows * (inputs + 2) + entries
    if method.finishes:
        fixed += 100 - 8 * size
        words += form.iterated * layout.priority + layout.rows
        ram += layout.slots * (layout.slots + 26) // 2 + layout.rows + n + 45
        ram += 0 if method.compact else 2 * layout.slots + 12
        code += 6200 if method.compact else 7550
    else:
        check = 6 * size + _stairs(layout, layout.iterated, layout.checked)
        check += 16 * (layout.checked - layout.iterated) + (
            layout.needs_v and not layout.factored
        ) * matvec_instructions(n, size)
    if form.pull is not None:
        words, ram, code = words + n * (n + inputs + 1), ram + 4 * n, code + 2800
    checking = (method.finishes and not method.compact) * (_CHECK_CODE + 4 * len(form.basis))
    flash = 4 * words + code + checking + bounds.flash
    own = Cost(fixed, iteration, check, flash, 4 * ram + bounds.ram, checking)
    if method.stopping.recentres or method.stopping.wide_steps:
        own = _with_low_parts(qp, form, layout, own, recentres=method.stopping.recentres)
    return with_interface(
        qp, method, _with_wide(qp, form, layout, own) if method.stopping.wide_steps else own, size
    )


def _with_low_parts(
    qp: ParametricQP, form: DenseForm, layout: DenseLayout, own: Cost, *, recentres: bool
) -> Cost:
    """Of the rows, which recentring and the wide finish both read."""
    words = layout.entries(0, layout.rows) + layout.rows * (padded(qp.p, 2) + 1)
    words += wide_vectors([form.lower, form.upper], layout.rows - form.m)[0] + recentres * _RECENTRING_CODE
    ram = recentres * (8 * layout.rows + 4 * layout.variables + _RECENTRING_STACK)
    return replace(
        own, flash=own.flash + 4 * words, ram=own.ram + ram, check_flash=own.check_flash + 4 * words
    )


def _with_wide(qp: ParametricQP, form: DenseForm, layout: DenseLayout, own: Cost) -> Cost:
    n, inputs, slots = layout.variables, padded(qp.p, 2), min(form.m, form.n + SPARE_ROWS)
    ram = wide_vectors([form.lower, form.upper], layout.rows - form.m)[1]
    words = _WIDE_CODE + (form.pull is not None) * n * (n + inputs + 1)
    if not layout.gathers:
        words += padded(len(form.basis), STAIR_ROWS) * (inputs + 1) + STAIR_ROWS * int(
            stair_lengths(form.basis).sum()
        )
    ram += 44 * n + 40 * slots + 8 * (layout.rows + inputs) + 4 * slots * (slots + 2)
    return with_wide_finish(qp, own, words, 2 * layout.slots * (layout.slots + 14) + 4 * layout.rows, ram)
