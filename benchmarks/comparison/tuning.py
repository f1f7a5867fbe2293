"""Finds each peer's cheapest settings that reach tol, on a sample that is never reported."""

import inspect
import sys
from collections.abc import Callable, Mapping
from functools import cache
from typing import NamedTuple

from families import Benchmark
from peers.program import Peer, Settings
from peers.store import stored_arrays

from .host import HostSolver
from .samples import COLD, TUNING_SEED, Sample, sample

SLOW_SOLVES = 200
SLOW_MISSES = 2


class Score(NamedTuple):
    """Lower is better. `misses` counts the instances outside tol, beyond those allowed."""

    misses: int
    cost: float


def descend(
    grid: Mapping[str, tuple[float, ...]], start: Settings, score: Callable[[Settings], Score]
) -> Settings:
    """Move one setting at a time along its grid while that helps, with the tolerance refitted each time."""
    scored = cache(lambda values: score(dict(zip(start, values, strict=True))))

    def of(settings: Settings) -> Score:
        result: Score = scored(tuple(settings.values()))
        return result

    def moved(settings: Settings, name: str, by: int) -> Settings | None:
        at = grid[name].index(settings[name]) + by
        return {**settings, name: grid[name][at]} if 0 <= at < len(grid[name]) else None

    def refitted(settings: Settings, to_beat: Score | None) -> Settings:
        tried = [settings]
        while of(tried[-1]).misses and (tighter := moved(tried[-1], "tolerance", -1)):
            if to_beat and not to_beat.misses and of(tried[-1]).cost >= to_beat.cost:
                break  # Tighter only costs more.
            if len(tried) > 1 and of(tried[-1]).misses == of(tried[-2]).misses < SLOW_SOLVES // 2:
                break  # The misses come from precision or the cap on iterations.
            tried.append(tighter)
        best = min(tried, key=of)
        while (looser := moved(best, "tolerance", 1)) and of(looser) <= of(best):
            tried.append(best := looser)
        return min(tried, key=of)

    best, before = refitted(start, None), None
    while best != before:
        before = best
        for name, by in ((name, by) for name in grid if name != "tolerance" for by in (1, -1)):
            # One step that does not help is passed over, since the tolerance's ladder makes the cost jagged.
            stride = by
            while abs(stride) <= 2 and (candidate := moved(best, name, stride)):
                candidate = refitted(candidate, of(best))
                best, stride = (candidate, by) if of(candidate) < of(best) else (best, stride + by)
    return best


def tuned(peer: Peer, benchmark: Benchmark, scenario: str) -> Settings:
    start = peer.start if scenario == COLD else tuned(peer, benchmark, COLD)
    states = sample(benchmark, scenario, TUNING_SEED)
    if peer.is_slow:
        states = states[: states.runs_for(SLOW_SOLVES)]

    def search() -> Settings:
        return descend(peer.grid, start, lambda settings: _score(peer, benchmark, settings, states))

    method = inspect.getsource(sys.modules[__name__])
    key = (peer.program(benchmark, start), peer.grid, peer.check_cost, benchmark.tol, states.x0, method)
    return {name: float(value) for name, value in stored_arrays("settings", key, search).items()}


def _score(peer: Peer, benchmark: Benchmark, settings: Settings, states: Sample) -> Score:
    """The cost is in iterations, which a busy machine cannot change."""
    states = states[states.feasible.any(axis=1)]
    if peer.limit:
        states = states.judged_by(peer.limit(benchmark, settings))
    run = HostSolver(peer.program(benchmark, settings), warm=True).run(states)
    misses = int((~states.within(run.outputs, benchmark.tol)).sum())
    checks = peer.check_cost / settings.get("check_interval", 1)
    return Score(
        max(misses - (SLOW_MISSES if peer.is_slow else 0), 0),
        float(run.iterations[states.feasible].mean()) * (1 + checks),
    )
