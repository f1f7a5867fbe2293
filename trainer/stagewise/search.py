"""The stagewise form's candidates: a climb over the network and k, judged in float32."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...problem.arrays import Array
from ...problem.errors import InputError
from ...solver.method import Method, Steps, Stopping, unlearned
from ...solver.reference import Reference
from ...solver.result import SOLVED
from ...solver.stagewise.form import StagewiseForm
from ...solver.stagewise.scales import stagewise_form
from ...solver.stagewise.solve import StagewiseSolver
from ..fit import TrainingSet
from ..fit_settings import FitSettings
from ..judging import better, judge, judge_searching
from ..mixture import mixture, overhang_of
from ..search_state import Candidate, Promise, SearchState
from .inputs import unread_parameters

_MOST_STEPS = 100
_MOST_LABELLING_STEPS = 40
_MOST_ITERATIONS = 30
"""This form runs them all, so a user who asks for more means a cap on those of the sparse form."""
_LEFT_BY_LEARNING = 0.6
"""About the least share of a cold start's worst case."""
_NETWORKS = ((), (16,), (32,), (32, 32), (48, 48), (64, 64))
_MOST_FITS = 4
"""Compiling one takes as long as training it."""
_HEAD_SAVING = 0.8
"""A head that is more than this share of the stages saves too little to risk missing a later row."""


@dataclass(frozen=True)
class _Shape:
    hidden: tuple[int, ...]
    iterations: int


def promise_stagewise(state: SearchState) -> Promise | None:
    """From a cold start in float32."""
    try:
        cold = cold_method(_form(state), _MOST_STEPS)
    except InputError:
        return None
    if (state.options.iterations or 0) > _MOST_ITERATIONS:
        return None
    answers, tallies = state.reference(cold, "float32").traced(state.pilot.theta)
    counts = StagewiseSolver(state.qp, cold).instructions(answers.iterations, tallies)
    cost = StagewiseSolver(state.qp, replace(cold, compact=True)).static_cost()
    return Promise(state.overshoot(cost.flash, cost.ram), _LEFT_BY_LEARNING * float(counts.max()))


def _form(state: SearchState) -> StagewiseForm:
    if state.options.finish is False:
        raise InputError("The stagewise form always has its finish. Leave out finish= or form=.")
    return stagewise_form(state.qp, state.pilot.theta, state.pilot.optima.x)


def cold_method(form: StagewiseForm, steps: int) -> Method:
    size = int(form.early.sum())
    method = unlearned(form, Steps(np.ones(size), np.zeros(0), np.full(size, 1.5)))
    return replace(method, stopping=Stopping(2, False, steps, 0.0, False))


def search_stagewise(state: SearchState, rivals: Sequence[Candidate]) -> list[Candidate]:
    options = state.options
    is_fixed = options.fixes_shape
    length = 1 if is_fixed else 5
    form, wanted = _form(state), 4000 if is_fixed else 30_000
    count = int(np.clip(800 * wanted / _effort(form), wanted / 16, wanted))
    cold = None if is_fixed else state.gauge(cold_method(form, _MOST_STEPS))
    theta = mixture(state, cold, count)
    if cold:
        state.progress.working("Searching for dear instances to train on")
        theta = np.vstack([theta, state.tail.mined(cold, count)])
    training = _training_set(state, form, theta)
    shape = _Shape((32, 32) if options.hidden is None else options.hidden, options.iterations or 2)
    best, seen = _attempt(state, training, shape, length), {shape}
    while len(seen) < _MOST_FITS and (
        other := next((s for s in _neighbours(state, shape, best) if s not in seen), None)
    ):
        seen.add(other)
        candidate = _attempt(state, training, other, length)
        best = better(state, best, candidate)
        shape = other if best is candidate else shape
    return [best if best.trial.solved >= state.target else _in_float64(state, best)]


