"""Choosing the form and whether to finish, for the least worst-case cost within the budgets."""

import contextlib
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Protocol

from ..problem.errors import BudgetError, InputError, WarmQPWarning
from ..problem.tolerance import in_words
from .condensed import CondensedSearch
from .deadline import Settled, settle
from .dense import DenseSearch
from .judging import Candidate, Forecast, best_of, is_enough, rank
from .options import Options
from .sparse import SparseSearch
from .stagewise import StagewiseSearch
from .state import SearchState


class FormSearch(Protocol):
    """Making one raises an InputError if the form cannot be used."""

    def floor(self) -> Forecast:
        """From the prices alone."""

    def forecast(self) -> float:
        """A sharper `worst` than the floor's, from the untrained solver's C."""

    def candidates(self, rivals: Sequence[Candidate]) -> list[Candidate]:
        """It is shown those of the forms before it, to spare hopeless fits."""


_FORMS: dict[str, Callable[[SearchState], FormSearch]] = {
    "dense": DenseSearch,
    "condensed": CondensedSearch,
    "stagewise": StagewiseSearch,
    "sparse": SparseSearch,
}
_USABLE_SHARE = 0.98
"""A solver that solves less is an error, and not just a warning."""

_SEARCH_FINDS = 5.0
"""A search seldom finds more than this many times a sample's worst, unless the polish is called."""


def search(state: SearchState) -> Settled:
    """The forms are trained in the order of their forecasts, for as long as one could still win."""
    state.progress.working("Comparing the forms")
    forms = _usable_forms(state)
    waiting = {name: form.floor() for name, form in forms.items()}
    rough, found = set(forms) if len(forms) > 1 else set(), list[Settled]()
    while waiting:
        name = min(waiting, key=waiting.__getitem__)
        (overshoot, worst), rivals = waiting.pop(name), [each.candidate for each in found]
        bars = [
            max(rival.sampled_worst, rival.trial.worst_instructions / _SEARCH_FINDS)
            for rival in rivals
            if is_enough(state, rival)
        ]
        if bars and (overshoot > 1 or min(bars) < worst):
            continue
        if name in rough:  # Its forecast takes a build, so it waits until the form is next.
            rough.remove(name)
            waiting[name] = Forecast(overshoot, forms[name].forecast())
        elif candidates := forms[name].candidates(rivals):
            found.append(settle(state, best_of(state, candidates)))
    return min(found, key=lambda each: rank(state, each.candidate))


def search_like(state: SearchState, kept: Options) -> Settled:
    """With these choices, such as an earlier model's, unless they will not do."""
    with contextlib.suppress(InputError):
        if is_enough(state, (found := search(replace(state, options=kept))).candidate):
            return found
    state.progress.say("Those choices will not do for these numbers, so the search starts afresh.")
    return search(state)


def _usable_forms(state: SearchState) -> dict[str, FormSearch]:
    options, forms = state.options, {}
    for name in [options.form] if options.form else _FORMS:
        try:
            forms[name] = _FORMS[name](state)
        except InputError:
            if options.form:
                raise
    if options.loss == "active_set":  # The first that there is, of those whose finish takes a guess.
        forms.pop("sparse", None)
        return dict(list(forms.items())[:1]) or {"stagewise": StagewiseSearch(state)}
    return forms


def insist(state: SearchState, best: Candidate) -> None:
    """Say plainly what the best candidate lacks."""
    options, trial = state.options, best.trial
    if state.overshoot(trial) > 1:
        asked = {"max_flash": options.max_flash, "max_ram": options.max_ram}
        budgets = " and ".join(f"{name}={size}" for name, size in asked.items() if size)
        raise BudgetError(
            f"No solver was found within {budgets}. The nearest needs "
            f"max_flash={trial.flash} and max_ram={trial.ram} (bytes). "
            "Allow that, or shorten the horizon."
        )
    if trial.solved >= state.target:
        return
    if best.reachable >= state.target:
        message = (
            f"In float32 the best solver solves only {trial.solved:.1%} of instances. "
            f'Generate with dtype="float64", which solves {best.reachable:.1%}, or loosen tol.'
        )
        warnings.warn(message, WarmQPWarning, stacklevel=3)
        return
    remedies = ["loosen tol"] + ["allow more iterations"] * bool(options.iterations)
    remedies += ["allow the finish"] * (options.finish is False)
    message = (
        f"tol={in_words(options.tolerance.stated(state.qp.outputs))} cannot be reached on "
        f"{state.target:.1%} of instances: the best solver, with "
        f"{trial.iterations} iterations, solves {trial.solved:.1%}. "
        f"Rescale the problem, or {', or '.join(remedies)}."
    )
    if best.reachable < _USABLE_SHARE and not options.iterations:
        raise BudgetError(f"{message} To take such a solver all the same, give iterations=.")
    warnings.warn(message, WarmQPWarning, stacklevel=3)
