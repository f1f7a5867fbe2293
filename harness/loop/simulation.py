"""`wq.simulate`: a solver in a loop with a plant."""

import numbers
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...model.model import Model
from ...problem.arrays import Array, finite_array, real_array
from ...problem.errors import InputError, WarmQPWarning
from ...problem.family import Family
from ...problem.mpc.arguments import is_count
from ...problem.mpc.feedback import read_delay
from ...problem.mpc.motion import next_state
from ...problem.mpc.plant import Plant
from ...problem.qp import ParametricQP
from ...solver.controller import has_controller
from ...solver.result import UNITS, Result
from ..targets.connection import Solver, forgets_its_iterate
from .feed import Feed
from .python_solver import PythonSolver
from .recording import Log, trajectory_of
from .schedule import read_schedule
from .trajectory import Trajectory
from .wrong_plant import WrongPlant


def simulate(
    solver: Solver | Model | Family,
    x0: ArrayLike | None,
    steps: int,
    *,
    plant: Callable[[int, Array, Array], ArrayLike] | None = None,
    parameters: Mapping[str, Any] | None = None,
    disturbance: Any = None,
    control: Callable[[Result], ArrayLike] | None = None,
    deadline: Mapping[str, float] | None = None,
    noise: Any = None,
    delay: int | None = None,
) -> Trajectory:
    """Close the loop from the state `x0`, with a connected solver, a model's Python reference or, for a
    family, exact solves. One with an observer or a delay is run by its `step`.

    x0: None is the operating point. So is 0, for transfer functions.
    plant: a function `(t, x, u)` that returns the next state, where t counts steps. By default, the
        model that `mpc` was given.
    parameters: the solver's, by name. Each is a constant, has a row for each step, or is a function `(t, x)`.
        The parameter "x0" is the state unless it is given here. For `mpc`, "u_prev" is the input applied
        last, and a value here is only its first. A controller's "y" is what the model's sensors would read.
        If both it and `plant` are given, the state may be any vector.
    disturbance: added to each next state, unknown to the solver. It is given in the same three ways.
    control: a function from a solve's result to the input to apply. By default the output "u", or its first
        row, whatever the status.
    deadline: the most that a solve may cost in each unit, as in `{"instructions": 50_000, "seconds": 1e-3}`.
        A miss is recorded, and its input is still applied.
    noise: added to what is measured, and given in the same three ways. NaN loses a reading.
    delay: the steps that an input takes to reach the plant. By default, those that `mpc` was given.
    """
    if not isinstance(solver, Solver | Model | Family):
        raise InputError(
            f"simulate needs what wq.connect, wq.train or wq.mpc returns, but got a {type(solver).__name__}."
        )
    if not is_count(steps):
        raise InputError(f"steps must be a whole number, at least 1, but is {steps!r}.")
    limits = _read_deadline(deadline)
    return Loop(solver, x0, steps, plant, parameters, disturbance, control, noise, delay, limits).until(steps)


