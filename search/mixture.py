"""What a guess is trained on: usual instances, faces, thrown switches, closed loops, and the dear."""

import numpy as np

from ..problem.arrays import Array
from ..problem.qp import ParametricQP
from ..solver.method import Method
from ..trainer.fit import TrainingSet
from ..trainer.inputs import unread_parameters
from .compiled import Compiled, Runner
from .samples import TRAINING
from .state import SearchState

_FACES, _SWITCHED, _VISITED = 0.6, 0.6, 0.5
"""For each usual instance."""
_MOST_MARGIN = 1.5
_COVERED = 0.995


def mixture(state: SearchState, runner: Runner, count: int) -> Array:
    """About `count` instances, not all feasible."""
    usual, rng = state.samples.draw(TRAINING, count // 2), state.tail.stream(TRAINING)
    parts = [usual, state.tail.region.draw(int(_FACES * len(usual)), rng)]
    parts.append(state.tail.switched(usual[: int(_SWITCHED * len(usual))], rng))
    if state.qp.plant:
        parts.append(rng.permutation(state.loops(runner, TRAINING).theta)[: int(_VISITED * len(usual))])
    return np.asarray(rng.permutation(np.vstack(parts)))


def labelled(state: SearchState, labeller: Compiled, count: int, width: int) -> tuple[Array, Array, Array]:
    """The instances that it solves, their outputs, and `width` entries of the rows that it held."""
    if state.options.brief:
        theta = state.samples.draw(TRAINING, count)
    else:
        theta = np.vstack([mixture(state, labeller, count), state.tail.mined(labeller, count)])
    readings = labeller.measure(theta, width=width)
    solved = readings.solved
    return theta[solved], readings.outputs[solved], readings.held[solved].astype(np.float64)


def training_set_of(qp: ParametricQP, untrained: Method, theta: Array, labels: Array) -> TrainingSet:
    """For a form whose matrices may vary, so that the network reads only a few of their entries."""
    unread, margin = unread_parameters(np.flatnonzero(qp.in_matrices), theta), margin_of(qp, theta)
    return TrainingSet(qp, untrained.form, untrained.steps, theta, labels, unread=unread, margin=margin)


def margin_of(qp: ParametricQP, theta: Array) -> float:
    """As `Predictor` has it, for nearly all of these instances."""
    widths = np.where(qp.high > qp.low, qp.high - qp.low, np.inf)
    beyond = np.maximum(qp.low - theta, theta - qp.high) / widths
    return float(np.clip(np.quantile(beyond.max(axis=1), _COVERED), 0.0, _MOST_MARGIN))
