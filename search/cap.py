"""Giving an exact solver its cap: the default one, the user's, or the least that solves enough."""

import math
import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..codegen.solver import metered_prices
from ..problem.arrays import Indices
from ..problem.errors import BudgetError, InputError, WarmQPWarning
from ..solver.method import Method
from ..solver.prices import MOST_INSTRUCTIONS
from .assembly import Design
from .deadline import Settled, eager, rounded_up
from .judging import resized
from .state import SearchState

LEAST_SHARE = 0.99
"""Of feasible instances, what the least cap of a family with no plant solves."""
_STANDARD_ERRORS = 2.5
"""Its share of the selection sample is so many above that, so that fresh ones meet it too."""


def capped(state: SearchState, settled: Settled) -> Design:
    """With the default cap."""
    chosen, obstacle = settled.candidate, None
    if state.no_compiler:
        obstacle = f"the worst case was not searched for. {state.no_compiler}"
    elif not settled.cap:
        obstacle = "float32 solves too little, or takes more than the meter can count."
    elif not state.fits(chosen.method.stopped(max_instructions=settled.cap)):
        obstacle = "the budget leaves no room for the meter."
    if obstacle:
        state.progress.say(f"The solver has no cap on its instructions, since {obstacle}")
        return Design(chosen, settled.dearest)
    found = (
        f"The dearest feasible instance found takes about {chosen.trial.worst_instructions:,} instructions"
    )
    if settled.in_box:
        found += f", in a loop or outside the box. From cold in the box, it takes about {settled.in_box:,}"
    state.progress.say(f"{found}. No solve will take more than {settled.cap:,}.")
    method = chosen.method.stopped(max_instructions=settled.cap)
    return Design(resized(state, chosen, method, exact=True), settled.dearest)


def capped_by_share(state: SearchState, settled: Settled) -> Design:
    """With the cap that was asked for, where there are no closed loops to judge it by."""
    method, cap = settled.candidate.method, state.options.cap or _least_by_share(state, settled)
    cut = cut_to(state, method, cap)
    if not (cut and _solved_share(state, settled, cut)):
        caps = needed(state, method)
        raise BudgetError(
            f"No instance is solved within max_instructions={cap}. The cheapest needs about "
            f"{rounded_up(caps.min())}, and {_enough(caps)}. Allow more, or shorten the horizon."
        )
    return say_share(state, settled, cut, warns=bool(state.options.cap))


def _least_by_share(state: SearchState, settled: Settled) -> int:
    if state.no_compiler:
        raise InputError(f'max_instructions="least" is found by running the C. {state.no_compiler}')
    method, count = settled.candidate.method, len(state.selection.theta) * (1 - state.infeasible)
    wanted = LEAST_SHARE + _STANDARD_ERRORS * math.sqrt(LEAST_SHARE * (1 - LEAST_SHARE) / count)

    def solves_enough(cap: int) -> bool:
        cut = cut_to(state, method, cap)
        return bool(cut and _solved_share(state, settled, cut) >= min(wanted, settled.candidate.trial.solved))

    most = min(rounded_up(needed(state, method).max()), MOST_INSTRUCTIONS)
    return int(min(least_cap(solves_enough, floor_of(state, method, iterations=1), most, 1.01), most))


def least_cap(will_do: Callable[[int], bool], low: int, high: int, ratio: float) -> float:
    """By bisection, to within the ratio. It is infinite if not even `high` will do."""
    if low > high or not will_do(high):
        return math.inf
    while high > ratio * low:
        middle = rounded_up(math.sqrt(low * high))
        if middle >= high:
            break
        low, high = (low, middle) if will_do(middle) else (middle, high)
    return high


def floor_of(state: SearchState, method: Method, iterations: int | None = None) -> int:
    """The least cap that it can have: all that is not metered. iterations: unless the user fixed them."""
    method = method.stopped(iterations=state.options.iterations or iterations) if iterations else method
    with warnings.catch_warnings(action="ignore", category=WarmQPWarning):
        prices = metered_prices(state.model(method).with_cap(1))
    return prices.fixed + prices.outside


def keeps_rows(state: SearchState, method: Method) -> bool:
    """Whether its cap leaves the time to bring an input within its rows. Planning warns if it does not."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        metered_prices(state.model(method))
    return not caught


def cut_to(state: SearchState, method: Method, cap: int) -> Method | None:
    """With the cap, the iterations that it can pay for, and none of the fall-backs that it cannot."""
    most, one = floor_of(state, method), floor_of(state, method, iterations=1)
    if one > cap:
        return None
    if most > cap:
        each = (most - one) / (method.stopping.iterations - 1)
        method = method.stopped(iterations=max(1, int((cap - one - 1) // each) + 1))
    method = method.stopped(max_instructions=cap)
    if method.stopping.finish_steps and (compiled := state.compiled(eager(method))):
        readings, plain = compiled.measure(state.selection.theta), method
        if (readings.solved & (readings.charged > cap)).any():
            plain = method.stopped(polish_steps=0, recentres=False)
        if plain.stopping != method.stopping and _solved(state, plain) >= _solved(state, method):
            return plain
    return method


def _solved(state: SearchState, method: Method) -> int:
    """How many of the selection sample, under its own cap if it has one."""
    compiled = state.compiled(eager(method), keeps_cap=True)
    return int(compiled.measure(state.selection.theta).solved.sum()) if compiled else 1


def _solved_share(state: SearchState, settled: Settled, method: Method) -> float:
    chosen = settled.candidate
    whole = _solved(state, chosen.method.stopped(max_instructions=0))
    return chosen.trial.solved * min(_solved(state, method) / whole, 1.0) if whole else chosen.trial.solved


def say_share(state: SearchState, settled: Settled, method: Method, *, warns: bool = True) -> Design:
    """The settled solver as `method` has it, with the share that its cap leaves solved."""
    chosen, cap = settled.candidate, method.stopping.max_instructions
    solved = _solved_share(state, settled, method)
    share = f"Within {cap:,} instructions, about {math.floor(1000 * solved) / 10:g}% of instances are solved"
    if warns and solved < min(state.target, chosen.trial.solved):
        enough = _enough(needed(state, chosen.method))
        warnings.warn(f'{share}. The rest are "inaccurate"; {enough}.', WarmQPWarning, stacklevel=5)
    else:
        state.progress.say(f"{share}.")
    worst = min(chosen.trial.worst_instructions, cap)
    trial = replace(
        chosen.trial,
        solved=solved,
        iterations=method.stopping.iterations,
        mean_instructions=min(chosen.trial.mean_instructions, worst),
        worst_instructions=worst,
    )
    return Design(resized(state, replace(chosen, trial=trial), method, exact=True), settled.dearest)


def needed(state: SearchState, method: Method) -> Indices:
    """The cap that each solved sample needs."""
    prices = metered_prices(state.model(method).with_cap(MOST_INSTRUCTIONS))
    caps = np.array([prices.fixed + int(prices.typical)])
    if compiled := state.compiled(eager(method)):
        readings = compiled.measure(state.selection.theta)
        caps = readings.charged[readings.solved | ~readings.solved.any()]
    return np.asarray(np.maximum(caps, prices.fixed + prices.outside))


def _enough(caps: Indices) -> str:
    return f"max_instructions={rounded_up(caps.max())} would cut none of {caps.size:,} samples short"
