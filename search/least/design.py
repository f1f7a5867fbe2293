"""Designing a controller for a cap, or for the least: a truncated solver, or an exact one cut short."""

import contextlib
import math
import warnings
from dataclasses import replace
from functools import partial

from ...model.record import Tradeoff
from ...problem.errors import BudgetError, InputError, WarmQPWarning
from ...solver.condensed.form import CondensedForm
from ...solver.dense.form import DenseForm
from ...solver.method import Method
from ...solver.prices import MOST_INSTRUCTIONS
from ...solver.stagewise.form import StagewiseForm
from ...solver.truncated.form import TruncatedForm
from ..activity import Labeller, iterating_on, untrained_dense
from ..assembly import Design
from ..cap import capped, cut_to, floor_of, keeps_rows, least_cap, needed, say_share
from ..deadline import Settled, rounded_up
from ..dense import DenseSearch
from ..exact import ExactSearch
from ..judging import judge
from ..softening import softened
from ..stagewise import StagewiseSearch
from ..state import SearchState
from .contest import Contest, Entry
from .grading import Grader
from .ladder import Ladder
from .truncated import Shape, TruncatedDesigns

_LEFT_BY_LEARNING = 0.35
"""About the least share of an untrained exact solver's least cap that a trained one needs."""
_CLOSELY = 1.05
_UNFINISHED, _UNFINISHED_LOSS = (3, 6, 9, 13, 19, 28), "fixed_point"


class NoLoopsError(Exception):
    """The closed loops cannot be judged. The message says why."""


def design_controller(state: SearchState, exact: ExactSearch) -> Design:
    dense, cap = plain_dense(state), state.options.cap
    truncates = dense is not None and _may_truncate(state, dense)
    # The search for an exact solver is wasted where the cap cannot pay for one.
    is_affordable = bool(cap)
    if cap and dense and truncates:
        is_affordable = _exact_floor(state, dense) <= cap and exact.succeeds()
    if is_affordable and 0 < exact().cap <= cap and (whole := cut_to(state, exact().candidate.method, cap)):
        return say_share(state, exact(), whole)
    search = ControllerSearch(state, exact, dense, truncates=truncates)
    return search.within(cap, tries_exact=is_affordable) if cap else search.least()


def plain_dense(state: SearchState) -> Method | None:
    """The untrained dense solver, if the family has that form."""
    with contextlib.suppress(InputError):
        return DenseSearch(state).untrained
    return None


def _may_truncate(state: SearchState, dense: Method) -> bool:
    options = state.options
    assert isinstance(dense.form, DenseForm)
    is_free = options.form in (None, "dense") and not (options.finish or options.loss)
    return is_free and len(options.hidden or ()) <= 1 and dense.form.pull is None


def _exact_floor(state: SearchState, dense: Method) -> int:
    assert isinstance(dense.form, DenseForm)
    fewest = iterating_on(dense.form, dense.form.sources < 0)
    return floor_of(state, untrained_dense(state, fewest, 1).stopped(polish_steps=0, recentres=False))


def _short_of_memory(ladder: Ladder) -> BudgetError:
    return BudgetError(
        "No controller with good closed loops was found within the budgets of memory. Allow more: the "
        f"smallest that iterates needs max_flash={ladder.smallest.flash} and max_ram={ladder.smallest.ram}."
    )


