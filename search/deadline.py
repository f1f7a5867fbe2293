"""The last search of a form's best candidate, which settles its worst case, its cap and its warm start."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..problem.arrays import Array
from ..solver.method import Method
from ..solver.prices import MOST_INSTRUCTIONS
from ..solver.result import INACCURATE, INFEASIBLE
from .compiled import Compiled, Runner, WithFallback
from .judging import Candidate, resized
from .loops import Runs
from .samples import DEADLINE, stream
from .softening import softened
from .state import SearchState
from .warm_start import fitted_warm_start, usual_warm_start

_SOLVES, _KEPT = 60_000, 4
_HEADROOM = 1.8
"""The cap over the dearest instance's estimated count. Twice is promised, and the estimate can be off."""
_LEAST_MARGIN, _MOST_MARGIN = 1.12, 1.5
"""The cap over what the meter charged for it."""
_OUTSIDE, _OUTSIDE_REACH, _OUTSIDE_CUT = 1000, 2.0, 0.01
"""So many draws from a box this many times as wide, of which this share may be cut short."""
_PUSHES_COVERED = 0.9
"""The rest have their softened solve cut short or, at the edge of feasibility, their proof."""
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


def settle(state: SearchState, candidate: Candidate) -> Settled:
    state.progress.working("Searching for its worst case")
    method, qp = candidate.method, state.qp
    if (warm_start := usual_warm_start(qp, method)) and state.fits(replace(method, warm_start=warm_start)):
        method = replace(method, warm_start=warm_start)
    if not (candidate.compiled and (full := state.compiled(eager(method)))):
        return Settled(resized(state, candidate, method), 0)
    runner: Runner = candidate.compiled
    if method.stopping.polish_steps and not candidate.needs_polish:
        runner = WithFallback(runner, full)
    runs = _with_margin(state, runner, state.loops(runner, DEADLINE))
    known = np.vstack([state.selection.theta, runs.theta[runs.fresh]])
    method = softened(state, _lightened(state, method, candidate, runner, known, runs))
    compiled = state.compiled(eager(method)) or full
    cold = compiled.measure(runs.theta)
    looped = cold.charged
    if method.warm_start and len(runs.theta):
        warm = compiled.measure(runs.theta, runs.fresh)
        warm_start, warmed = fitted_warm_start(method.warm_start, runs, cold, warm, compiled.prices.fixed)
        method, looped = replace(method, warm_start=warm_start), np.maximum(looped, warmed)
    candidate = resized(state, candidate, method)
    dear = state.tail.dearest(compiled, DEADLINE, _SOLVES // (1 + 2 * state.options.brief), known)
    # The few dearest outside the box may be at the edge of feasibility.
    outside = _solved_but_dearest(compiled, _outside(state), _OUTSIDE_CUT)
    # The share that is to be solved is covered, whether or not it has a margin.
    promised = _solved_but_dearest(compiled, state.selection.theta, 1 - state.target)[:1]
    others = np.vstack([dear, outside, promised])
    theta = np.vstack([others, runs.theta])
    charged = np.append(compiled.measure(others).charged, looped * cold.solved)
    if not charged.any():
        return Settled(candidate, 0)
    most, prices, dearest = int(charged.max()), compiled.prices, compiled.measure(theta[[charged.argmax()]])
    worst = float(dearest.estimated[0] + prices.share * (most - dearest.charged[0]))
    cap = float(np.clip(_HEADROOM * worst, _LEAST_MARGIN * most, _MOST_MARGIN * most))
    if method.softness.size:
        cap = max(cap, min(_charge_for_pushes(state, compiled), MOST_INSTRUCTIONS))
    cap = rounded_up(max(cap, prices.fixed + prices.outside))
    in_box = compiled.measure(dear).estimated.max(initial=0)
    return Settled(
        replace(candidate, trial=replace(candidate.trial, worst_instructions=int(worst))),
        cap if cap <= MOST_INSTRUCTIONS else 0,
        dear[:_KEPT],
        int(in_box) if in_box < _CLEARLY_CHEAPER * worst else 0,
    )


def eager(method: Method) -> Method:
    """It starts from the last solution however far off that is, so that one build shows every choice."""
    return replace(
        method,
        warm_start=method.warm_start and replace(method.warm_start, nearness=0 * method.warm_start.nearness),
    )


def _lightened(
    state: SearchState, method: Method, candidate: Candidate, full: Runner, known: Array, runs: Runs
) -> Method:
    """Without what no instance needs, since a default cap would leave no time for it."""
    is_kept = state.options.max_instructions or state.options.brief or candidate.needs_polish
    if is_kept or not (candidate.compiled and method.stopping.recentres and method.stopping.polish_steps):
        return method
    # A search can miss a rare need, so recentring goes only where there is accuracy to spare.
    plain = method.stopped(polish_steps=0, recentres=False)
    was_needed = state.options.like and state.options.like.method.stopping.recentres
    strict = None if was_needed else state.compiled(plain, stricter=_TO_SPARE)
    if strict and _will_do(state, strict, full, np.vstack([known, _outside(state)]), runs):
        return plain
    return (
        method.stopped(polish_steps=0) if _will_do(state, candidate.compiled, full, known, runs) else method
    )


def _with_margin(state: SearchState, runner: Runner, runs: Runs) -> Runs:
    """Each run up to its first step with no margin. A calm one need only begin with one."""
    lacks = ~state.tail.has_margin(runner, runs.theta) & (runs.fresh | ~runs.calm)
    lacked = np.cumsum(lacks)
    kept = lacked == np.maximum.accumulate(runs.fresh * (lacked - lacks))
    return Runs(runs.theta[kept], runs.fresh[kept], runs.calm[kept])


def _will_do(state: SearchState, runner: Runner, full: Runner, known: Array, runs: Runs) -> bool:
    """Whether a lighter build solves all that `full` does, of what is known and what a search finds."""

    def misses(theta: Array) -> bool:
        failed = theta[runner.measure(theta).status == INACCURATE]
        return bool((state.tail.has_margin(full, failed) & full.measure(failed).solved).any())

    solved = [each.measure(state.selection.theta).solved.sum() for each in (runner, full)]
    unsolved_steps = (~runner.measure(runs.theta).solved).sum()
    if misses(known) or solved[0] < state.target * solved[1] or unsolved_steps > _RARE * len(runs.theta):
        return False
    return not misses(state.tail.dearest(runner, DEADLINE, _SOLVES // 2, known, full))


def _outside(state: SearchState, reach: float = _OUTSIDE_REACH) -> Array:
    """A plant can leave its box, though no loop that was tried did, and other bounds may bind there.

    Any other family's matrices can leave its samples.
    """
    qp, theta = state.qp, state.selection.theta[:_OUTSIDE].copy()
    if state.samples.source != "box" and qp.matrices_vary and not qp.plant:
        drawn = stream(state.options.seed, DEADLINE).uniform(qp.low, qp.high, theta.shape)
        return np.where(qp.in_matrices, drawn, theta)
    if state.samples.source != "box" or not qp.plant:
        return theta[:0]
    states = np.s_[:, : len(qp.plant.A)]
    theta[states] = (qp.centre + reach * (theta - qp.centre))[states]
    return theta


def _solved_but_dearest(compiled: Compiled, theta: Array, share: float) -> Array:
    """The solved ones, dearest first, without that share of the very dearest."""
    readings = compiled.measure(theta)
    solved = np.flatnonzero(readings.solved)
    return theta[solved[np.argsort(-readings.charged[solved], kind="stable")][int(share * solved.size) :]]


def _charge_for_pushes(state: SearchState, compiled: Compiled) -> float:
    """What the proof and the softened answer take, after most of the mildest pushes that need them."""
    for theta in (_outside(state), _outside(state, _OUTSIDE_REACH**2)):
        readings = compiled.measure(np.vstack([theta, state.selection.theta[:_OUTSIDE]]))
        if (charged := readings.charged[readings.status == INFEASIBLE]).size:
            return float(np.quantile(charged, _PUSHES_COVERED))
    return 0.0


def rounded_up(count: float) -> int:
    """To three digits."""
    unit = 10 ** max(len(str(int(count))) - 3, 0)
    return int(unit * math.ceil(count / unit))
