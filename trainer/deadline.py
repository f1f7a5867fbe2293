"""The last search of a form's best candidate, which settles its worst case, its cap and its warm start."""

import math
import warnings
from dataclasses import dataclass, replace

import numpy as np

from ..problem.arrays import Array, Indices
from ..problem.errors import BudgetError, WarmQPWarning
from ..solver.forms import solver_of
from ..solver.meter import MOST_INSTRUCTIONS
from ..solver.method import Method
from .gauge import Gauge
from .judging import instructions_per_charge, resized
from .loops import Runs
from .recall import fitted_recall, usual_recall
from .samples import DEADLINE
from .search_state import METER_FLASH, Candidate, SearchState
from .tail import Finds

_SOLVES, _KEPT = 60_000, 4
_HEADROOM = 1.8
"""The cap over the dearest instance's estimated count. Twice is promised, and the estimate can be off."""
_LEAST_MARGIN, _MOST_MARGIN = 1.12, 1.5
"""The cap over what the meter charged for it."""
_STRAYS, _STRAY_REACH, _STRAYS_CUT = 1000, 2.0, 0.01
"""So many draws from a box this many times as wide, of which this share may be cut short."""
_RARE = 0.002
"""A smaller share of a calm loop's steps is put down to runs that began almost infeasible."""
_TO_SPARE = 8.0
_CLEARLY_CHEAPER = 0.8


@dataclass(frozen=True)
class Settled:
    """cap: the default one, or 0 if there can be none. dearest: as `Record` has them.

    in_box: the estimated count of the dearest instance in the box, if one outside it is clearly dearer.
    """

    candidate: Candidate
    cap: int
    dearest: Array | None = None
    in_box: int = 0


