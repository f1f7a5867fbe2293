"""`wq.simulate`: a solver in a loop with a plant."""

import numbers
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...model.model import Model
from ...problem.arrays import LARGEST_PARAMETER, Array, finite_array, real_array
from ...problem.errors import InputError, WarmQPWarning
from ...problem.mpc.arguments import is_count
from ...problem.mpc.plant import Plant
from ...problem.qp import ParametricQP
from ...solver.result import UNITS, Result
from ..targets.connection import Solver
from .schedule import Schedule, read_schedule
from .signal import Signal
from .trajectory import Trajectory

_PREVIEW_LEAD = {
    **dict.fromkeys(("reference", "Q", "x_min", "x_max", "y_min", "y_max"), 1),
    **dict.fromkeys(("d", "A", "B", "R", "du_weight", "u_min", "u_max", "du_min", "du_max"), 0),
}
"""Where a parameter has a row for each step of the horizon, row 0 is for this many steps from now."""


def simulate(
    solver: Solver | Model,
    x0: ArrayLike,
    steps: int,
    *,
    plant: Callable[[int, Array, Array], ArrayLike] | None = None,
    parameters: Mapping[str, Any] | None = None,
    disturbance: Any = None,
    control: Callable[[Result], ArrayLike] | None = None,
    deadline: Mapping[str, float] | None = None,
) -> Trajectory:
    """Close the loop from the state `x0`, with a connected solver or with a model's Python reference.

    plant: a function `(t, x, u)` that returns the next state, where t counts steps. By default, the linear
        model that `mpc` was given.
    parameters: the solver's, by name. Each is a constant, has a row for each step, or is a function `(t, x)`.
        The parameter "x0" is the state unless it is given here. For `mpc`, "u_prev" is the input applied
        last, and a value here is only its first.
    disturbance: added to each next state, unknown to the solver. It is given in the same three ways.
    control: a function from a solve's result to the input to apply. By default the output "u", or its first
        row, whatever the status.
    deadline: the most that a solve may cost in each unit, as in `{"instructions": 50_000, "seconds": 1e-3}`.
        A miss is recorded, and its input is still applied.
    """
    if not isinstance(solver, Solver | Model):
        raise InputError(
            f"simulate needs what wq.connect or wq.train returns, but got a {type(solver).__name__}."
        )
    if not is_count(steps):
        raise InputError(f"steps must be a whole number, at least 1, but is {steps!r}.")
    qp = (solver.model if isinstance(solver, Solver) else solver).qp
    _check_functions(qp, plant, control)
    x, limits = _initial_state(qp, x0), _read_deadline(deadline)
    schedules = _schedules(qp, {} if parameters is None else parameters, steps, x.size)
    push = read_schedule(0.0 if disturbance is None else disturbance, "disturbance", x.shape, steps)
    if isinstance(solver, Solver):
        solver.reset()
    states, inputs, results, given = [x], list[Array](), list[Result](), list[dict[str, Array]]()
    for t in range(steps):
        if qp.plant and inputs and "u_prev" in schedules:
            schedules["u_prev"] = lambda t, x: inputs[-1]
        given.append({name: np.array(schedule(t, x)) for name, schedule in schedules.items()})
        results.append(result := solver.solve(**given[-1]))
        if t == 0:
            _check_measured(limits, result)
        inputs.append(u := _input(qp, result, control))
        moved = plant(t, x.copy(), u.copy()) if plant else _own_step(qp, given[-1], x, u)
        states.append(x := _vector(moved, "What plant returns", x.size) + push(t, x))
        if _is_lost(x):
            warnings.warn(
                f"The state diverged at step {t}, so the run ends there.", WarmQPWarning, stacklevel=2
            )
            break
    return _record(qp, np.array(states), np.array(inputs), results, given, limits)


def _is_lost(x: Array) -> bool:
    return not (np.abs(x) <= LARGEST_PARAMETER).all()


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


def _vector(value: Any, what: str, size: int | None) -> Array:
    array = real_array(value, what)
    if array.squeeze().ndim > 1 or array.size != (size or array.size) or not array.size:
        raise InputError(
            f"{what} has shape {array.shape}. It must be a vector{f' of {size}' if size else ''}."
        )
    return array.ravel()


def _initial_state(qp: ParametricQP, x0: Any) -> Array:
    return _vector(finite_array(x0, "x0"), "x0", len(qp.plant.A) if qp.plant else None)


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


