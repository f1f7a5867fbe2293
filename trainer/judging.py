"""Measuring a candidate: how much it solves, and what it costs."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..model.record import Trial
from ..problem.arrays import Array
from ..solver.forms import solver_of
from ..solver.meter import MOST_INSTRUCTIONS
from ..solver.method import Method
from .fit_settings import FitSettings
from .samples import SELECTION
from .search_state import FEWEST_JUDGED, Candidate, SearchState, Solved
from .tail import Finds

_SEARCHED, _RETRIED = 8000, 2000
_ESTIMATED = 200
_HOPELESS = 0.5
_RANKED_FINDS = 10
"""The mean of so many is far steadier than the greatest."""


class _Figures(NamedTuple):
    solved: float
    mean: float
    sampled_worst: float
    worst: float


def judge(
    state: SearchState, method: Method, settings: FitSettings, selection: Solved, dtype: str = "float64"
) -> Candidate:
    """By the reference."""
    state.progress.working("Judging it on the selection sample")
    answers, tallies = state.reference(method, dtype).traced(selection.theta)
    counts = solver_of(state.qp, method).instructions(answers.iterations, tallies)
    figures = _Figures(
        state.solved_share(answers, selection), counts.mean(), worst_of(counts), worst_of(counts)
    )
    return _candidate(state, method, settings, figures, int(answers.finish_steps.max()), dtype)


def judge_searching(state: SearchState, method: Method, settings: FitSettings) -> Candidate | None:
    """By its C, with a search for its worst case. None if there is no C, or float32 solves too little."""
    if method.form.name in state.beyond_float32:
        return None
    state.progress.working("Searching for its worst case")
    # The wide finish makes a search slow where much is infeasible, and no guess spares it.
    spares_wide = method.stopping.recentres and not state.needs_wide
    judged = method.stopped(wide_steps=0) if spares_wide else method
    if not (gauge := state.gauge(judged)):
        return None
    theta, readings = state.selection.theta, gauge.measure(state.selection.theta)
    solved = state.solved_share(readings, state.selection)
    if solved < state.target:
        state.needs_wide = True
        if judged.stopping != method.stopping:
            return judge_searching(state, method, settings)
        if solved < _HOPELESS:
            state.beyond_float32.add(method.form.name)
        return None
    dearest = theta[np.argsort(-readings.charged, kind="stable")[: 2 * _RANKED_FINDS]]
    found = state.tail.dearest(gauge, SELECTION, _SEARCHED, dearest)
    rate = instructions_per_charge(state, judged, dearest)
    mean = instructions_per_charge(state, judged, theta[:_ESTIMATED]) * readings.charged.mean()
    sampled = worst_of(rate * readings.charged.astype(np.float64))
    figures = _Figures(solved, mean, sampled, max(rate * _ranked(found), sampled))
    steps = int(np.append(gauge.measure(found.theta).finish_steps, readings.finish_steps).max())
    return replace(_candidate(state, method, settings, figures, steps, "float32"), metered=(gauge, rate))


def _ranked(found: Finds) -> float:
    return float(found.charged[:_RANKED_FINDS].sum() / _RANKED_FINDS)


def better(state: SearchState, holder: Candidate, challenger: Candidate) -> Candidate:
    """Each search goes on from the finds of all before it, so the holder is first tried on the newer ones."""
    if holder.metered and challenger.metered:
        (gauge, rate), trial = holder.metered, holder.trial
        worst = rate * _ranked(state.tail.dearest(gauge, SELECTION, _RETRIED, state.selection.theta[:1]))
        holder = replace(
            holder, trial=replace(trial, worst_instructions=max(int(worst), trial.worst_instructions))
        )
        state.trials = [holder.trial if each is trial else each for each in state.trials]
    return min(holder, challenger, key=state.rank)


def instructions_per_charge(state: SearchState, method: Method, theta: Array) -> float:
    """On these instances, the cost model's estimates over the meter's ceilings."""
    metered = method.stopped(max_instructions=MOST_INSTRUCTIONS)
    answers, tallies = state.reference(metered, "float32").traced(theta)
    solver = solver_of(state.qp, metered)
    charged = solver.tariff().fixed + solver.charged(answers.iterations, tallies)
    return float(solver.instructions(answers.iterations, tallies).sum() / charged.sum())


def _candidate(
    state: SearchState, method: Method, settings: FitSettings, figures: _Figures, steps: int, dtype: str
) -> Candidate:
    memory = solver_of(state.qp, method).static_cost()
    trial = Trial(
        form=method.form.name,
        finish=method.finishes,
        retunes=method.stopping.retunes,
        hidden=method.predictor.widths,
        direct=method.predictor.direct,
        iterations=method.stopping.iterations,
        rows=method.steps.rho.size,
        solved=figures.solved,
        mean_instructions=int(figures.mean),
        worst_instructions=int(figures.worst),
        flash=memory.flash,
        ram=memory.ram,
    )
    state.trials.append(trial)
    state.progress.tried(trial)
    share = 1.0 if dtype == "float32" else None
    return Candidate(method, settings, trial, memory.check_flash, int(figures.sampled_worst), steps, share)


def resized(state: SearchState, candidate: Candidate, method: Method) -> Candidate:
    """With a method that differs only in the parts that it is built with."""
    memory = solver_of(state.qp, method).static_cost()
    trial = replace(candidate.trial, flash=memory.flash, ram=memory.ram)
    return replace(candidate, method=method, trial=trial, check_flash=memory.check_flash)


def in_float32(state: SearchState, candidate: Candidate) -> Candidate:
    """With what float32 makes of it. Judged in float64, it seldom needed the wide finish."""
    if candidate.float32_share is not None:
        return candidate
    method, trial, selection = candidate.method, candidate.trial, state.selection.first(FEWEST_JUDGED)
    rounded, tallies = state.reference(method, "float32").traced(selection.theta)
    exact = state.reference(method).answers(selection.theta)
    if any(tally["wide_starts"] for tally in tallies):
        counts = solver_of(state.qp, method).instructions(rounded.iterations, tallies)
        worst = max(trial.worst_instructions, worst_of(counts))
        trial = replace(trial, mean_instructions=int(counts.mean()), worst_instructions=worst)
        state.trials = [trial if each is candidate.trial else each for each in state.trials]
    kept = state.solved_share(rounded, selection) / (state.solved_share(exact, selection) or np.inf)
    return replace(
        candidate, trial=trial, sampled_worst=trial.worst_instructions, float32_share=min(kept, 1.0)
    )


def worst_of(counts: Array) -> int:
    """The mean of the top 0.3% is near the worst of a thousand, and far steadier than a maximum."""
    return int(np.sort(counts)[-max(1, 3 * counts.size // 1000) :].mean())