def settle(state: SearchState, candidate: Candidate, later: Indices | None) -> Settled:
    """later: as `Recall` has it, or None if the solver is always to start from the last solution."""
    state.progress.working("Searching for its worst case")
    method, qp = candidate.method, state.qp
    if later is not None and _fits(state, recalling := replace(method, recall=usual_recall(qp, later))):
        method = recalling
    gauge = state.gauge(_eager(method))
    if gauge is None:
        return Settled(resized(state, candidate, method), 0)
    runs = _with_margin(state, gauge, state.loops(gauge, DEADLINE))
    known = np.vstack([state.selection.theta, runs.theta[runs.fresh]])
    method, gauge = _lightened(state, method, gauge, known, runs)
    cold = gauge.measure(runs.theta)
    looped = cold.charged
    if method.recall and len(runs.theta):
        cost, warm = solver_of(qp, method).static_cost(), gauge.measure(runs.theta, runs.fresh)
        prediction = cost.network + cost.iteration * method.stopping.iterations
        recall, recalled = fitted_recall(method.recall, runs, cold, warm, prediction)
        method, looped = replace(method, recall=recall), np.maximum(looped, recalled)
    candidate = resized(state, candidate, method)
    dear, strays = (
        state.tail.dearest(gauge, DEADLINE, _SOLVES // (1 + 2 * state.options.fixes_shape), known),
        _usual_strays(state, gauge),
    )
    theta = np.vstack([dear.theta, runs.theta, strays.theta])
    charged = np.concatenate([dear.charged, looped * cold.solved, strays.charged])
    if not charged.any() or (candidate.float32_share or 0.0) < state.target:
        return Settled(candidate, 0)
    most, tariff = int(charged.max()), solver_of(qp, method).tariff()
    worst = most * instructions_per_charge(state, method, theta[np.argsort(-charged, kind="stable")[:8]])
    cap = float(np.clip(_HEADROOM * worst, _LEAST_MARGIN * most, _MOST_MARGIN * most))
    cap = _rounded_up(max(cap, tariff.fixed + tariff.outside))
    trial = replace(candidate.trial, worst_instructions=int(worst))
    share = dear.charged.max(initial=0) / most
    return Settled(
        replace(candidate, trial=trial),
        cap if cap <= MOST_INSTRUCTIONS else 0,
        dear.theta[:_KEPT],
        int(share * worst) if share < _CLEARLY_CHEAPER else 0,
    )


def _eager(method: Method) -> Method:
    """It starts from the last solution however far off that is, so that one build shows every choice."""
    return replace(
        method, recall=method.recall and replace(method.recall, nearness=0 * method.recall.nearness)
    )


def _lightened(
    state: SearchState, method: Method, gauge: Gauge, known: Array, runs: Runs
) -> tuple[Method, Gauge]:
    """Without what no instance needs, since a default cap would leave no time for it."""
    stopping, narrow = method.stopping, method.stopped(wide_steps=0)
    is_kept = state.options.max_instructions or state.options.fixes_shape or state.needs_wide
    if is_kept or not (stopping.recentres and stopping.wide_steps):
        return method, gauge
    lighter = state.gauge(_eager(narrow))
    if not (lighter and _will_do(state, lighter, gauge, known, runs)):
        return method, gauge
    # A search can miss a rare need, so recentring goes only where there is accuracy to spare.
    plain = narrow.stopped(recentres=False)
    strict = state.gauge(plain, _TO_SPARE)
    if strict and _will_do(state, strict, gauge, np.vstack([known, _strays(state)]), runs):
        return plain, state.gauge(_eager(plain)) or lighter
    return narrow, lighter


def _fits(state: SearchState, method: Method, more_flash: int = 0) -> bool:
    cost = solver_of(state.qp, method).static_cost()
    return state.overshoot(cost.flash + more_flash, cost.ram) == 1


def _with_margin(state: SearchState, gauge: Gauge, runs: Runs) -> Runs:
    """Each run up to its first step with no margin. A calm one need only begin with one."""
    lacks = ~state.tail.has_margin(gauge, runs.theta) & (runs.fresh | ~runs.calm)
    lacked = np.cumsum(lacks)
    kept = lacked == np.maximum.accumulate(runs.fresh * (lacked - lacks))
    return Runs(runs.theta[kept], runs.fresh[kept], runs.calm[kept])


def _will_do(state: SearchState, gauge: Gauge, full: Gauge, known: Array, runs: Runs) -> bool:
    """Whether a lighter build solves all that `full` does, of what is known and what a search finds."""

    def misses(theta: Array) -> bool:
        failed = theta[~gauge.measure(theta).solved]
        return bool((state.tail.has_margin(full, failed) & full.measure(failed).solved).any())

    if (
        misses(known)
        or gauge.measure(state.selection.theta).solved.mean() < state.target
        or (~gauge.measure(runs.theta).solved).sum() > _RARE * len(runs.theta)
    ):
        return False
    return not misses(state.tail.dearest(gauge, DEADLINE, _SOLVES // 2, known, full).theta)


def _strays(state: SearchState) -> Array:
    """A plant can leave its box, though no loop that was tried did, and other bounds may bind there."""
    qp, theta = state.qp, state.selection.theta[:_STRAYS].copy()
    if state.samples.source != "box" or not qp.plant:
        return theta[:0]
    states = np.s_[:, : len(qp.plant.A)]
    theta[states] = (qp.centre + _STRAY_REACH * (theta - qp.centre))[states]
    return theta


def _usual_strays(state: SearchState, gauge: Gauge) -> Finds:
    """The solved ones, but for the few dearest, which may be at the edge of feasibility."""
    theta = _strays(state)
    readings = gauge.measure(theta)
    solved = np.flatnonzero(readings.solved)
    kept = solved[np.argsort(-readings.charged[solved], kind="stable")][int(_STRAYS_CUT * solved.size) :]
    return Finds(theta[kept], readings.charged[kept])


def with_cap(state: SearchState, settled: Settled) -> Candidate:
    """The search has already sought the least worst case, so the cap changes no choice."""
    chosen, given = settled.candidate, state.options.max_instructions
    if given:
        return _with_given_cap(state, chosen, given)
    obstacle = None
    if state.no_gauge:
        obstacle = f"the worst case was not searched for. {state.no_gauge}"
    elif not settled.cap:
        obstacle = "float32 solves too little, or takes more than the meter can count."
    elif not _fits(state, chosen.method, METER_FLASH):
        obstacle = "the budget leaves no room for the meter."
    if obstacle:
        state.progress.say(f"The solver has no cap on its instructions, since {obstacle}")
        return chosen
    found = (
        f"The dearest feasible instance found takes about {chosen.trial.worst_instructions:,} instructions"
    )
    if settled.in_box:
        found += f", in a loop or outside the box. From cold in the box, it takes about {settled.in_box:,}"
    state.progress.say(f"{found}. No solve will take more than {settled.cap:,}.")
    return _metered(chosen, settled.cap, chosen.trial.solved)


def _metered(chosen: Candidate, cap: int, solved: float) -> Candidate:
    trial = replace(chosen.trial, solved=solved, flash=chosen.trial.flash + METER_FLASH)
    return replace(chosen, method=chosen.method.stopped(max_instructions=cap), trial=trial)


def _with_given_cap(state: SearchState, chosen: Candidate, cap: int) -> Candidate:
    method = chosen.method.stopped(max_instructions=cap)
    solver, selection = solver_of(state.qp, method), state.selection_for(method)
    tariff = solver.tariff()
    if gauge := state.gauge(method):
        needed = gauge.measure(selection.theta).charged
    else:
        answers, tallies = state.reference(method, "float32").traced(selection.theta)
        needed = tariff.fixed + solver.charged(answers.iterations, tallies).astype(np.int64)
    needed = np.maximum(needed, tariff.fixed + tariff.outside)
    enough = f"max_instructions={_rounded_up(needed.max())} would cut none of {needed.size:,} samples short"
    if needed.min() > cap:
        raise BudgetError(
            f"No instance is solved within max_instructions={cap}. The cheapest needs about "
            f"{_rounded_up(needed.min())}, and {enough}. Allow more, or shorten the horizon."
        )
    solved = chosen.trial.solved * float((needed <= cap).mean())
    share = f"Within {cap:,} instructions, about {math.floor(1000 * solved) / 10:g}% of instances are solved"
    if solved < min(state.target, chosen.trial.solved):
        warnings.warn(f'{share}. The rest are "inaccurate"; {enough}.', WarmQPWarning, stacklevel=5)
    else:
        state.progress.say(f"{share}. `validate` searches for dearer ones.")
    return _metered(chosen, cap, solved)


def _rounded_up(count: float) -> int:
    """To three digits."""
    unit = 10 ** max(len(str(int(count))) - 3, 0)
    return int(unit * math.ceil(count / unit))
