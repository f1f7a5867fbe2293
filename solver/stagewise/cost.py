"""The stagewise form's part of the cost model."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...problem.arrays import Array
from ...problem.qp import ParametricQP
from ..cost import Cost, priced, with_interface
from ..method import Method
from ..padding import padded
from .form import StagewiseForm
from .layout import Layout, is_copied, is_exact, is_gathered


@dataclass(frozen=True)
class _Work:
    """The multiply-adds of one stage: in the factor's two halves, in a sweep, and in the wide residual."""

    future: int
    elimination: int
    sweep: int
    wide: int


def _work(layout: Layout) -> _Work:
    stages = layout.form.stages
    F, G, H = stages.F.pattern | (not layout.unrolls_stage), stages.G.pattern, stages.H.pattern
    before = np.concatenate([np.arange(stages.states, stages.size), layout.form.pivots[layout.has_rest]])
    rows = int((G | (not layout.unrolls_rows)).sum())
    return _Work(
        future=int(F.sum() * stages.states + F.sum(axis=0) @ np.arange(1, stages.size + 1)),
        elimination=int((before * (before + 3) // 2).sum() + (G.sum(axis=1) ** 2).sum()),
        sweep=int(2 * F.sum() + 2 * before.sum() + 3 * rows + H.sum()),
        wide=int(2 * stages.F.pattern.sum() + 2 * G.sum() + H.sum()),
    )


def stage_arithmetic(form: StagewiseForm) -> tuple[int, int, int]:
    """Caps for one stage of any step: plain multiply-adds, wide ones, and divisions."""
    stages, work = form.stages, _work(Layout(form, compact=True))
    size, rows = stages.size, stages.rows
    narrow = work.future + (stages.inputs + 2 * rows + 4) * size * (size + 4) + 2 * work.sweep + 120 * rows
    wide = work.wide + (size + rows) * (size + 6)
    return narrow, wide, 4 * stages.inputs + 36 * rows


def pass_prices(layout: Layout) -> dict[str, float]:
    """Instructions for each stage of each kind of pass."""
    stages, work = layout.form.stages, _work(layout)
    size, rows, sides = (
        stages.size,
        layout.form.iterated.sum(),
        layout.form.sides[..., layout.form.iterated].sum() / stages.count,
    )
    rolled, slow = not layout.unrolls_stage, 4.0 if layout.compact else 1.0
    linear = ((stages.linear > 0) & np.isfinite(stages.linear)).sum()
    prices = {
        "factored": slow
        * (20 + (1.65 + 1.6 * rolled) * work.future + (2.2 + 3 * rolled) * work.elimination + 20 * size),
        "swept": slow * (40 + (2.1 + 0.5 * rolled) * work.sweep + 7 * size + 18 * rows),
        "interior": (1 + 2 * layout.compact) * (15 + 20 * rows + 42 * sides + 90 * linear),
        "judged": 15 + 36 * rows,
        "wide": 60
        + (14 + 14 * (rolled or layout.compact)) * work.wide
        + 20 * size
        + 12 * rows
        + 6 * rolled * size**2,
        "farkas": 100 + 30 * work.wide + 150 * size + 60 * rows,
    }
    prices["factored"] += rolled * stages.inputs * (size + 4) ** 2 / 2
    if not layout.unrolls_rows:
        # Each row's kind is then looked up, and each input searches all the rows for those with a rest.
        searches = layout.has_rest.any() * stages.inputs * stages.rows
        entries = stages.G.pattern[layout.form.pivots < 0].sum(axis=1)
        prices["factored"] += 14 * searches + 25 * stages.rows + size * (5 * entries + 12).sum()
        prices["swept"] += 26 * searches + 25 * stages.rows
        prices["judged"] += 70 * stages.rows
        prices["interior"] += 40 * stages.rows
    return prices


def stagewise_cost(qp: ParametricQP, method: Method, form: StagewiseForm) -> Cost:
    stages, layout = form.stages, Layout(form, method.compact)
    prices, work, state = pass_prices(layout), _work(layout), int(form.early.sum())
    fixed, words, ram = (
        0.0,
        2 * form.norms.size + 2 * state + stages.outputs.size,
        stages.count * layout.stage_size,
    )
    for blocks in layout.parts.values():
        size, terms, copied = blocks.offset.size, blocks.slopes.size, is_copied(blocks)
        if is_gathered(blocks):
            fixed, words, ram = fixed + 6 * size, words + (size + stages.count) // 2, ram + size
            continue
        words += size * (2 - is_exact(blocks, "float32")) + (2 if copied else 4) * terms + stages.count // 2
        if terms:
            fixed += 4 * size + 13 * terms if copied else 8 * size + 60 * terms
            words, ram = words + 30, ram + size * (2 - copied)
    fixed += (
        stages.count * (prices["factored"] + 1.25 * prices["swept"] + 10 * stages.rows)
        - form.head * prices["swept"]
    )
    fixed += 30 * state + 25 * form.norms.size * qp.bounds_can_cross + 300 + 15 * stages.outputs.size
    ram += padded(state, 4) * 2 + form.norms.size * bool(stages.G.slopes.size) + 3 * stages.size**2
    unrolled = 9 * work.future + 14 * work.elimination + 14 * work.sweep + 50 * work.wide
    code = 6400 + 2200 * form.can_conflict + 1500 * layout.has_linear_prices
    code += 500 * bool(stages.H.slopes.size)
    code += (
        unrolled
        if layout.unrolls_stage
        else 0
        if layout.compact
        else 3500 + 18 * stages.states**2 + 250 * stages.size
    )
    code += 1900 * stages.rows if layout.unrolls_rows else 4000
    own = Cost(fixed, form.head * prices["swept"] + 28 * state, 0.0, 4 * words + code, 4 * ram + 300, code)
    return with_interface(qp, method, own, padded(state, 4), crossing=False)


def finish_instructions(method: Method, form: StagewiseForm, tallies: Sequence[Counter[str]]) -> Array:
    begins = np.array([tally["interior"] > 0 for tally in tallies]) * 120 * form.early.sum()
    return np.asarray(priced(pass_prices(Layout(form, method.compact)), tallies) + begins)