def _in_float64(state: SearchState, candidate: Candidate) -> Candidate:
    """What float32 cannot reach is no error, since the C can be generated in float64."""
    answers = state.reference(candidate.method).answers(state.selection.theta)
    solved = max(state.solved_share(answers, state.selection), candidate.trial.solved)
    share = candidate.trial.solved / solved if solved else 1.0
    return replace(candidate, trial=replace(candidate.trial, solved=solved), float32_share=share)


def _neighbours(state: SearchState, shape: _Shape, best: Candidate) -> Iterator[_Shape]:
    options, too_large = state.options, state.rank(best)[1] > 1 or best.method.compact
    networks = (
        [_NETWORKS.index(shape.hidden) + move for move in (-2, -1, 1)] if options.hidden is None else []
    )
    smaller = [replace(shape, hidden=_NETWORKS[k]) for k in networks[:2] if k >= 0]
    larger = [replace(shape, hidden=_NETWORKS[k]) for k in networks[2:] if k < len(_NETWORKS)]
    counts = [] if options.iterations else [max(shape.iterations // 2, 1), 2 * shape.iterations]
    yield from smaller * too_large
    yield from (replace(shape, iterations=count) for count in counts)
    yield from larger + smaller


def _effort(form: StagewiseForm) -> int:
    """Of one sweep on one instance. The work is set by it and not by the clock, so that training repeats."""
    stages = form.stages
    return stages.count * stages.size * (stages.size + stages.rows + 4)


def _training_set(state: SearchState, form: StagewiseForm, theta: Array) -> TrainingSet:
    """Samples, with the side at which each row binds. Only rows and stages that ever do are iterated on."""
    state.progress.working("Finding the rows that bind")
    cold = cold_method(form, _MOST_LABELLING_STEPS)
    batch = Reference(state.qp, cold, state.options.tolerance, state.unique).batch(theta)
    status, sides, outputs = StagewiseSolver(state.qp, cold).labels(batch)
    solved = (status == SOLVED) | ((status == SOLVED).mean() < 0.02)  # If so few are, it will be judged so.
    theta, sides, outputs, count = theta[solved], sides[solved], outputs[solved], form.stages.count
    head = int(np.flatnonzero(sides.any(axis=(0, 2))).max(initial=0)) + 2
    iterated = sides.any(axis=(0, 1)) | (np.arange(form.stages.rows) == 0) & ~sides.any()
    if state.options.loss != "regression":
        form = replace(form, head=head if head <= _HEAD_SAVING * count else count, iterated=iterated)
    labels = outputs if state.options.loss == "regression" else sides[:, form.early]
    unread = unread_parameters(form.stages, theta)
    steps, overhang = cold_method(form, 0).steps, overhang_of(state.qp, theta)
    return TrainingSet(
        state.qp, form, steps, theta, labels.astype(np.float64), unread=unread, overhang=overhang
    )


def _attempt(state: SearchState, training: TrainingSet, shape: _Shape, length: int) -> Candidate:
    form = training.form
    assert isinstance(form, StagewiseForm)
    depth = min(shape.iterations, 20)
    passes = depth + (form.stages.size if form.stages.matrices_vary else 0) + 2
    updates = length * int(np.clip(1.2e7 / (_effort(form) * passes), 100, 2000))
    loss = state.options.loss or "active_set"
    settings = FitSettings(
        depth, shape.hidden, not shape.hidden, nudge=False, loss=loss, updates=updates, batch=64, light=True
    )
    stopping = Stopping(shape.iterations, False, _MOST_STEPS, 0.0, False)
    method = Method(form, *state.fit(training, settings), stopping)
    cost = StagewiseSolver(state.qp, method).static_cost()
    method = replace(method, compact=cost.flash > (state.options.max_flash or np.inf))
    candidate = judge_searching(state, method, settings) if length > 1 else None
    candidate = candidate or judge(state, method, settings, state.selection, "float32")
    # Infeasible and far-off parameters take more steps than any in the sample.
    steps = min(2 * candidate.most_steps + 40, _MOST_STEPS)
    return replace(candidate, method=method.stopped(finish_steps=steps))
