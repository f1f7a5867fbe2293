"""The condensed form's candidates: the finish alone, and a learned guess if that could pay."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ..problem.arrays import Array
from ..problem.errors import InputError
from ..problem.qp import ParametricQP
from ..solver.condensed.form import CondensedForm, condensed_form
from ..solver.forms import solver_of
from ..solver.method import Method, Stopping, first_steps, unlearned
from ..solver.polish import output_tolerances
from ..solver.precision import PRECISIONS
from ..trainer.fit import TrainingSet
from ..trainer.fit_settings import FitSettings
from .climb import MOST_RUN, Shape, climb, dearer_guesses, smaller_networks
from .judging import Candidate, Forecast, better, is_enough, judge, rank
from .mixture import labelled, training_set_of
from .priorities import with_priorities
from .selection import Solved
from .state import SearchState

_LEFT_BY_LEARNING = 0.7
"""About the least share of the finish's own worst case. Each guessed row still has to be held."""
_FIRST_SHAPE = Shape(0, (32,), 2)
_MOST_TRIED = 2
_RETURN = 2.0
"""A perfect guess saves at least this many times what a learned one does."""
_OFTEN = 0.002
"""A row that binds in a smaller share of the instances is left to the finish."""
_UNLABELLED = 2000


class CondensedSearch:
    def __init__(self, state: SearchState) -> None:
        options = state.options
        if options.finish is False:
            raise InputError("The condensed form always has its finish. Leave out finish= or form=.")
        if not options.form and (not state.qp.matrices_vary or (options.iterations or 0) > MOST_RUN):
            raise InputError("The condensed form is for matrices that vary, and runs all its iterations.")
        form = condensed_form(state.qp, state.pilot.theta, state.pilot.optima.x)
        tolerances = output_tolerances(state.qp, options.tolerance, unique=state.unique)
        self.state, self.form = state, with_quick_check(state.qp, form, tolerances, state.pilot)
        self._plain = state.compact_if_needed(untrained_condensed(self.form))

    def floor(self) -> Forecast:
        state, prices = self.state, solver_of(self.state.qp, self._plain).prices()
        return Forecast(state.overshoot(state.sizes(self._plain)), prices.usual)

    def forecast(self) -> float:
        if not (compiled := self.state.compiled(self._plain)):
            return self.floor().worst
        return _LEFT_BY_LEARNING * float(compiled.measure(self.state.pilot.theta).estimated.max())

    def candidates(self, rivals: Sequence[Candidate]) -> list[Candidate]:
        state, options, like = self.state, self.state.options, self.state.options.like
        if like and isinstance(like.method.form, CondensedForm):
            learns = bool(like.method.form.iterated.any())
        else:
            learns = options.hidden is not None or bool(options.iterations or options.loss)
        self._order_rows()
        if learns and self.form.elimination.m:
            return [self._learned()]
        plain = judge(state, self._plain, "active_set", searching=not like)
        bars = [rank(state, rival)[3] for rival in rivals if is_enough(state, rival)]
        is_hopeless = _LEFT_BY_LEARNING * rank(state, plain)[3] > min(bars, default=np.inf)
        if like or is_hopeless or not (is_enough(state, plain) and self._could_pay(plain)):
            return [plain]
        return [better(state, plain, self._learned(plain))]

    def _order_rows(self) -> None:
        like = self.state.options.like
        if not self.state.is_quick:
            self._plain = with_priorities(self.state, self._plain)
        elif (
            like
            and isinstance(old := like.method.form, CondensedForm)
            and old.iterated.shape == self.form.iterated.shape
        ):
            self._plain = replace(self._plain, form=replace(self.form, priorities=old.priorities))
        assert isinstance(self._plain.form, CondensedForm)
        self.form = self._plain.form

    def _could_pay(self, plain: Candidate) -> bool:
        """Whether a guess costs well under what the dearest instances spend on rows that they drop again."""
        state, form = self.state, replace(self.form, iterated=np.ones_like(self.form.iterated))
        if not (plain.compiled and form.elimination.m):
            return False
        readings = plain.compiled.measure_twice(state.tail.known_dearest(state.selection.theta))
        saved = np.sort(readings.estimated[::2] - readings.estimated[1::2])[-10:].mean()
        guessing, bare = (
            solver_of(state.qp, each).prices() for each in (untrained_condensed(form), plain.method)
        )
        return bool(saved > _RETURN * (guessing.usual - bare.usual))

    def _learned(self, plain: Candidate | None = None) -> Candidate:
        """plain: the finish alone. If the first fit does not beat it, no other is tried."""
        state, options = self.state, self.state.options
        hidden = _FIRST_SHAPE.hidden if options.hidden is None else options.hidden
        shape = Shape(self._training.steps.rho.size, hidden, options.iterations or _FIRST_SHAPE.iterations)
        attempt = partial(self._attempt, self._training)
        first = attempt(shape)
        if plain and rank(state, first) > rank(state, plain):
            return first
        return climb(state, (shape, first), attempt, self._neighbours, _MOST_TRIED)[1]

    def _neighbours(self, shape: Shape, best: Candidate) -> Iterator[Shape]:
        if rank(self.state, best)[1] > 1 or best.method.compact:
            yield from smaller_networks(self.state, shape)[-1:]
        yield from list(dearer_guesses(self.state, shape, best, shape.iterations))[::-1]
        yield from smaller_networks(self.state, shape)[:1]

    @cached_property
    def _training(self) -> TrainingSet:
        """Samples, with the side at which each row binds. Only those that often do are iterated on."""
        state, form = self.state, self.form
        state.progress.working("Finding the rows that bind")
        theta, outputs, sides = self._labelled(3000 if state.is_quick else 12_000)
        shares = (sides != 0).mean(axis=0)
        form = replace(form, iterated=(shares > _OFTEN) | (np.arange(shares.size) == shares.argmax()))
        labels = outputs if state.options.loss == "regression" else sides[:, form.iterated]
        return training_set_of(state.qp, untrained_condensed(form), theta, labels)

    def _labelled(self, count: int) -> tuple[Array, Array, Array]:
        """Feasible instances, their outputs, and their rows' sides."""
        state, order = self.state, self.form.elimination
        labeller = state.compiled(self._plain)
        if labeller and labeller.measure(state.pilot.theta).solved.mean() > 0.5:
            return labelled(state, labeller, count, order.m)
        exact = state.solved_training(_UNLABELLED)
        forces = exact.optima.y[:, order.rows] * order.signs
        sides = np.sign(forces) * (np.abs(forces) > 1e-8 * np.abs(forces).max(axis=1, keepdims=True))
        return exact.theta, exact.optima.x[:, order.outputs], sides

    def _attempt(self, training: TrainingSet, shape: Shape) -> Candidate:
        state, hidden, n = self.state, shape.hidden or (), self.form.elimination.n
        updates = int(np.clip(2e7 / (n * n * (n + shape.rows)), 200, 2000)) // (1 + 2 * state.is_quick)
        loss = state.options.loss or "active_set"
        settings = FitSettings(
            min(shape.iterations, 20), hidden, not hidden, loss=loss, updates=updates, batch=64
        )
        stopping = replace(self._plain.stopping, iterations=shape.iterations)
        method = state.compact_if_needed(Method(training.form, *state.fit(training, settings), stopping))
        return judge(state, method, loss, searching=not state.is_quick)


def with_quick_check(
    qp: ParametricQP, form: CondensedForm, tolerances: Array, pilot: Solved
) -> CondensedForm:
    """If float32's rounding would leave it room on most instances."""
    if not (check := form.quick_check(qp.extent, tolerances, PRECISIONS["float32"].eps)):
        return form
    step = pilot.optima.x[:, form.elimination.free]
    doubts = check[0].run(len(step), {"spare": 1}, theta=pilot.theta, step=step)["spare"]
    return replace(form, checks_quickly=bool(np.median(doubts) < 0.5))


def untrained_condensed(form: CondensedForm) -> Method:
    """A row seldom enters and leaves more than a few times."""
    stopping = Stopping(1, False, 20 + 4 * (form.elimination.n + form.elimination.m), 0.0, False)
    return unlearned(form, first_steps(int(form.iterated.sum())), stopping)
