"""Choosing the form and whether to finish, for the least worst-case cost within the budgets."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..problem.arrays import Indices
from ..problem.errors import BudgetError, WarmQPWarning
from ..problem.qp import ParametricQP
from ..problem.tolerance import in_words
from ..solver.method import Method
from .deadline import Settled, settle
from .dense.search import later_dense, promise_dense, search_dense
from .judging import in_float32
from .search_state import Candidate, Promise, SearchState
from .sparse.search import promise_sparse, search_sparse
from .stagewise.search import promise_stagewise, search_stagewise


@dataclass(frozen=True)
class _Form:
    """promise: about the best that training could make of it, found with none. None if it cannot be used.
    search: its candidates. It is shown those of the forms before it, to spare hopeless fits.
    later: as `Recall` has it, or None for a candidate that is always to start from its last solution.
    """

    promise: Callable[[SearchState], Promise | None]
    search: Callable[[SearchState, Sequence[Candidate]], list[Candidate]]
    later: Callable[[ParametricQP, Method], Indices | None] = lambda qp, method: None


_FORMS = {
    "dense": _Form(promise_dense, search_dense, later_dense),
    "stagewise": _Form(promise_stagewise, search_stagewise, lambda qp, method: np.zeros(0, np.int64)),
    "sparse": _Form(promise_sparse, search_sparse),
}
_USABLE_SHARE = 0.98
"""A solver that solves less is an error, and not just a warning."""

_SEARCH_FINDS = 5.0
"""A search seldom finds more than this many times a sample's worst, unless the wide finish is called."""


def search(state: SearchState) -> Settled:
    """The forms are trained in the order of their promise, for as long as one could still win."""
    if state.options.form:
        promises = {state.options.form: Promise(1.0, 0.0)}
    else:
        state.progress.working("Comparing the forms")
        promises = {name: promise for name, form in _FORMS.items() if (promise := form.promise(state))}
    found: list[Settled] = []
    for name in sorted(promises, key=promises.__getitem__):
        (overshoot, worst), rivals = promises[name], [each.candidate for each in found]
        if not any(
            state.is_enough(rival)
            and (
                overshoot > 1
                or max(rival.sampled_worst, rival.trial.worst_instructions / _SEARCH_FINDS) < worst
            )
            for rival in rivals
        ) and (candidates := _FORMS[name].search(state, rivals)):
            leader = in_float32(state, min(candidates, key=state.rank))
            found.append(settle(state, leader, _FORMS[name].later(state.qp, leader.method)))
    best = min(found, key=lambda each: state.rank(each.candidate))
    _insist(state, best.candidate)
    return best


def _insist(state: SearchState, best: Candidate) -> None:
    """Say plainly what the best candidate lacks."""
    options, trial = state.options, best.trial
    if state.overshoot(trial.flash, trial.ram) > 1:
        asked = {"max_flash": options.max_flash, "max_ram": options.max_ram}
        budgets = " and ".join(f"{name}={size}" for name, size in asked.items() if size)
        raise BudgetError(
            f"No solver was found within {budgets}. The nearest needs "
            f"max_flash={trial.flash + state.meter_flash} and max_ram={trial.ram} (bytes). "
            "Allow that, or shorten the horizon."
        )
    if trial.solved >= state.target:
        return
    remedies = ["loosen tol"] + ["allow more iterations"] * bool(options.iterations)
    remedies += ["allow the finish"] * (options.finish is False)
    message = (
        f"tol={in_words(options.tolerance.stated(state.qp.outputs))} cannot be reached on "
        f"{state.target:.1%} of instances: the best solver, with "
        f"{trial.iterations} iterations, solves {trial.solved:.1%}. "
        f"Rescale the problem, or {', or '.join(remedies)}."
    )
    if trial.solved < _USABLE_SHARE and not options.iterations:
        raise BudgetError(f"{message} To take such a solver all the same, give iterations=.")
    warnings.warn(message, WarmQPWarning, stacklevel=5)
