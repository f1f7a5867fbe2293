"""The stagewise form's candidates: a climb over the network and k, judged in float32."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...problem.errors import InputError
from ...solver.method import Method, Steps, Stopping, unlearned
from ...solver.reference import Reference
from ...solver.result import SOLVED
from ...solver.stagewise.form import StagewiseForm
from ...solver.stagewise.scales import stagewise_form
from ...solver.stagewise.solve import StagewiseSolver
from ..fit import TrainingSet
from ..fit_settings import FitSettings
from ..samples import TRAINING
from ..search_state import Candidate, SearchState
from .inputs import unread_parameters

_MOST_STEPS = 100
_MOST_LABELLING_STEPS = 40
_NETWORKS = ((), (16,), (32,), (32, 32), (48, 48), (64, 64))
_MOST_FITS = 6
_HEAD_SAVING = 0.8
"""A head that is more than this share of the stages saves too little to risk missing a later row."""


@dataclass(frozen=True)
class _Shape:
    hidden: tuple[int, ...]
    iterations: int


def cold_stagewise(state: SearchState) -> Method | None:
    """With no learning. None if the form cannot hold the family, unless the user asked for it."""
    options = state.options
    try:
        if options.finish is False:
            raise InputError("The stagewise form always has its finish. Leave out finish= or form=.")
        return _cold(stagewise_form(state.qp, state.pilot.theta, state.pilot.optima.x), _MOST_STEPS)
    except InputError:
        if options.form == "stagewise":
            raise
        return None


def _cold(form: StagewiseForm, steps: int) -> Method:
    size = form.head * form.stages.rows
    method = unlearned(form, Steps(np.ones(size), np.zeros(0), np.full(size, 1.5)))
    return replace(method, stopping=Stopping(2, False, steps, 0.0, False))


def search_stagewise(state: SearchState, rivals: Sequence[Candidate]) -> list[Candidate]:
    cold, options = cold_stagewise(state), state.options
    if cold is None:
        return []
    assert isinstance(cold.form, StagewiseForm)
    is_fixed = bool(options.iterations and options.hidden is not None)
    training = _training_set(state, cold.form, 4000 if is_fixed else 30_000)
    shape = _Shape((32,) if options.hidden is None else options.hidden, options.iterations or 2)
    best, seen = _attempt(state, training, shape, 1), {shape}
    while len(seen) < _MOST_FITS and (other := next((s for s in _neighbours(state, shape, best) if s not in seen), None)):
        seen.add(other)
        candidate = _attempt(state, training, other, 1)
        if state.rank(candidate) < state.rank(best):
            shape, best = other, candidate
    return [best] if is_fixed else [min(best, _attempt(state, training, shape, 8), key=state.rank)]


def _neighbours(state: SearchState, shape: _Shape, best: Candidate) -> Iterator[_Shape]:
    options, too_large = state.options, state.rank(best)[1] > 1 or best.method.compact
    for move in (-1, 1) if too_large else (1, -1):
        if options.hidden is None and 0 <= (index := _NETWORKS.index(shape.hidden) + move) < len(_NETWORKS):
            yield replace(shape, hidden=_NETWORKS[index])
        if not options.iterations and (iterations := int(shape.iterations * 2.0**move)):
            yield replace(shape, iterations=iterations)


def _effort(form: StagewiseForm) -> int:
    """Of one sweep on one instance. The work is set by it and not by the clock, so that training repeats."""
    stages = form.stages
    return stages.count * stages.size * (stages.size + stages.rows + 4)


def _training_set(state: SearchState, form: StagewiseForm, wanted: int) -> TrainingSet:
    """Samples, with the side at which each row binds. The head is the stages at which any ever does."""
    state.progress.working("Finding the rows that bind")
    theta = state.samples.draw(TRAINING, int(np.clip(800 * wanted / _effort(form), wanted / 16, wanted)))
    cold = _cold(form, _MOST_LABELLING_STEPS)
    batch = Reference(state.qp, cold, state.options.tolerance, state.unique).batch(theta)
    status, sides, outputs = StagewiseSolver(state.qp, cold).labels(batch)
    solved = (status == SOLVED) | ((status == SOLVED).mean() < 0.02)  # If so few are, it will be judged so.
    theta, sides, outputs, count = theta[solved], sides[solved], outputs[solved], form.stages.count
    head = int(np.flatnonzero(sides.any(axis=(0, 2))).max(initial=0)) + 2
    if state.options.loss != "regression" and head <= _HEAD_SAVING * count:
        form = replace(form, head=head)
    labels = outputs if state.options.loss == "regression" else sides[:, : form.head].reshape(len(theta), -1)
    unread = unread_parameters(form.stages, theta)
    return TrainingSet(state.qp, form, _cold(form, 0).steps, theta, labels.astype(np.float64), unread=unread)


def _attempt(state: SearchState, training: TrainingSet, shape: _Shape, length: int) -> Candidate:
    form = training.form
    assert isinstance(form, StagewiseForm)
    depth = min(shape.iterations, 20)
    passes = depth + (form.stages.size if form.stages.matrices_vary else 0) + 2
    updates = length * int(np.clip(1.2e7 / (_effort(form) * passes), 100, 2000))
    loss = state.options.loss or "active_set"
    settings = FitSettings(depth, shape.hidden, not shape.hidden, nudge=False, loss=loss, updates=updates, batch=64)
    stopping = Stopping(shape.iterations, False, _MOST_STEPS, 0.0, False)
    method = Method(form, *state.fit(training, settings), stopping)
    cost = StagewiseSolver(state.qp, method).static_cost()
    method = replace(method, compact=cost.flash > (state.options.max_flash or np.inf))
    candidate, answers = state.judge(method, settings, state.selection, "float32")
    # Infeasible and far-off parameters take more steps than any in the sample.
    steps = min(2 * int(answers.finish_steps.max()) + 40, _MOST_STEPS)
    return replace(candidate, method=replace(method, stopping=replace(stopping, finish_steps=steps)))