class ControllerSearch:
    def __init__(
        self, state: SearchState, exact: ExactSearch, dense: Method | None, *, truncates: bool
    ) -> None:
        self._state, self._exact = state, exact
        self._dense = dense and softened(state, dense)
        reference = state.compiled(self._dense or exact().candidate.method, "float64")
        if not (reference and state.qp.loop_model):
            raise NoLoopsError(state.no_compiler)
        self._grader = Grader(state, state.qp.loop_model(), reference)
        if not self._grader.selection.is_telling:
            raise NoLoopsError("The exact controller itself loses almost every run.")
        self.contest = Contest(self._grader)
        self.designs, self._ladder, self._clipped = None, None, None
        if dense and isinstance(dense.form, DenseForm) and dense.form.pull is None:
            self.designs = designs = TruncatedDesigns(self._grader, Labeller(reference, dense.form))
            self._ladder = Ladder(designs, self.contest) if truncates else None
            self._clipped = self._grader.of_method(designs.clipped, self._grader.selection)

    def least(self) -> Design:
        if found := self._least_good():
            return self._design(found)
        if self._ladder and self._state.has_budget and not self._exact.succeeds():
            raise _short_of_memory(self._ladder)
        message = "No cap that was tried gave good closed loops, so the solver has the default one."
        warnings.warn(message, WarmQPWarning, stacklevel=5)
        return capped(self._state, self._exact())

    def within(self, cap: int, *, tries_exact: bool) -> Design:
        """The exact solver is preferred, since it solves what the cap leaves it time for."""
        state, contest = self._state, self.contest
        cut = cut_to(state, self._exact_method, cap) if tries_exact else None
        if cut and (entry := contest.enter(cut)).is_good:
            return self._design(entry)
        if self._ladder and not (self._as_before(cap) or self._ladder.attempt(cap)):
            self._ladder.strive(cap)
        found = contest.cheapest if contest.least_good <= cap else self._least_good(cap)
        enough = f"The least cap with good loops is max_instructions={found.cap}." if found else ""
        if not (fitting := [entry for entry in contest.entries if entry.cap <= cap]):
            if self._ladder and not state.fits(self._ladder.clipped.method):
                raise _short_of_memory(self._ladder)
            least = self._ladder.clipped.cap if self._ladder else floor_of(state, self._exact_method, 1)
            raise BudgetError(
                f"No controller runs within max_instructions={cap}. The cheapest needs about {least}, "
                f"whatever its loops are like. {enough}".strip()
            )
        best = min(fitting, key=lambda entry: (not entry.is_good, entry.distance, entry.shortfall))
        if not best.is_good:
            warnings.warn(
                f"Within {cap:,} instructions the closed loops are not good: {best.grade}. "
                f"{enough or 'No cap that was tried makes them so.'}",
                WarmQPWarning,
                stacklevel=5,
            )
        return self._design(best)

    @property
    def _exact_method(self) -> Method:
        return self._exact().candidate.method

    def _least_good(self, least: int = 0) -> Entry | None:
        """least: a cap that is known to be too small."""
        state, contest, ladder = self._state, self.contest, self._ladder
        if ladder and ladder.clipped.is_good:
            return ladder.clipped
        if ladder and not self._as_before(math.inf):
            ladder.descend(least)
            self._exact.hurry()
        if (found := contest.cheapest) and self._dense:
            plain = self._dense.stopped(polish_steps=0, recentres=False)
            if not self.is_good(plain, int(found.cap / _LEFT_BY_LEARNING)):
                return found
        if ladder and not self._exact.succeeds():
            return found
        method = self._exact_method
        if isinstance(method.form, StagewiseForm):
            self._iterate_only(method)
        ample = self._exact().cap or min(int(needed(state, method).max()), MOST_INSTRUCTIONS)
        floor, most = max(least, floor_of(state, method, 1)), int(min(contest.least_good, ample))
        least_cap(partial(self.is_good, method), floor, most, _CLOSELY)
        if isinstance(method.form, CondensedForm) and not state.options.form:
            with contextlib.suppress(InputError):
                if floor_of(state, StagewiseSearch(state).untrained) < contest.least_good:
                    self._iterate_only(method)
        return contest.cheapest

    def _iterate_only(self, exact: Method) -> None:
        """A stagewise iteration is far cheaper than a step of the finish, so try those alone."""
        state, options = self._state, self._state.options
        if options.iterations or options.loss:
            return
        options = replace(options, iterations=_UNFINISHED[1], hidden=exact.predictor.widths, brief=True)
        options = replace(options, loss=_UNFINISHED_LOSS, like=None)
        trained = StagewiseSearch(replace(state, options=options)).candidates([])[0].method
        for method in (trained.stopped(iterations=count) for count in _UNFINISHED):
            if (cap := rounded_up(floor_of(state, method))) < self.contest.least_good:
                self.is_good(method, cap)

    def is_good(self, exact: Method, cap: int) -> bool:
        """Of an exact solver that is cut short."""
        cut = cut_to(self._state, exact, cap)
        return bool(cut and keeps_rows(self._state, cut) and self.contest.enter(cut).is_good)

    def _as_before(self, cap: float) -> bool:
        """Whether the shape of the model that was given as `like` is good for the new numbers."""
        like = self._state.options.earlier
        if not (self._ladder and like and isinstance(like.method.form, TruncatedForm) and like.method.form.m):
            return False
        shape = Shape(like.method.form.m, like.iterations, sum(like.method.predictor.widths))
        return self._ladder.fitted(shape).cap <= cap and self._ladder.longer(shape)

    def _design(self, entry: Entry) -> Design:
        state, runs, cap = self._state, self._grader.fresh, self._state.options.cap or rounded_up(entry.cap)
        method = entry.method.stopped(max_instructions=cap)
        grade = replace(entry.fresh or self._grader.of_method(method, runs), cap=cap)
        tried = tuple(sorted((each.grade for each in self.contest.entries), key=lambda each: each.cap))
        tradeoff = Tradeoff(grade, tried, self._clipped, len(runs.cost), runs.inputs.shape[1])
        if self._exact.gave(method):
            settled = self._exact()
        else:
            losses = {"truncated": "closed_loop", "stagewise": _UNFINISHED_LOSS, "dense": "active_set"}
            settled = Settled(judge(state, method, losses[method.form.name]), 0)
        warns = entry.is_good and bool(state.options.cap) and not method.stopping.truncates
        design = say_share(state, settled, method, warns=warns)
        state.progress.say(f"No solve will take more than {cap:,} instructions. On fresh runs, {grade}.")
        if method.stopping.truncates and not method.steps.rho.size and entry.is_good:
            state.progress.say("That is the unconstrained law, clipped: this plant hardly needs MPC.")
        return replace(design, tradeoff=tradeoff)
