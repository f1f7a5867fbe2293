"""Choosing the form and whether to finish, for the least worst-case cost within the budgets."""

import warnings

from ..problem.errors import BudgetError, WarmQPWarning
from ..problem.tolerance import in_words
from .dense.search import search_dense
from .search_state import Candidate, SearchState
from .sparse.search import search_sparse
from .stagewise.search import search_stagewise

_SEARCHES = {"dense": search_dense, "stagewise": search_stagewise, "sparse": search_sparse}
"""Each returns its form's candidates. It is shown those of the forms before it, to spare hopeless fits."""
_USABLE_SHARE = 0.98
"""A solver that solves less is an error, and not just a warning."""


def search(state: SearchState) -> Candidate:
    found: list[Candidate] = []
    for form, search_form in _SEARCHES.items():
        if state.options.form in (None, form):
            found += search_form(state, found)
    best = min(found, key=state.rank)
    _insist(state, best)
    return best


def _insist(state: SearchState, best: Candidate) -> None:
    """Say plainly what the best candidate lacks."""
    options, trial = state.options, best.trial
    if state.overshoot(trial.flash, trial.ram) > 1:
        asked = {"max_flash": options.max_flash, "max_ram": options.max_ram}
        budgets = " and ".join(f"{name}={size}" for name, size in asked.items() if size)
        raise BudgetError(
            f"No solver was found within {budgets}. The nearest needs max_flash={trial.flash} and "
            f"max_ram={trial.ram} (bytes). Allow that, or shorten the horizon."
        )
    if (
        options.finish is not False
        and best.method.form.has_wide_finish
        and not best.method.stopping.wide_steps
        and (options.max_flash or options.max_ram)
    ):
        state.progress.say(
            "The budget leaves no room for the wide finish, which settles ill-conditioned instances."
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
    warnings.warn(message, WarmQPWarning, stacklevel=4)
