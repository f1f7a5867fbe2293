"""Starting a fit from an earlier model, of the same sizes and other numbers."""

from dataclasses import replace

import numpy as np

from ..model.model import Model
from ..problem.arrays import Indices
from ..solver.condensed.form import CondensedForm
from ..solver.dense.form import DenseForm
from ..solver.layer import Layer
from ..solver.method import Method, Predictor, Steps
from ..solver.sparse.form import SparseForm
from ..solver.stagewise.form import StagewiseForm
from .fit import TrainingSet, state_scale

_SCALED_ON = 100
_STEP_RANGE = 100.0
"""rho starts within this factor of where a new fit would, however many have gone before."""


def carried_over(like: Model | None, training: TrainingSet) -> TrainingSet:
    """It starts from the model's weights and step sizes, moved to the new box, rows and scales."""
    if like is None or not like.method.predictor.output.weights.size:
        return training
    old, new, method = like.qp, training.qp, like.method
    places = _places(method, training)
    if not (known := places >= 0).any():
        return training
    rng = np.random.default_rng(0)
    drawn = rng.uniform(old.low, old.high, (_SCALED_ON, old.p)) if like.held_out is None else like.held_out
    sizes = state_scale(new, training.form, training.steps, training.theta[:_SCALED_ON])
    growth = known * sizes / state_scale(old, method.form, method.steps, drawn[:_SCALED_ON])[places]
    stretch = (old.high - old.low) / np.where(new.high > new.low, new.high - new.low, np.inf)

    def on_new_box(layer: Layer) -> Layer:
        first, rest = np.split(layer.weights, [new.p], axis=1)
        return Layer(np.hstack([first * stretch, rest]), layer.bias + first @ (old.low - stretch * new.low))

    predictor, first = method.predictor, training.steps
    output = predictor.output[places]
    output = Layer(output.weights * growth[:, None], output.bias * growth)
    variables = first.sigma.size
    rows, kept = places[variables:] - variables, known[variables:]
    earlier = Predictor(
        (*map(on_new_box, predictor.hidden[:1]), *predictor.hidden[1:]),
        on_new_box(output) if predictor.direct else output,
        predictor.direct,
        predictor.gain[rows] * kept,
        margin=predictor.margin,
    )
    rho = np.clip(method.steps.rho[rows], first.rho / _STEP_RANGE, first.rho * _STEP_RANGE)
    alpha = np.clip(method.steps.alpha[places], 0.1, 1.9)
    steps = Steps(np.where(kept, rho, first.rho), first.sigma, np.where(known, alpha, first.alpha))
    return replace(training, steps=steps, earlier=earlier, margin=predictor.margin)


def _places(method: Method, training: TrainingSet) -> Indices:
    """For each entry of the new state, the same in the method's, or -1."""
    old, new = method.form, training.form
    if isinstance(old, DenseForm) and isinstance(new, DenseForm):
        place = np.full(training.qp.m, -1)
        place[old.sources[: old.iterated]] = np.arange(old.sources[: old.iterated].size)
        return place[new.sources[: new.iterated]]
    if (
        isinstance(old, StagewiseForm)
        and isinstance(new, StagewiseForm)
        and old.early.shape == new.early.shape
    ):
        return np.where(old.early, np.cumsum(old.early).reshape(old.early.shape) - 1, -1)[new.early]
    if isinstance(old, CondensedForm) and isinstance(new, CondensedForm):
        place = np.full(training.qp.m, -1)
        place[old.elimination.rows[old.iterated]] = np.arange(old.iterated.sum())
        return place[new.elimination.rows[new.iterated]]
    size = training.steps.alpha.size
    return np.arange(size) if isinstance(old, SparseForm) else np.full(size, -1)
