"""The most instructions that each step of the stagewise form can take. A size is a number of stages."""

from dataclasses import dataclass, replace

import numpy as np

from ...problem.qp import ParametricQP
from ..method import Method
from ..padding import padded
from ..prices import Price, Prices, Work, unmetered_prices, work_of
from .form import StagewiseForm
from .layout import Layout, is_copied, is_gathered

_UNROLLED, _ROLLED, _COMPACT = (1.05, 1.15, 0.63), (1.3, 1.42, 0.59), (1.45, 1.45, 0.58)
"""For each kind of build, the margins of the fixed part and of the steps over their estimates, which cannot
know how the compiler schedules a stage. Then the share of the steps' prices that they take as a rule."""
_FITS_REGISTERS = 5
_SPILLING = {"factored": 0.1, "extended": 0.3}
"""In an unrolled stage, the share that each further variable can add to these passes."""
_TYPICAL = {"factored": 2, "judged": 3, "extended": 1}


def stagewise_prices(qp: ParametricQP, method: Method, form: StagewiseForm) -> Prices:
    stages, work = form.stages, _usual_work(qp, method, form)
    # Late in a solve, every row is looked at.
    layout = Layout(replace(form, iterated=np.ones_like(form.iterated)), method.compact)
    spilled = layout.unrolls_stage * max(stages.size - _FITS_REGISTERS, 0)
    each = {
        name: price * (1 + spilled * _SPILLING.get(name, 0)) for name, price in _pass_prices(layout).items()
    }
    size, rows, outputs = stages.size, stages.rows, 22 * qp.output_indices.size
    steps = {
        "factored": Price(60, each["factored"] + 22 * rows),
        "judged": Price(350, each["swept"] + each["judged"] + (22 + 70 * (stages.H.slopes.size > 0)) * rows),
        "interior": Price(350, each["swept"] + each["interior"]),
        "extended": Price(200, each["extended"] + 25 * rows + 15 * stages.inputs),
        "farkas": Price(300, each["farkas"]),
        "mended": Price(300 + outputs, 12 * size + 200 * rows),
    }
    if method.softness.size:
        steps["interior"] += Price(0, 12 * (form.pivots < 0).sum())
        steps["softened"] = steps["mended"] + Price(
            200, each["factored"] + each["swept"] + (50 + 8 * size) * rows
        )
    usual = work.fixed + work.iteration * method.stopping.iterations
    fixed = usual + work.warm_start + outputs
    fixed += 2 * method.compact * (work.network + work.warm_start)
    fixed += 85 * form.early.sum() + 40 * form.norms.size * (qp.bounds_can_cross + (stages.G.slopes.size > 0))
    fixed += (stages.weights is None) * (300 + 5 * size**3 + 40 * size**2)
    fixed += stages.count * each["factored"] * spilled * _SPILLING["factored"]
    fixed_margin, margin, share = (
        _COMPACT if method.compact else _UNROLLED if layout.unrolls_stage else _ROLLED
    )
    steps = {name: price * margin for name, price in steps.items()}
    typical = sum(times * steps[step](form.head) for step, times in _TYPICAL.items())
    return Prices(
        *unmetered_prices(qp, method, fixed_margin * fixed, 0.0), steps, work, usual, 0.0, share, typical
    )


def _usual_work(qp: ParametricQP, method: Method, form: StagewiseForm) -> Work:
    stages, layout, state = form.stages, Layout(form, method.compact), int(form.early.sum())
    each = _pass_prices(layout)
    fixed = stages.count * (each["factored"] + 1.25 * each["swept"] + 10 * stages.rows)
    fixed += 30 * state + 25 * form.norms.size * qp.bounds_can_cross + 300 + 15 * stages.outputs.size
    for blocks in layout.parts.values():
        size, terms = blocks.offset.size, blocks.slopes.size
        if is_gathered(blocks):
            fixed += 6 * size
        elif terms:
            fixed += 4 * size + 13 * terms if is_copied(blocks) else 8 * size + 60 * terms
    swept = form.head * each["swept"]
    return work_of(qp, method, padded(state, 4), (fixed - swept, swept + 28 * state, 0.0), crossing=False)


@dataclass(frozen=True)
class StageWork:
    """The multiply-adds of one stage: in the factor's two halves, a sweep, and the extended residual."""

    future: int
    elimination: int
    sweep: int
    extended: int


def stage_work(layout: Layout) -> StageWork:
    stages = layout.form.stages
    F, G, H = stages.F.pattern | (not layout.unrolls_stage), stages.G.pattern, stages.H.pattern
    before = np.concatenate([np.arange(stages.states, stages.size), layout.form.pivots[layout.has_rest]])
    rows = int((G | (not layout.unrolls_rows)).sum())
    return StageWork(
        future=int(F.sum() * stages.states + F.sum(axis=0) @ np.arange(1, stages.size + 1)),
        elimination=int((before * (before + 3) // 2).sum() + (G.sum(axis=1) ** 2).sum()),
        sweep=int(2 * F.sum() + 2 * before.sum() + 3 * rows + H.sum()),
        extended=int(2 * stages.F.pattern.sum() + 2 * G.sum() + H.sum()),
    )


def stage_arithmetic(form: StagewiseForm) -> tuple[int, int, int]:
    """Caps for one stage of any step: plain multiply-adds, extended ones, and divisions."""
    stages, work = form.stages, stage_work(Layout(form, compact=True))
    size, rows = stages.size, stages.rows
    plain = work.future + (stages.inputs + 2 * rows + 4) * size * (size + 4) + 2 * work.sweep + 120 * rows
    extended = work.extended + (size + rows) * (size + 6)
    return plain, extended, 4 * stages.inputs + 36 * rows


def _pass_prices(layout: Layout) -> dict[str, float]:
    """Instructions for each stage of each kind of pass."""
    stages, work = layout.form.stages, stage_work(layout)
    size, rows = stages.size, layout.form.iterated.sum()
    sides = layout.form.sides[..., layout.form.iterated].sum() / stages.count
    rolled, slow = not layout.unrolls_stage, 4.0 if layout.compact else 1.0
    linear = ((stages.linear > 0) & np.isfinite(stages.linear)).sum()
    prices = {
        "factored": slow
        * (20 + (1.65 + 1.6 * rolled) * work.future + (2.2 + 3 * rolled) * work.elimination + 20 * size),
        "swept": slow * (40 + (2.1 + 0.5 * rolled) * work.sweep + 7 * size + 18 * rows),
        "interior": (1 + 2 * layout.compact) * (15 + 20 * rows + 42 * sides + 90 * linear),
        "judged": 15 + 36 * rows,
        "extended": 60
        + (14 + 14 * (rolled or layout.compact)) * work.extended
        + 20 * size
        + 12 * rows
        + 6 * rolled * size**2,
        "farkas": 100 + 30 * work.extended + 150 * size + 60 * rows,
    }
    prices["swept"] += 8 * stages.states * layout.form.shows_states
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
