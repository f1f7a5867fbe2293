"""Finds each peer's cheapest settings that reach tol, on a sample that is never reported."""

import inspect
import math
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial

from ..program import MAX_ITERATIONS, P, Peer, Settings
from ..store import stored_arrays
from .host import HostSolver
from .samples import COLD, TUNING_SEED, Sample, sample

_PILOT_SOLVES, _SLOW_SOLVES, _SLOW_MISS_SHARE = 40, 200, 0.01
_SOLVES_AT_ONCE = 5
_STEP_SIZES = ("tolerance", "rho", "alpha")


@dataclass(frozen=True, order=True)
class Score:
    """Lower is better.

    misses: instances outside tol, beyond those allowed.
    capped: those misses that ran out of iterations, which no tighter tolerance can mend.
    """

    misses: float
    cost: float
    capped: int = field(default=0, compare=False)


Scorer = Callable[[Settings, Score], Score]
"""It may stop, and return the score so far, once that is worse than the one to beat."""


def descend(grid: Mapping[str, tuple[float, ...]], start: Settings, score: Scorer) -> tuple[Score, Settings]:
    """Move one setting at a time along its grid while that helps, with the tolerance refitted each time."""
    least, best = Score(math.inf, math.inf), start
    seen: dict[tuple[float, ...], Score] = {}

    def moved(settings: Settings, name: str, by: int) -> Settings | None:
        at = grid[name].index(settings[name]) + by
        return {**settings, name: grid[name][at]} if 0 <= at < len(grid[name]) else None

    def tried(settings: Settings) -> Score:
        nonlocal least, best
        if (key := tuple(settings.values())) not in seen:
            seen[key] = score(settings, least)
        if seen[key] < least:
            least, best = seen[key], settings
        return seen[key]

    def refit(settings: Settings) -> None:
        while not (found := tried(settings)).misses and (looser := moved(settings, "tolerance", 1)):
            if tried(looser).misses:
                return
            settings = looser
        # A tighter tolerance costs more, and keeps the misses that are capped.
        while found.misses and Score(found.capped, found.cost) < least:
            if not (tighter := moved(settings, "tolerance", -1)):
                return
            found = tried(settings := tighter)

    refit(start)
    before = None
    while best != before:
        before = best
        for name, by in ((name, by) for name in grid if name != "tolerance" for by in (1, -1)):
            # One step that does not help is passed over, since the tolerance's ladder makes the cost jagged.
            stride = by
            while abs(stride) <= 2 and (candidate := moved(held := best, name, stride)):
                refit(candidate)
                stride = stride + by if best == held else by
    return least, best


def tuned(peer: Peer[P], benchmark: P, scenario: str) -> Settings:
    starts = peer.starts if scenario == COLD else (tuned(peer, benchmark, COLD),)
    states = sample(benchmark, scenario, TUNING_SEED)
    states = states[states.feasible.any(axis=1)]
    if peer.is_slow:
        states = states[: states.runs_for(_SLOW_SOLVES)]

    def search() -> Settings:
        start = starts[0]
        if peer.is_slow and scenario == COLD:
            # The step sizes go first, since a long interval between checks hides what they gain.
            steps = {name: values for name, values in peer.grid.items() if name in _STEP_SIZES}
            pilot = partial(_score, peer, benchmark, states[:_PILOT_SOLVES])
            _, start = min((descend(steps, each, pilot) for each in starts), key=lambda found: found[0])
        return descend(peer.grid, start, partial(_score, peer, benchmark, states))[1]

    method = inspect.getsource(sys.modules[__name__])
    key = (
        peer.program(benchmark, starts[0]),
        starts,
        peer.grid,
        peer.check_cost,
        benchmark,
        states.x0,
        method,
    )
    return {name: float(value) for name, value in stored_arrays("settings", key, search).items()}


def _score(peer: Peer[P], benchmark: P, states: Sample, settings: Settings, to_beat: Score) -> Score:
    """The cost is in iterations, which a busy machine cannot change."""
    if peer.limit:
        states = states.judged_by(peer.limit(benchmark, settings))
    solver, solves = HostSolver(peer.program(benchmark, settings), warm=True), int(states.feasible.sum())
    weight = (1 + peer.check_cost / settings.get("check_interval", 1)) / solves
    misses = capped = -int(_SLOW_MISS_SHARE * solves) if peer.is_slow else 0
    total, runs = 0, states.runs_for(_SOLVES_AT_ONCE)
    for first in range(0, len(states.x0), runs):
        part = states[first : first + runs]
        run = solver.run(part)
        missed, iterations = ~part.within(run.outputs, benchmark.tol), run.iterations[part.feasible]
        misses += int(missed.sum())
        capped += int((missed & (iterations >= MAX_ITERATIONS)).sum())
        total += int(iterations.sum())
        if (found := Score(max(misses, 0), weight * total, max(capped, 0))) > to_beat:
            break
    return found
