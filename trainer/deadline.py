"""Giving the chosen solver its cap on instructions, and saying what that costs."""

import math
import warnings
from dataclasses import replace

import numpy as np

from ..problem.errors import BudgetError, WarmQPWarning
from ..solver.forms import solver_of
from .search_state import Candidate, SearchState


def with_cap(state: SearchState, chosen: Candidate) -> Candidate:
    """The search has already sought the least worst case, so the cap changes no choice."""
    cap, method = state.options.max_instructions or 0, chosen.method
    method = replace(method, stopping=replace(method.stopping, max_instructions=cap))
    solver, selection = solver_of(state.qp, method), state.selection_for(method)
    answers, tallies = state.reference(method, "float32").traced(selection.theta)
    tariff = solver.tariff()
    needed = tariff.fixed + np.maximum(solver.charged(answers.iterations, tallies), tariff.outside)
    enough = f"max_instructions={_rounded_up(needed.max())} would cut none of {needed.size:,} samples short"
    if needed.min() > cap:
        raise BudgetError(
            f"No instance is solved within max_instructions={cap}. The cheapest needs about "
            f"{_rounded_up(needed.min())}, and {enough}. Allow more, or shorten the horizon."
        )
    solved = chosen.trial.solved * (1 - float(answers.out_of_budget.mean()))
    share = f"Within {cap:,} instructions, about {math.floor(1000 * solved) / 10:g}% of instances are solved"
    if solved < min(state.target, chosen.trial.solved):
        warnings.warn(f'{share}. The rest are "inaccurate"; {enough}.', WarmQPWarning, stacklevel=3)
    else:
        state.progress.say(f"{share}. `validate` searches for dearer ones.")
    return replace(chosen, method=method, trial=replace(chosen.trial, solved=solved))


def _rounded_up(count: float) -> int:
    return 1000 * math.ceil(count / 1000)
