"""The instances that a nonlinear controller's self-test replays, with the outputs that its C gave."""

import numpy as np

from ...problem.arrays import Array
from ...solver.nonlinear.form import program_of
from ...solver.result import BAD_INPUT
from .judge import Candidate

_MOST, _TRIED, _NUMBERS = 6, 64, 1024
_SHAKES, _SHAKE, _STEADY = 6, 1e-6, 0.1
"""Parameters are shaken by a few roundings, and the outputs are to move by less than this share of tol."""
_NUDGE = 0.01


def choose_examples(chosen: Candidate, theta: Array, rng: np.random.Generator) -> Array:
    """Steady ones whose outputs depend on the state, and of those the furthest from rest, which show most of
    the plant.
    """
    model, planner = chosen.build.model, chosen.build.planner
    program, theta = program_of(model.qp), theta[:_TRIED].astype(np.float32).astype(np.float64)
    nx, nudged = program.states, theta.copy()
    nudged[:, :nx] += _NUDGE * program.spans[:nx]
    shaken = theta * (1 + _SHAKE * rng.uniform(-1, 1, (_SHAKES, *theta.shape)))
    first, *others = (
        planner.solve(chosen.settings, each, planner.new_starts(len(each)))
        for each in (theta, nudged, *shaken)
    )
    felt, *moves = (
        (np.abs(each.outputs - first.outputs) / model.tolerance.each).max(axis=1) for each in others
    )
    unsteady = np.where(first.status == BAD_INPUT, np.inf, np.maximum(np.max(moves, axis=0), _STEADY))
    away = np.abs((theta[:, :nx] - program.rest[:nx]) / program.spans[:nx]) @ program.curved[:nx]
    examples = np.hstack([theta, first.outputs])[np.lexsort((-away, felt < 1, unsteady))]
    return examples[: int(np.clip(_NUMBERS // examples.shape[1], 1, _MOST))]
