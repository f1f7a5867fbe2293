"""What a simulation gives the solver at each step: the user's signals, the readings and the last input."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...problem.arrays import Array
from ...problem.errors import InputError
from ...problem.qp import Parameter, ParametricQP
from ...solver.controller import controller_of, has_controller, resting_input, signal_parts
from .recording import Log
from .schedule import Schedule, read_noise, read_schedule
from .sensors import true_readings, wrapped

_PREVIEW_LEAD = {
    **dict.fromkeys(("reference", "Q", "x_min", "x_max", "y_min", "y_max"), 1),
    **dict.fromkeys(("d", "A", "B", "R", "du_weight", "u_min", "u_max", "du_min", "du_max"), 0),
    "input_reference": 0,
}
"""Where a parameter has a row for each step of the horizon, row 0 is for this many steps from now."""


class Feed:
    """`given` and `noise` are the arguments `parameters` and `noise` of `simulate`."""

    def __init__(self, qp: ParametricQP, given: Mapping[str, Any], noise: Any, steps: int, x0: Array) -> None:
        self._qp, self._measured = qp, "y" if has_controller(qp) else "x0"
        parts = signal_parts(qp) if has_controller(qp) else qp.parameters
        self._parts = {part.name: part for part in parts}
        self._remembers = bool(qp.plant and "u_prev" in self._parts)
        known = list(dict.fromkeys([*self._parts, *["u_prev"] * has_controller(qp)]))
        for name in given.keys() - known:
            raise InputError(f"There is no parameter {name!r}. The parameters are: {', '.join(known)}.")
        self._first_input = self._input_before(given, steps, x0)
        values = dict(given)
        if (state := self._parts.get("x0")) and state.size == x0.size:
            values.setdefault("x0", lambda t, x: x.reshape(state.shape))
        own = ["u_prev"] * self._remembers + ["y"] * (has_controller(qp) and "y" not in given)
        self._schedules = {
            name: _schedule(qp, part, values, steps) for name, part in self._parts.items() if name not in own
        }
        if noise is not None and self._measured not in self._parts:
            raise InputError('noise is added to "y" or "x0", and this solver takes neither.')
        self._noise = None if noise is None else read_noise(noise, self._parts[self._measured].shape, steps)

    def _input_before(self, given: Mapping[str, Any], steps: int, x0: Array) -> Array:
        qp = self._qp
        if not qp.plant:
            return np.zeros(0)
        if "u_prev" in given:
            schedule = read_schedule(given["u_prev"], "parameters['u_prev']", qp.plant.rest.u.shape, steps)
            return np.array(schedule(0, x0))
        if self._remembers:
            return np.clip(qp.plant.rest.u, self._parts["u_prev"].low, self._parts["u_prev"].high)
        return resting_input(qp) if has_controller(qp) else qp.plant.rest.u

    def input_of(self, t: int, log: Log) -> Array:
        """The input that was computed at step t, which may be before the run."""
        if t >= 0:
            return log.inputs[t]
        return self._first_input if self._qp.plant or not log.inputs else np.zeros_like(log.inputs[0])

    def values(self, t: int, log: Log, acting: Array) -> dict[str, Array]:
        """`acting` is the input that the sensors feel. A controller's readings are added to the log."""
        x = log.states[-1]
        values = {name: np.array(schedule(t, x)) for name, schedule in self._schedules.items()}
        if self._remembers:
            values["u_prev"] = self.input_of(t - 1, log)
        if has_controller(self._qp):
            if "y" not in values:
                values["y"] = true_readings(controller_of(self._qp)[0], log.states, acting, log.early)
            log.readings.append(values["y"])
        if self._noise:
            values[self._measured] = values[self._measured] + self._noise(t, x)
        if has_controller(self._qp) and "y" not in self._schedules:
            values["y"] = wrapped(controller_of(self._qp)[0], values["y"])
        return {name: values[name] for name in self._parts}


def _schedule(qp: ParametricQP, part: Parameter, given: Mapping[str, Any], steps: int) -> Schedule:
    name = part.name
    if name not in given:
        raise InputError(
            f"The parameter {name!r} is missing. Give it in parameters=, as a constant of shape "
            f"{part.shape}, a row for each step, or a function of (t, x)."
        )
    lead = _PREVIEW_LEAD.get(name) if qp.plant and len(part.shape) == 2 + (name in ("A", "B")) else None
    lead = 0 if qp.nonlinear and name in qp.nonlinear.previews else lead
    is_bound = bool(qp.named_parameters(qp.loose).get(name, np.zeros(1)).all())
    return read_schedule(given[name], f"parameters[{name!r}]", part.shape, steps, lead, infinite=is_bound)
