"""The best exact solver, which is searched for when it is first needed."""

from dataclasses import dataclass, replace

from ..problem.errors import BudgetError
from ..solver.method import Method
from .deadline import Settled
from .forms import insist, search, search_like
from .judging import resized
from .options import Options
from .progress import network_name
from .state import SearchState

_USUAL_NETWORK = (16,)


@dataclass
class ExactSearch:
    """kept: with an earlier model's choices."""

    state: SearchState
    kept: Options | None
    _found: Settled | None = None
    _failure: BudgetError | None = None

    def hurry(self) -> None:
        """It is to try the usual shape of the dense form first, and no other if that will do."""
        options = self.state.options
        hidden = _USUAL_NETWORK if options.hidden is None else options.hidden
        usual = replace(options, form="dense", iterations=options.iterations or 1, hidden=hidden, brief=True)
        self.kept = self.kept or (None if options.finish is False else usual)

    def gave(self, method: Method) -> bool:
        """Whether this is its solver, however that has been cut."""
        return self._found is not None and self._found.candidate.method.form is method.form

    def __call__(self) -> Settled:
        if self._failure:
            raise self._failure
        self._found = self._found or self._search()
        return self._found

    def succeeds(self) -> bool:
        """Whether there is one that reaches tol within the budgets. If not, a call says why."""
        try:
            self()
        except BudgetError as failure:
            self._failure = failure
        return not self._failure

    def _search(self) -> Settled:
        state = self.state
        found = search_like(state, self.kept) if self.kept else search(state)
        chosen = resized(state, found.candidate, found.candidate.method, exact=True)
        insist(state, chosen)
        trial = chosen.trial
        state.progress.say(
            f"Chosen: the {trial.form} form on {trial.rows} rows, network {network_name(trial)}, "
            f"k = {trial.iterations}{', with the finish' * trial.finish}{', retuning rho' * trial.retunes}."
        )
        return replace(found, candidate=chosen)
