"""Giving the chosen exact solver its cap."""

import math
import warnings
from dataclasses import replace

import numpy as np

from ..codegen.solver import metered_prices
from ..problem.errors import BudgetError, WarmQPWarning
from .deadline import Settled, eager, rounded_up
from .judging import Candidate, resized
from .state import SearchState


def with_cap(state: SearchState, settled: Settled) -> Candidate:
    """The search has already sought the least worst case, so the cap changes no choice."""
    chosen, given = settled.candidate, state.options.max_instructions
    if given:
        return _with_given_cap(state, chosen, given)
    obstacle = None
    if state.no_compiler:
        obstacle = f"the worst case was not searched for. {state.no_compiler}"
    elif not settled.cap:
        obstacle = "float32 solves too little, or takes more than the meter can count."
    elif not state.fits(chosen.method.stopped(max_instructions=settled.cap)):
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
    return _metered(state, chosen, settled.cap, chosen.trial.solved)


def _metered(state: SearchState, chosen: Candidate, cap: int, solved: float) -> Candidate:
    chosen = replace(chosen, trial=replace(chosen.trial, solved=solved))
    return resized(state, chosen, chosen.method.stopped(max_instructions=cap), exact=True)


def _with_given_cap(state: SearchState, chosen: Candidate, cap: int) -> Candidate:
    prices = metered_prices(state.model(chosen.method).with_cap(cap))
    needed = np.array([prices.fixed + int(prices.typical)])
    if compiled := state.compiled(eager(chosen.method)):
        readings = compiled.measure(state.selection.theta)
        needed = (
            readings.charged[readings.solved | ~readings.solved.any()] - compiled.prices.fixed + prices.fixed
        )
    needed = np.maximum(needed, prices.fixed + prices.outside)
    enough = f"max_instructions={rounded_up(needed.max())} would cut none of {needed.size:,} samples short"
    if needed.min() > cap:
        raise BudgetError(
            f"No instance is solved within max_instructions={cap}. The cheapest needs about "
            f"{rounded_up(needed.min())}, and {enough}. Allow more, or shorten the horizon."
        )
    solved = chosen.trial.solved * float((needed <= cap).mean())
    share = f"Within {cap:,} instructions, about {math.floor(1000 * solved) / 10:g}% of instances are solved"
    if solved < min(state.target, chosen.trial.solved):
        warnings.warn(f'{share}. The rest are "inaccurate"; {enough}.', WarmQPWarning, stacklevel=4)
    else:
        state.progress.say(f"{share}. `validate` searches for dearer ones.")
    return _metered(state, chosen, cap, solved)
