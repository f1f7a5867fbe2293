"""The stagewise form's candidates: a climb over the network and k."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..problem.arrays import Array
from ..problem.errors import InputError
from ..solver.forms import solver_of
from ..solver.method import Method, Stopping, first_steps, unlearned
from ..solver.stagewise.form import StagewiseForm
from ..solver.stagewise.scales import stagewise_form
from ..trainer.fit import TrainingSet
from ..trainer.fit_settings import FitSettings
from .climb import MOST_RUN, Shape, climb, dearer_guesses, smaller_networks
from .judging import Candidate, Forecast, is_enough, judge, rank
from .mixture import labelled, training_set_of
from .state import SearchState

_MOST_STEPS = 100
_LEFT_BY_LEARNING = 0.6
"""About the least share of a cold start's worst case."""
_FIRST_SHAPE = Shape(0, (32, 32), 1)
_MOST_TRIED = 2
"""After the first. Compiling one takes as long as training it."""
_LENGTH = 4
_WITHIN_REACH = 1.1
"""A short fit that ranks this many times worse than another form's solver is taken no further."""
_USABLE = 0.5
_UNLABELLED = 2000
"""With no C to label them, it trains on the residual of so many samples."""
_HEAD_SAVING = 0.8
"""A head that is more than this share of the stages saves too little to risk missing a later row."""


class StagewiseSearch:
    def __init__(self, state: SearchState) -> None:
        if state.options.finish is False:
            raise InputError("The stagewise form always has its finish. Leave out finish= or form=.")
        if (state.options.iterations or 0) > MOST_RUN and not state.options.form:
            raise InputError("The stagewise form runs all its iterations.")
        self.state, self.form = state, stagewise_form(state.qp, state.pilot.theta, state.pilot.optima.x)
        self.untrained = untrained_stagewise(self.form, _MOST_STEPS)

    def floor(self) -> Forecast:
        state, prices = self.state, solver_of(self.state.qp, self.untrained).prices()
        overshoot = state.overshoot(state.sizes(replace(self.untrained, compact=True)))
        return Forecast(overshoot, _LEFT_BY_LEARNING * (prices.usual + prices.share * prices.typical))

    def forecast(self) -> float:
        if not (compiled := self.state.compiled(self.untrained)):
            return self.floor().worst
        return _LEFT_BY_LEARNING * float(compiled.measure(self.state.pilot.theta).estimated.max())

    def candidates(self, rivals: Sequence[Candidate]) -> list[Candidate]:
        state, options, is_quick = self.state, self.state.options, self.state.is_quick
        training = self._training_set(4000 if options.brief else 12_000 if is_quick else 30_000)
        attempt = partial(self._attempt, training, 1 if is_quick else _LENGTH)
        hidden = _FIRST_SHAPE.hidden if options.hidden is None else options.hidden
        shape = Shape(training.steps.rho.size, hidden, options.iterations or _FIRST_SHAPE.iterations)
        if not is_quick and (bars := [rank(state, rival)[3] for rival in rivals if is_enough(state, rival)]):
            glimpse = self._attempt(training, 1, shape)
            if is_enough(state, glimpse) and rank(state, glimpse)[3] > _WITHIN_REACH * min(bars):
                return []
        best = attempt(shape)
        most = _MOST_TRIED + 2 * (rank(state, best)[1] > 1 or best.method.compact)
        return [with_step_cap(climb(state, (shape, best), attempt, self._neighbours, most)[1])]

    def _neighbours(self, shape: Shape, best: Candidate) -> Iterator[Shape]:
        smaller = smaller_networks(self.state, shape)
        if rank(self.state, best)[1] > 1 or best.method.compact:
            yield from smaller[-1:]
        yield from smaller[1:2]
        yield from list(dearer_guesses(self.state, shape, best, shape.iterations))[::-1]

    def _training_set(self, wanted: int) -> TrainingSet:
        """Samples, with the side at which each row binds. Only those that ever do are iterated on."""
        state, form = self.state, self.form
        labeller = state.labeller(self.untrained, _USABLE)
        state.progress.working("Finding the rows that bind")
        count = int(np.clip(800 * wanted / _effort(form), wanted / 16, wanted))
        if not labeller:
            solved = state.solved_training(_UNLABELLED)
            return self._on(form, solved.theta, solved.optima.x[:, state.qp.output_indices])
        theta, outputs, held = labelled(state, labeller, count, form.norms.size)
        if state.options.loss == "regression":
            return self._on(form, theta, outputs)
        sides = np.sign(held).reshape(len(theta), *form.norms.shape)
        head, stages = int(np.flatnonzero(sides.any(axis=(0, 2))).max(initial=0)) + 2, form.stages.count
        iterated = sides.any(axis=(0, 1)) | (np.arange(form.stages.rows) == 0) & ~sides.any()
        form = replace(form, head=head if head <= _HEAD_SAVING * stages else stages, iterated=iterated)
        return self._on(form, theta, sides[:, form.early])

    def _on(self, form: StagewiseForm, theta: Array, labels: Array) -> TrainingSet:
        return training_set_of(self.state.qp, untrained_stagewise(form, 0), theta, labels)

    def settings(self, training: TrainingSet, shape: Shape, length: float) -> FitSettings:
        form, depth, hidden = self.form, min(shape.iterations, 20), shape.hidden or ()
        passes = depth + (form.stages.size if form.stages.matrices_vary else 0) + 2
        updates = int(length * np.clip(1.2e7 / (_effort(form) * passes), 100, 2000))
        loss = self.state.options.loss or "active_set"
        if loss == "active_set" and not self.state.labeller(self.untrained, _USABLE):
            loss = "fixed_point"
        return FitSettings(depth, hidden, not hidden, nudge=False, loss=loss, updates=updates, batch=64)

    def _attempt(self, training: TrainingSet, length: int, shape: Shape) -> Candidate:
        state, settings = self.state, self.settings(training, shape, length)
        stopping = Stopping(shape.iterations, False, _MOST_STEPS, 0.0, False)
        method = state.compact_if_needed(Method(training.form, *state.fit(training, settings), stopping))
        return judge(state, method, settings.loss, searching=not state.is_quick)


def with_step_cap(candidate: Candidate) -> Candidate:
    """Infeasible and far-off parameters take more steps than any in the sample."""
    steps = min(2 * candidate.most_steps + 40, _MOST_STEPS)
    return replace(candidate, method=candidate.method.stopped(finish_steps=steps))


def untrained_stagewise(form: StagewiseForm, steps: int) -> Method:
    return unlearned(form, first_steps(int(form.early.sum())), Stopping(2, False, steps, 0.0, False))


def _effort(form: StagewiseForm) -> int:
    """Of one sweep on one instance. The work is set by it and not by the clock, so that training repeats."""
    stages = form.stages
    return stages.count * stages.size * (stages.size + stages.rows + 4)
