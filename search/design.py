"""From the search's state to the solver that is kept, by way of the cap that was asked for."""

from .assembly import Design
from .cap import capped, capped_by_share
from .exact import ExactSearch
from .least.design import NoLoopsError, design_controller
from .options import Options
from .state import SearchState


def design(state: SearchState, kept: Options | None) -> Design:
    """kept: with an earlier model's choices."""
    exact = ExactSearch(state, kept)
    if not state.options.max_instructions:
        return capped(state, exact())
    if state.qp.loop_model:
        try:
            return design_controller(state, exact)
        except NoLoopsError as obstacle:
            state.progress.say(f"Its closed loops cannot be judged. {obstacle}")
    return capped_by_share(state, exact())
