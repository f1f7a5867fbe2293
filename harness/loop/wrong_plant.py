"""A plant that differs from an MPC's model in its gain and its dead time, and that meets a load."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from ...problem.arrays import Array
from ...problem.errors import InputError
from ...problem.limits import MAX_DELAY
from ...problem.mpc.motion import next_state
from ...problem.qp import ParametricQP

LOAD = 0.1
"""As a share of each input's reach."""


@dataclass(frozen=True)
class Mismatch:
    """gain_error: a share of the gain. dead_time_error: in the unit of dt, or else in steps.
    noise: the deviation of all the readings, or of each.
    """

    gain_error: float = -0.2
    dead_time_error: float = 0.0
    noise: tuple[float, ...] = (0.0,)

    def __str__(self) -> str:
        gain, time = self.gain_error, self.dead_time_error
        parts = [f"a gain {100 * abs(gain):g}% {'low' if gain < 0 else 'high'}"] * bool(gain)
        parts += [f"a dead time {'shorter' if time < 0 else 'longer'} by {abs(time):g}"] * bool(time)
        parts += [f"noise of {', '.join(f'{each:g}' for each in self.noise)}"] * any(self.noise)
        load = f"a load of {LOAD:.0%} of each input's reach"
        return ", ".join([*parts, "and later " * bool(parts) + load])


class WrongPlant:
    """For `simulate`, whose delay must be this one's. A part of a step is taken by blending two inputs.

    early: the steps that come off the lags of the model's outputs.
    """

    def __init__(
        self, qp: ParametricQP, mismatch: Mismatch, held: Mapping[str, Array], load: Array, loaded_from: int
    ) -> None:
        assert qp.plant
        plant, self._qp, self._held, self._rest = qp.plant, qp, held, qp.plant.rest.u
        self._gain, self.load, self.loaded_from = 1 + mismatch.gain_error, load, loaded_from
        delay, unit = plant.delay, plant.dt or 1.0
        steps = round(delay + mismatch.dead_time_error / unit, 9)
        shortest = delay + (0 if plant.lags is None else int(plant.lags.min()))
        if not delay - shortest <= steps <= MAX_DELAY:
            raise InputError(
                f"The error in dead time must be from {-shortest * unit + 0.0:g}, which leaves none in whole "
                f"steps, to {(MAX_DELAY - delay) * unit:g}. It is {mismatch.dead_time_error:g}."
            )
        self.early = max(-math.floor(steps), 0)
        self.delay, self._part = math.floor(steps) + self.early, steps - math.floor(steps)
        self._last = self._rest

    def __call__(self, t: int, x: Array, u: Array) -> Array:
        felt, self._last = u + self._part * ((self._last if t else self._rest) - u), u
        pushed = self._rest + self._gain * (felt - self._rest) + self.load * (t >= self.loaded_from)
        return next_state(self._qp, x, pushed, self._held)
