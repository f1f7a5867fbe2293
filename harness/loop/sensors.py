"""What a plant's outputs and its sensors show, given the states that its model has been through."""

from collections.abc import Sequence

import numpy as np

from ...problem.arrays import Array, Indices
from ...problem.mpc.plant import Plant
from ...solver.estimator import whole_turns


def _lags(plant: Plant, early: int) -> Indices:
    return np.zeros(1, np.int64) if plant.lags is None else plant.lags - early


def true_outputs(plant: Plant, states: Array, inputs: Array, early: int = 0) -> Array:
    """For each row of states. With dead times, the model's own are ahead of the plant's.

    early: the steps by which the plant's dead times are shorter than the model's.
    """
    ahead = plant.outputs(states, inputs)
    then = np.maximum(np.arange(len(ahead))[:, None] - _lags(plant, early), 0)
    return np.asarray(ahead[then, np.arange(ahead.shape[1])])


def true_readings(plant: Plant, states: Sequence[Array], u: Array, early: int = 0) -> Array:
    """At the last of the states, with no noise. `u` is the input that the sensors feel."""
    assert plant.controller
    readings, lags, rest = np.zeros(plant.controller.sensors), _lags(plant, early), plant.rest
    for lag in set(lags.tolist()):
        then = plant.controller.readings(states[max(len(states) - 1 - lag, 0)] - rest.x, u - rest.u)
        readings = np.where(lags == lag, then, readings)
    return readings


def wrapped(plant: Plant, readings: Array) -> Array:
    """Within half a period of zero, for those that wrap."""
    if not (wrapping := plant.controller and plant.controller.wrapping):
        return readings
    return np.asarray(readings - wrapping.periods * whole_turns(readings, wrapping.periods))
