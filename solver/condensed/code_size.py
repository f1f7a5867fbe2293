"""Estimates of a condensed solver's code and stack, in bytes on a Cortex-M4F. They err high."""

from ...problem.qp import ParametricQP
from ..method import Method
from .form import CondensedForm
from .layout import usual_layout
from .prices import pass_price


def condensed_code(qp: ParametricQP, form: CondensedForm, method: Method) -> tuple[int, int]:
    layout, programs = usual_layout(qp, form, method), form.programs
    n, m = form.elimination.n, form.elimination.m
    written = sum(
        8 + pass_price(run, exact=(name == "exact") * (8 if layout.inlines_sums else 1))
        for name, listing in layout.listings.items()
        for run in listing.runs
    )
    code = (
        4500
        + 4 * written
        + 7 * programs.spans.length[programs.full_rows].sum()
        + 2000 * form.can_conflict
        + 900 * layout.gives
    )
    code += layout.unrolls * (8 * n * n + 330 * n + 40 * min(m, 32)) + 70 * m * layout.unrolls_rows
    code += layout.unrolls_factor * programs.cost_varies * (1.5 * n**3 + 8 * n * n + 200 * n)
    code += 1200 * form.iterated.any()
    return int(code), 800 + 12 * n