def _schedules(qp: ParametricQP, given: Any, steps: int, states: int) -> dict[str, Schedule]:
    known = {parameter.name: parameter for parameter in qp.parameters}
    if not isinstance(given, Mapping):
        raise InputError('parameters must give values by name, as in {"reference": 1.0}.')
    for name in given.keys() - known.keys():
        raise InputError(f"There is no parameter {name!r}. The parameters are: {', '.join(known)}.")
    values = dict(given)
    if "x0" in known and known["x0"].size == states:
        values.setdefault("x0", lambda t, x: x.reshape(known["x0"].shape))
    if qp.plant and "u_prev" in known:
        values.setdefault("u_prev", np.clip(0.0, known["u_prev"].low, known["u_prev"].high))
    schedules = {}
    for name, parameter in known.items():
        if name not in values:
            raise InputError(
                f"The parameter {name!r} is missing. Give it in parameters=, as a constant of shape "
                f"{parameter.shape}, a row for each step, or a function of (t, x)."
            )
        lead = (
            _PREVIEW_LEAD.get(name) if qp.plant and len(parameter.shape) == 2 + (name in ("A", "B")) else None
        )
        what, is_bound = f"parameters[{name!r}]", bool(qp.named_parameters(qp.loose)[name].all())
        schedules[name] = read_schedule(values[name], what, parameter.shape, steps, lead, infinite=is_bound)
    return schedules


def _input(qp: ParametricQP, result: Result, control: Callable[[Result], ArrayLike] | None) -> Array:
    if control:
        return _vector(control(result), "What control returns", qp.plant.B.shape[1] if qp.plant else None)
    u = result.outputs["u"]
    return np.ravel(u[0] if u.ndim > 1 else u)


def _own_step(qp: ParametricQP, given: dict[str, Array], x: Array, u: Array) -> Array:
    assert qp.plant
    # The first rows are the first step's dynamics, so their constant term is E d for a d that is fixed.
    drift = qp.plant.E @ np.atleast_2d(given["d"])[0] if "d" in given else qp.l.offset[: x.size]
    A, B = (
        _now(given.get(name, fixed), fixed.shape)[0] for name, fixed in (("A", qp.plant.A), ("B", qp.plant.B))
    )
    return np.asarray(A @ x + B @ u + drift)


def _now(values: Array, shape: tuple[int, ...], count: int = 1) -> Array:
    """Of `count` values that may each have a leading axis for the horizon, the parts for its first step."""
    return values.reshape(count, -1, *shape)[:, 0]


def _record(
    qp: ParametricQP,
    states: Array,
    inputs: Array,
    results: list[Result],
    given: list[dict[str, Array]],
    deadline: dict[str, float],
) -> Trajectory:
    def column(name: str) -> Any:
        values = [getattr(result, name) for result in results]
        return None if any(value is None for value in values) else np.array(values)

    samples = {name: np.array([values[name] for values in given]) for name in given[0]}
    costs = {unit: column(unit) for unit in UNITS}
    late = [costs[unit] > most for unit, most in deadline.items() if costs[unit] is not None]
    if qp.plant:
        signals = _bounded_signals(qp.plant, states, inputs, samples)
        violations = np.max([signal.excess[-len(inputs) :] for signal in signals], axis=0)
    else:
        violations = None
        signals = [
            Signal(kind, values, np.full(values.shape, -np.inf), np.full(values.shape, np.inf))
            for kind, values in (("x", states), ("u", inputs))
        ]
    return Trajectory(
        states=states,
        inputs=inputs,
        statuses=column("status"),
        violations=violations,
        iterations=column("iterations"),
        finish_steps=column("finish_steps"),
        outside_training=column("outside_training"),
        **costs,
        missed_deadlines=np.asarray(np.any(late, axis=0)) if late else None,
        samples=samples,
        diverged=_is_lost(states[-1]),
        _signals=tuple(signals),
        _deadline=deadline,
        _dt=qp.plant.dt if qp.plant else None,
    )


def _bounded_signals(plant: Plant, states: Array, inputs: Array, samples: dict[str, Array]) -> list[Signal]:
    steps = len(inputs)

    def aligned(rows: Array, values: Array) -> Array:
        """What was given at a step is about the state after it. The first state borrows the first row."""
        rows = np.broadcast_to(rows, (steps, values.shape[1]))
        return np.vstack([rows[: len(values) - steps], rows])

    with np.errstate(invalid="ignore", over="ignore"):
        series = {"y": states @ plant.C.T, "x": states, "u": inputs}
    if "u_prev" in samples:
        series["du"] = inputs - samples["u_prev"]
    signals = []
    for kind, values in series.items():
        names = (f"{kind}_min", f"{kind}_max")
        low, high = (
            aligned(
                _now(samples[name], values.shape[1:], steps) if name in samples else getattr(plant, name),
                values,
            )
            for name in names
        )
        reference = None
        if kind == "y" and "reference" in samples:
            reference = aligned(_now(samples["reference"], values.shape[1:], steps), values)
        signals.append(Signal(kind, values, low, high, reference))
    return signals
