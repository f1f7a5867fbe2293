"""Estimates of a condensed solver's code and stack, in bytes on a Cortex-M4F. They err high."""

from ..method import Method
from .form import CondensedForm
from .layout import Layout
from .prices import exact_price, plain_price
from .programs import ColumnLoop


def condensed_code(form: CondensedForm, method: Method) -> tuple[int, int]:
    layout, programs, n, m = Layout(form, method), form.programs, form.elimination.n, form.elimination.m
    matrices = programs.matrices
    plain = [programs.vectors, programs.values, programs.moves, programs.terms, programs.weights]
    plain.append(matrices.program if isinstance(matrices, ColumnLoop) else matrices)
    exact = exact_price(programs.exact, inlined=True) if layout.inlines_sums else 6 * programs.exact.terms
    code = 4500 + 4 * (sum(map(plain_price, plain)) + exact) + 2000 * form.can_conflict + 900 * layout.gives
    code += layout.unrolls * (8 * n * n + 330 * n + 40 * min(m, 32)) + 70 * m * layout.unrolls_rows
    code += layout.unrolls_factor * programs.cost_varies * (1.5 * n**3 + 8 * n * n + 200 * n)
    code += 1200 * form.iterated.any()
    return int(code), 500 + 12 * n + 8 * min(len(programs.exact.sums), 2 * form.elimination.defined.size)
