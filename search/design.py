"""From the search's state to the solver that is kept, by way of the cap that was asked for."""

from dataclasses import replace
from functools import cache, partial

from .assembly import Design
from .cap import capped, capped_by_share
from .deadline import Settled
from .forms import insist, search, search_like
from .judging import resized
from .least.design import NoLoopsError, design_controller
from .options import Options
from .progress import network_name
from .state import SearchState


def design(state: SearchState, kept: Options | None) -> Design:
    """kept: with an earlier model's choices."""
    exact = cache(partial(_exact, state, kept))
    if not state.options.max_instructions:
        return capped(state, exact())
    if state.qp.loop_model:
        try:
            return design_controller(state, exact)
        except NoLoopsError as obstacle:
            state.progress.say(f"Its closed loops cannot be judged. {obstacle}")
    return capped_by_share(state, exact())


def _exact(state: SearchState, kept: Options | None) -> Settled:
    chosen = search_like(state, kept) if kept else search(state)
    chosen = replace(chosen, candidate=resized(state, chosen.candidate, chosen.candidate.method, exact=True))
    insist(state, chosen.candidate)
    trial = chosen.candidate.trial
    state.progress.say(
        f"Chosen: the {trial.form} form on {trial.rows} rows, network {network_name(trial)}, "
        f"k = {trial.iterations}{', with the finish' * trial.finish}{', retuning rho' * trial.retunes}."
    )
    return chosen
