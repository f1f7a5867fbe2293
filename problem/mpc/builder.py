"""Model predictive control as a family of QPs."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Literal, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Indices
from ..box import Box
from ..errors import InputError
from ..family import Family, family_of
from ..limits import MAX_VARIABLES, check_limit
from ..nonlinear.builder import NonlinearParts, refuse_linear_only
from ..nonlinear.reading import read_plant
from . import arguments as read
from .assembly import assemble
from .dynamics import LinearModel, read_dynamics
from .feedback import Loop, read_delay
from .hidden import check_no_states, read_hidden
from .loop_model import LoopModel
from .options import Constraint, Disturbance, Dynamics, Observer, OperatingPoint, Rates, Soft, Tracking
from .outputs import plant_labels, read_outputs
from .parts import Parts
from .predictions import read_shown
from .signals import Signals
from .staging import stages_of
from .transfer import is_transfer

_Group = TypeVar("_Group")


def mpc(
    A: Any,
    B: ArrayLike | Box | None = None,
    *,
    Q: ArrayLike | Box,
    R: ArrayLike | Box,
    Qf: ArrayLike | Box | Literal["lqr"] | None = None,
    horizon: int,
    dt: float | None = None,
    dead_time: ArrayLike | None = None,
    x0: Box | None = None,
    u_min: ArrayLike | Box | None = None,
    u_max: ArrayLike | Box | None = None,
    x_min: ArrayLike | Box | None = None,
    x_max: ArrayLike | Box | None = None,
    soft: ArrayLike | Soft | None = None,
    tracking: Tracking | None = None,
    rates: Rates | None = None,
    disturbance: Disturbance | None = None,
    constraints: Sequence[Constraint] = (),
    moves: int | Sequence[int] | None = None,
    first_input_only: bool = False,
    outputs: Sequence[str] = ("u",),
    operating_point: OperatingPoint | None = None,
    delay: int = 0,
    observer: Observer | None = None,
    names: Mapping[str, str | Sequence[str]] | None = None,
    units: Mapping[str, str | Sequence[str]] | None = None,
) -> Family:
    """The controller for `x+ = A x + B u`. Its output is "u", of shape (horizon, inputs).

    The cost is the sum of `x'Qx` for t = 1..N-1, `x'Qf x` at t = N, and `u'Ru` for t = 0..N-1.

    Matrices, weights and bounds may be boxes, to set them at run time. A leading axis as long as the horizon
    gives one for each step.

    A, B: matrices. A alone may be a `Dynamics`, a state-space object or transfer functions. With the last,
        or with `dead_time`, the model's outputs are tracked, and are measured by an observer.
    Q, R, Qf: a scalar, a vector or a box is a diagonal. Qf is Q by default, and "lqr" is the cost of an
        infinite horizon.
    dt: says that the model is continuous, and is to be sampled with a zero-order hold.
    dead_time: from each input to each output, in the unit of dt. It has a row for each output.
    x0: the range of the measured state. For a model object, the default follows from the other ranges.
    u_min, u_max, x_min, x_max: scalars or vectors, perhaps infinite. State bounds hold for t = 1..N.
    soft: makes the state and output bounds soft. A number is the weight of the squared violation.
    moves: the number of free inputs, of which the last is held, or how many steps each one lasts.
    first_input_only: return only the input to apply now, with shape (inputs,).
    outputs: may add "x" and "y", the predicted states and tracked outputs, with a row for each step.
    delay: an input acts this many steps after it is computed. The parameter "x0" is the state at that time.
    observer: estimates the state from sensors. With one, or with a delay, the solver has `step`.
    names, units: for the entries of "x", "u", "y", "d" and "sensors", as in `{"u": ["heater"]}`.
    """
    tracking = _group(tracking, Tracking, "tracking")
    rates = _group(rates, Rates, "rates")
    disturbance = _group(disturbance, Disturbance, "disturbance")
    operating_point = _group(operating_point, OperatingPoint, "operating_point")
    observer = _group(observer, Observer, "observer")
    delay = read_delay(delay)
    if not read.is_count(horizon):
        raise InputError(f"horizon must be a whole number of steps, at least 1, but is {horizon!r}.")
    constraints, tapped, traced = _constraints(constraints), None, None
    if isinstance(A, Dynamics):
        refuse_linear_only(B=B, dead_time=dead_time, moves=moves)
        changes = (rates.du_min, rates.du_max, rates.weight) if rates else ()
        hints = {"x": [x_min, x_max, tracking.C if tracking else Q], "u": [R, u_min, u_max, *changes]}
        traced = read_plant(A, dt, int(horizon), x0, hints, (disturbance, observer))
        model = traced.sizes
    elif callable(A) and not hasattr(A, "dt"):
        raise InputError("The model is a function. Give it as wq.Dynamics(f).")
    elif is_transfer(A) or dead_time is not None:
        model, tapped = read_hidden(A, B, disturbance, dead_time, dt, int(horizon))
        tracking, observer = tracking or Tracking(), observer or Observer()
        check_no_states({"x_min": x_min, "x_max": x_max}, tracking, observer, operating_point, constraints)
    else:
        pushes = disturbance.E if disturbance else None, observer.E if observer else None
        model = read_dynamics(A, B, *pushes, dt, int(horizon))
    move_at = _moves(moves, int(horizon), model)
    tracked, sensors, point = read_outputs(model, tracking, observer, operating_point)
    labels = plant_labels(
        model, tracked if tracking else None, sensors if observer or delay else None, names, units
    )

    parts = Parts(model, tapped, tracked, point, move_at.size)
    last = parts.add_weights(Q, R, Qf, rates.weight if rates else 0, tracked=bool(tracking))
    parts.add_signals(tracking or Tracking(), disturbance)
    parts.add_bounds("u", (u_min, u_max), model.inputs)
    parts.add_bounds("du", (rates.du_min, rates.du_max) if rates else (None, None), model.inputs)
    parts.add_bounds("x", (x_min, x_max), model.states, soft)
    parts.add_bounds("y", (tracking.y_min, tracking.y_max) if tracking else (None, None), parts.outputs, soft)
    parts.add_state(x0, rates)
    nonlinear = traced and NonlinearParts(traced, parts, has_point=bool(operating_point))
    for index, constraint in enumerate(constraints):
        (nonlinear or parts).add_constraint(constraint, f"constraint{index}")
    if soft is not None and not {"x_min", "y_min"} & {limit.names[0] for limit in parts.limits}:
        raise InputError(
            "soft applies to state and output bounds, and there are none. Input and rate bounds are always "
            "hard, and a Constraint takes its own soft."
        )

    if operating_point:
        parts.warn_of_other_units()
    first = read.flag(first_input_only, "first_input_only")
    shown = read_shown(outputs, tracked, first_only=first, is_hidden=bool(tapped))
    if nonlinear:
        feedback, model = nonlinear.feedback(observer, sensors, delay, needs_rest=not last), parts.model
    else:
        rows = shown.rows(model.states.count)
        loop = Loop(
            model, tapped, parts.given, parts.limits, tracked, sensors, point, parts.steps, rows, not last
        )
        feedback = loop.feedback(observer, delay)
        model = model.with_drift(point.x, point.u, feedback.drift)
    parts.given |= feedback.parameters
    cost = parts.cost(last, feedback)
    signals = Signals(parts.in_order(), move_at, x0_is_variable=parts.multiplies_x0())
    qp = replace(assemble(model, cost, parts.limits, signals, shown), plant=parts.plant(labels, feedback))
    if nonlinear:
        return family_of(replace(qp, nonlinear=nonlinear.program(cost, signals, labels)))
    stages = partial(stages_of, model, cost, parts.limits, signals, shown)
    loop_model = partial(LoopModel, model, cost, parts.limits, signals, point)
    return family_of(replace(qp, stages=stages, loop_model=loop_model))


def _group(value: _Group | None, kind: type[_Group], name: str) -> _Group | None:
    if value is not None and not isinstance(value, kind):
        raise InputError(f"{name} must be a wq.{kind.__name__}(...), but is a {type(value).__name__}.")
    return value


def _constraints(value: Any) -> Sequence[Constraint]:
    items = [value] if isinstance(value, Constraint) else value
    if not isinstance(items, Sequence) or not all(isinstance(item, Constraint) for item in items):
        raise InputError("constraints must be a list of wq.Constraint(...).")
    return items


def _moves(moves: Any, horizon: int, model: LinearModel) -> Indices:
    """Which of the free inputs applies at each step."""
    count = horizon * (model.states.count + model.inputs.count)
    check_limit(count, MAX_VARIABLES, "states and inputs over the horizon", "Use a shorter horizon.")
    if moves is None or (read.is_count(moves) and moves <= horizon):
        return np.minimum(np.arange(horizon, dtype=np.int64), int(moves or horizon) - 1)
    lengths = moves.tolist() if isinstance(moves, np.ndarray) else moves
    if not isinstance(lengths, Sequence) or not all(map(read.is_count, lengths)) or sum(lengths) != horizon:
        raise InputError(
            f"moves is {moves!r}. Give the number of free inputs, from 1 to the horizon ({horizon}), "
            "or a list of how many steps each lasts that adds up to the horizon."
        )
    return np.repeat(np.arange(len(lengths)), lengths)