@dataclass
class Loop:
    """A simulation that can go on from where it stopped. Its members are as `simulate` has them.

    It resets the solver, which must serve no other loop meanwhile.
    """

    solver: Solver | Model | Family
    x0: ArrayLike | None
    steps: int
    plant: Callable[[int, Array, Array], ArrayLike] | None = None
    parameters: Mapping[str, Any] | None = None
    disturbance: Any = None
    control: Callable[[Result], ArrayLike] | None = None
    noise: Any = None
    delay: int | None = None
    deadline: dict[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        solver, plant = self.solver, self.plant
        parameters = {} if self.parameters is None else self.parameters
        if not isinstance(parameters, Mapping):
            raise InputError('parameters must give values by name, as in {"reference": 1.0}.')
        self._runner = runner = solver if isinstance(solver, Solver) else PythonSolver(solver)
        self._qp = qp = runner.model.qp if isinstance(runner, Solver) else runner.qp
        _check_functions(qp, plant, self.control)
        if isinstance(runner, Solver) and forgets_its_iterate(runner) and not has_controller(qp):
            message = "This solver's closed loops were judged with each call going on from the last."
            warnings.warn(f"{message} Connect with warm=True.", WarmQPWarning, stacklevel=4)
        is_foreign = has_controller(qp) and plant is not None and "y" in parameters
        x = _first_state(self.x0, None if is_foreign else qp.plant)
        self._log = Log([x], is_foreign, plant.early if isinstance(plant, WrongPlant) else 0)
        self._feed = Feed(qp, parameters, self.noise, self.steps, x)
        usual = qp.plant.delay if qp.plant else 0
        self._lag = usual if self.delay is None else read_delay(self.delay)
        push = 0.0 if self.disturbance is None else self.disturbance
        self._push = read_schedule(push, "disturbance", x.shape, self.steps)
        runner.reset()

    def until(self, steps: int) -> Trajectory:
        """All of the run so far, once it has that many steps or has diverged."""
        log = self._log
        while (t := len(log.inputs)) < steps and not (t and log.has_diverged):
            self._step(t)
            if log.has_diverged:
                message = f"The state diverged at step {t}, so the run ends there."
                warnings.warn(message, WarmQPWarning, stacklevel=3)
        return trajectory_of(self._qp, log, self.deadline)

    def _step(self, t: int) -> None:
        qp, runner, feed, log, x = self._qp, self._runner, self._feed, self._log, self._log.states[-1]
        # Sensors are read before the new input is there.
        given = feed.values(t, log, feed.input_of(t - max(self._lag, 1), log))
        applied = feed.input_of(t - 1, log) if self.control or t == 0 else None
        result = runner.step(applied=applied, **given) if has_controller(qp) else runner.solve(**given)
        if t == 0:
            _check_measured(self.deadline, result)
        log.given.append(given)
        log.results.append(result)
        log.inputs.append(_input(qp, result, self.control))
        log.acting.append(u := feed.input_of(t - self._lag, log))
        moved = self.plant(t, x.copy(), u.copy()) if self.plant else next_state(qp, x, u, given)
        log.states.append(_vector(moved, "What plant returns", x.size) + self._push(t, x))


def _check_functions(qp: ParametricQP, plant: Any, control: Any) -> None:
    for name, function, arguments in (("plant", plant, "(t, x, u)"), ("control", control, "the result")):
        if function is not None and not callable(function):
            raise InputError(f"{name} must be a function of {arguments}, but is a {type(function).__name__}.")
    if plant is None and qp.plant is None:
        raise InputError(
            "Only a family from wq.mpc has a plant of its own. Give plant=, a function of (t, x, u)."
        )
    if control is None and "u" not in [output.name for output in qp.outputs]:
        raise InputError('No output is named "u". Give control=, a function from the result to the input.')


def _first_state(x0: Any, plant: Plant | None) -> Array:
    if x0 is None and plant is None:
        raise InputError(
            "x0 is None, and only the model of wq.mpc has a state of rest. Give your plant's state."
        )
    if plant and (x0 is None or (plant.lags is not None and not finite_array(x0, "x0").any())):
        return plant.rest.x.copy()
    if plant and plant.lags is not None and not isinstance(x0, np.ndarray):
        raise InputError(
            "With transfer functions or dead_time, the states are not yours. Give x0=None, to start at the "
            "operating point. To start elsewhere, give a plant of your own."
        )
    return _vector(finite_array(x0, "x0"), "x0", len(plant.A) if plant else None)


def _vector(value: Any, what: str, size: int | None) -> Array:
    array = real_array(value, what)
    if array.squeeze().ndim > 1 or array.size != (size or array.size) or not array.size:
        raise InputError(
            f"{what} has shape {array.shape}. It must be a vector{f' of {size}' if size else ''}."
        )
    return array.ravel()


def _read_deadline(deadline: Any) -> dict[str, float]:
    if deadline is None:
        return {}
    limits = deadline.items() if isinstance(deadline, Mapping) else ()
    usable = [unit in UNITS and isinstance(most, numbers.Real) and float(most) > 0 for unit, most in limits]
    if not (usable and all(usable)):
        raise InputError(
            f"deadline is {deadline!r}. Give a positive limit by its unit ({', '.join(UNITS)}), "
            'as in {"instructions": 50_000}.'
        )
    return {unit: float(most) for unit, most in limits}


def _check_measured(deadline: dict[str, float], result: Result) -> None:
    measured = [unit for unit in UNITS if getattr(result, unit) is not None]
    if deadline and not deadline.keys() & measured:
        remedy = f"Add a limit in {' or '.join(measured)}" if measured else "Leave the deadline out"
        raise InputError(
            f"This solver does not measure {' or '.join(deadline)}. {remedy}, or use another target."
        )


def _input(qp: ParametricQP, result: Result, control: Callable[[Result], ArrayLike] | None) -> Array:
    if control:
        return _vector(control(result), "What control returns", qp.plant.B.shape[1] if qp.plant else None)
    u = result.outputs["u"]
    return np.ravel(u[0] if u.ndim > 1 else u)
