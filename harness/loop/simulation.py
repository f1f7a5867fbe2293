"""`wq.simulate`: a solver in a loop with a plant."""

import numbers
import warnings
from collections.abc import Callable, Mapping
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
from ...solver.controller import controller_of, has_controller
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
    plant: a function `(t, x, u)` that returns the next state, where t counts steps. By default, the linear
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
    parameters = {} if parameters is None else parameters
    if not isinstance(parameters, Mapping):
        raise InputError('parameters must give values by name, as in {"reference": 1.0}.')
    runner = solver if isinstance(solver, Solver) else PythonSolver(solver)
    qp = runner.model.qp if isinstance(runner, Solver) else runner.qp
    _check_functions(qp, plant, control)
    if isinstance(runner, Solver) and forgets_its_iterate(runner) and not has_controller(qp):
        message = "This solver's closed loops were judged with each call going on from the last."
        warnings.warn(f"{message} Connect with warm=True.", WarmQPWarning, stacklevel=2)
    is_foreign = has_controller(qp) and plant is not None and "y" in parameters
    x = _first_state(x0, None if is_foreign else qp.plant)
    log, limits = (
        Log([x], is_foreign, plant.early if isinstance(plant, WrongPlant) else 0),
        _read_deadline(deadline),
    )
    feed = Feed(qp, parameters, noise, steps, x)
    lag = (controller_of(qp)[1].delay if has_controller(qp) else 0) if delay is None else read_delay(delay)
    push = read_schedule(0.0 if disturbance is None else disturbance, "disturbance", x.shape, steps)
    runner.reset()
    for t in range(steps):
        # Sensors are read before the new input is there.
        given = feed.values(t, log, feed.input_of(t - max(lag, 1), log))
        applied = feed.input_of(t - 1, log) if control or t == 0 else None
        result = runner.step(applied=applied, **given) if has_controller(qp) else runner.solve(**given)
        if t == 0:
            _check_measured(limits, result)
        log.given.append(given)
        log.results.append(result)
        log.inputs.append(_input(qp, result, control))
        log.acting.append(u := feed.input_of(t - lag, log))
        moved = plant(t, x.copy(), u.copy()) if plant else next_state(qp, x, u, given)
        log.states.append(x := _vector(moved, "What plant returns", x.size) + push(t, x))
        if log.has_diverged:
            warnings.warn(
                f"The state diverged at step {t}, so the run ends there.", WarmQPWarning, stacklevel=2
            )
            break
    return trajectory_of(qp, log, limits)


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
    if not (
        isinstance(deadline, Mapping)
        and deadline
        and all(
            unit in UNITS and isinstance(most, numbers.Real) and float(most) > 0
            for unit, most in deadline.items()
        )
    ):
        raise InputError(
            f"deadline is {deadline!r}. Give a positive limit by its unit ({', '.join(UNITS)}), "
            'as in {"instructions": 50_000}.'
        )
    return {unit: float(most) for unit, most in deadline.items()}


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
