"""What a guess is trained on: usual instances, faces, thrown switches, closed loops, and the dear."""

import numpy as np

from ..problem.arrays import Array
from ..problem.qp import ParametricQP
from .compiled import Runner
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


def margin_of(qp: ParametricQP, theta: Array) -> float:
    """As `Predictor` has it, for nearly all of these instances."""
    beyond = np.maximum(qp.low - theta, theta - qp.high) / np.where(
        qp.high > qp.low, qp.high - qp.low, np.inf
    )
    return float(np.clip(np.quantile(beyond.max(axis=1), _COVERED), 0.0, _MOST_MARGIN))
