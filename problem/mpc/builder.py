"""Linear model predictive control as a family of QPs."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Literal, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, Indices
from ..box import Box
from ..errors import InputError, WarmQPWarning
from ..family import Family, family_of
from ..limits import MAX_VARIABLES, check_limit
from ..names import check_name
from ..qp import Output
from . import arguments as read
from .arguments import Given, Size
from .assembly import assemble
from .cost import Cost
from .dynamics import Dynamics, read_dynamics
from .feedback import Feedback, read_delay, read_feedback
from .labels import Labels
from .loop_model import LoopModel
from .options import Constraint, Disturbance, Observer, OperatingPoint, Rates, Soft, Tracking
from .outputs import Outputs, plant_labels, read_outputs, warn_of_lost_feedthrough
from .plant import Plant, Point
from .rows import Limit
from .signals import UNITY, Signals, Sum
from .staging import stages_of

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
    x0: Box,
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

    A, B: matrices. A alone may be a state-space object.
    Q, R, Qf: a scalar, a vector or a box is a diagonal. Qf is Q by default, and "lqr" is the cost of an
        infinite horizon.
    dt: says that the model is continuous, and is to be sampled with a zero-order hold.
    x0: the range of the measured state.
    u_min, u_max, x_min, x_max: scalars or vectors, perhaps infinite. State bounds hold for t = 1..N.
    soft: makes the state and output bounds soft. A number is the weight of the squared violation.
    moves: the number of free inputs, of which the last is held, or how many steps each one lasts.
    first_input_only: return only the input to apply now, with shape (inputs,).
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
    model = read_dynamics(A, B, disturbance.E if disturbance else None, dt, int(horizon))
    move_at = _moves(moves, int(horizon), model)
    tracked, sensors, point = read_outputs(model, tracking, observer, operating_point)
    labels = plant_labels(
        model, tracked if tracking else None, sensors if observer or delay else None, names, units
    )

    parts = _Parts(model, tracked, point, move_at.size)
    last = parts.add_weights(Q, R, Qf, rates.weight if rates else 0, tracked=bool(tracking))
    parts.add_signals(x0, tracking or Tracking(), disturbance)
    parts.add_bounds("u", (u_min, u_max), model.inputs)
    parts.add_bounds("du", (rates.du_min, rates.du_max) if rates else (None, None), model.inputs)
    parts.add_bounds("x", (x_min, x_max), model.states, soft)
    parts.add_bounds("y", (tracking.y_min, tracking.y_max) if tracking else (None, None), parts.outputs, soft)
    for index, constraint in enumerate(_constraints(constraints)):
        parts.add_constraint(constraint, f"constraint{index}")
    if rates:
        parts.add_previous_input(rates.u_prev)
    if soft is not None and not {"x_min", "y_min"} & {limit.names[0] for limit in parts.limits}:
        raise InputError(
            "soft applies to state and output bounds, and there are none. Input and rate bounds are always "
            "hard, and a Constraint takes its own soft."
        )

    if operating_point:
        parts.warn_of_other_units()
    feedback = read_feedback(model, parts.given, (tracked, sensors), point, observer, (delay, parts.steps))
    parts.given |= feedback.parameters
    model, cost = model.with_drift(point.x, point.u, feedback.drift), parts.cost(last, feedback)
    signals = Signals(parts.in_order(), move_at, x0_is_variable=parts.multiplies_x0())
    first = read.flag(first_input_only, "first_input_only")
    output = Output("u", signals.input_indices[0] if first else signals.input_indices)
    qp = assemble(model, cost, parts.limits, signals, output)
    stages = partial(stages_of, model, cost, parts.limits, signals, output)
    loop_model = partial(LoopModel, model, cost, parts.limits, signals, point)
    return family_of(replace(qp, plant=parts.plant(labels, feedback), stages=stages, loop_model=loop_model))


class _Parts:
    """Collects the named constants and boxes of a problem, and its limits."""

    def __init__(self, model: Dynamics, tracked: Outputs, point: Point, steps: int) -> None:
        self.model, self.tracked, self.point, self.steps = model, tracked, point, steps
        self.outputs = Size(len(tracked.C), "output")
        self.given: dict[str, Given] = {"A": model.A, "B": model.B, UNITY: np.ones(1)}
        self.limits: list[Limit] = []
        # With one step, a single row is a vector.
        self.each = steps if steps > 1 else None

    def add_weights(self, Q: Any, R: Any, Qf: Any, of_change: Any, *, tracked: bool) -> str | None:
        """Returns the name of the last step's, or None for the LQR's cost."""
        size = Size(self.outputs.count, "tracked output") if tracked else self.model.states
        self.given["Q"] = read.weight(Q, "Q", size, self.each)
        self.given["R"] = read.weight(R, "R", self.model.inputs, self.each)
        if isinstance(Qf, str) and Qf.lower() != "lqr":
            raise InputError(f'Qf is {Qf!r}. Give a matrix, or "lqr", or leave it out to use Q.')
        if Qf is not None and not isinstance(Qf, str):
            self.given["Qf"] = read.weight(Qf, "Qf", size)
        self.given["du_weight"] = read.weight(of_change, "rates.weight", self.model.inputs, self.each)
        return "Q" if Qf is None else None if isinstance(Qf, str) else "Qf"

    def cost(self, last: str | None, feedback: Feedback) -> Cost:
        tracked = self.tracked
        reference: Sum = [(np.eye(len(tracked.C)), "reference"), (-tracked.offset[:, None], UNITY)]
        target = feedback.target or [(np.eye(self.model.inputs.count), "input_reference")]
        return Cost(tracked.C, tracked.D, reference, target, last)

    def add_signals(self, x0: Any, tracking: Tracking, disturbance: Disturbance | None) -> None:
        self.given["x0"] = read.vector(_box(x0, "x0"), "x0", self.model.states)
        reference = self.point.y if tracking.reference is None else tracking.reference
        self.given["reference"] = read.signal(
            reference, "reference", self.outputs, self.steps, tracking.preview
        )
        preferred = self.point.u if tracking.input_reference is None else tracking.input_reference
        self.given["input_reference"] = read.vector(
            preferred, "input_reference", self.model.inputs, steps=self.each
        )
        self.given["d"] = np.zeros(0)
        if disturbance:
            size = Size(self.model.disturbances.count, "column of E")
            self.given["d"] = read.signal(disturbance.d, "d", size, self.steps, disturbance.preview)

    def add_previous_input(self, u_prev: Any) -> None:
        if u_prev is None:
            low = np.atleast_2d(read.least(self.given["u_min"])).min(axis=0)
            high = np.atleast_2d(read.greatest(self.given["u_max"])).max(axis=0)
            if not np.isfinite([low, high]).all():
                raise InputError("An input has no bounds, so Rates needs the range of u_prev, as a Box.")
            u_prev = Box(low, high)
        self.given["u_prev"] = read.vector(_box(u_prev, "u_prev"), "u_prev", self.model.inputs)

    def add_bounds(self, kind: str, values: tuple[Any, Any], size: Size, soft: Any = None) -> None:
        names = (f"{kind}_min", f"{kind}_max")
        low, high = self.given[names[0]], self.given[names[1]] = read.bounds(
            values, names, size, steps=self.each
        )
        if kind == "du" and ((read.least(low) > 0).any() or (read.greatest(high) < 0).any()):
            raise InputError("du_min and du_max do not let the input stay as it is. Keep zero between them.")
        if np.isfinite(read.centre(low)).any() or np.isfinite(read.centre(high)).any():
            nx, nu = self.model.states.count, self.model.inputs.count
            F = {"x": np.eye(nx), "y": self.tracked.C}.get(kind, np.zeros((nu, nx)))
            G = {"x": np.zeros((nx, nu)), "y": self.tracked.D}.get(kind, np.eye(nu))
            # No constraint's name has a space.
            limit = self.limit((*names, f"{kind} x", f"{kind} u"), F, G, _prices(soft, "soft", size))
            offset = self.tracked.offset if kind == "y" else 0.0
            self.limits.append(replace(limit, of_change=kind == "du", offset=offset))

    def limit(
        self, names: tuple[str, str, str, str], F: Given, G: Given, prices: tuple[Array, Array]
    ) -> Limit:
        self.given[names[2]], self.given[names[3]] = F, G
        count = prices[0].size
        has_state, has_input = (
            np.ones(count, bool)
            if isinstance(M, Box)
            else np.asarray(M.reshape(-1, *M.shape[-2:]).any(axis=(0, 2)))
            for M in (F, G)
        )
        return Limit(names, has_state, has_input, *prices)

    def add_constraint(self, constraint: Constraint, default_name: str) -> None:
        name = check_name(default_name if constraint.name is None else constraint.name, "constraint")
        names = (f"{name}_low", f"{name}_high", f"{name}_x", f"{name}_u")
        if names[0] in self.given:
            raise InputError(f"Two constraints have the name {name!r}. Give each its own.")
        if constraint.low is None and constraint.high is None:
            raise InputError(f"{name} has no bound. Give it low, high or both.")
        terminal = read.flag(constraint.terminal, f"{name}.terminal")
        if terminal and constraint.u is not None:
            raise InputError(f"{name} is terminal, and there is no input at the last step. Leave out its u.")
        F, G, size = self.coefficients(constraint, name, 1 if terminal else self.steps)
        if constraint.u is None and not terminal and not isinstance(F, Box):
            warn_of_lost_feedthrough(self.model, self.tracked, F, name)
        self.given[names[0]], self.given[names[1]] = read.bounds(
            (constraint.low, constraint.high),
            (f"{name}.low", f"{name}.high"),
            size,
            steps=None if terminal else self.steps,
        )
        limit = self.limit(names, F, G, _prices(constraint.soft, f"{name}.soft", size))
        self.limits.append(replace(limit, terminal=terminal))

    def coefficients(self, constraint: Constraint, name: str, steps: int) -> tuple[Given, Given, Size]:
        sizes = {"x": self.model.states, "u": self.model.inputs}
        found = {
            key: read.matrices(value, f"{name}.{key}", size, steps, axis=1)
            for key, size in sizes.items()
            if (value := getattr(constraint, key)) is not None
        }
        counts = {part.shape[-2] for part in found.values()}
        if len(counts) != 1:
            raise InputError(
                f"{name} needs the matrix x, the matrix u, or both with the same number of rows."
            )
        count = counts.pop()
        # A parameter has the shape of its box, so one row given as a vector is passed as a vector.
        found |= {
            key: box
            for key in found
            if isinstance(box := getattr(constraint, key), Box) and len(box.shape) == 1
        }
        F, G = (found.get(key, np.zeros((count, size.count))) for key, size in sizes.items())
        return F, G, Size(count, "row")

    def warn_of_other_units(self) -> None:
        """Boxes and bounds that miss the operating point were most likely given as distances from it."""
        for name, rest, ends in (("x", self.point.x, ["x0"]), ("u", self.point.u, ["u_min", "u_max"])):
            low, high = read.least(self.given[ends[0]]), read.greatest(self.given[ends[-1]])
            if rest.any() and ((rest < low) | (rest > high)).any():
                warnings.warn(
                    f"operating_point.{name} is outside the range of {' and '.join(ends)}. Give boxes and "
                    "bounds in the plant's own units, and not as distances from that point.",
                    WarmQPWarning,
                    stacklevel=3,
                )

    def multiplies_x0(self) -> bool:
        """Whether a parameter multiplies the measured state."""
        names = ["A", *(limit.names[2] for limit in self.limits if limit.has_input.any())]
        return any(isinstance(self.given[name], Box) for name in names)

    def in_order(self) -> dict[str, Given]:
        """The order of the parameters in C: what changes at every step comes first."""
        names = ("x0", "u_prev", "reference", "input_reference", "d", "load")
        return {name: self.given[name] for name in names if name in self.given} | self.given

    def plant(self, labels: tuple[Labels, ...], feedback: Feedback) -> Plant:
        names = [f"{kind}_{side}" for kind in ("u", "x", "y", "du") for side in ("min", "max")]
        centres = {name: np.atleast_2d(read.centre(self.given[name]))[0] for name in names}
        point, D = self.point, self.tracked.D
        return Plant(
            *self.model.at(0),
            C=self.tracked.C,
            dt=self.model.dt,
            D=D if D.any() else None,
            point=point if np.concatenate([point.x, point.u, point.y]).any() else None,
            labels=labels + feedback.labels(labels),
            controller=feedback.controller,
            **centres,
        )


def _group(value: _Group | None, kind: type[_Group], name: str) -> _Group | None:
    if value is not None and not isinstance(value, kind):
        raise InputError(f"{name} must be a wq.{kind.__name__}(...), but is a {type(value).__name__}.")
    return value


def _constraints(value: Any) -> Sequence[Constraint]:
    items = [value] if isinstance(value, Constraint) else value
    if not isinstance(items, Sequence) or not all(isinstance(item, Constraint) for item in items):
        raise InputError("constraints must be a list of wq.Constraint(...).")
    return items


def _box(value: Any, name: str) -> Box:
    if not isinstance(value, Box):
        raise InputError(f"{name} is set at run time, so give its range: a Box, with low and high.")
    return value


def _moves(moves: Any, horizon: int, model: Dynamics) -> Indices:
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


def _prices(soft: Any, name: str, size: Size) -> tuple[Array, Array]:
    """The quadratic and the linear price of breaking each row."""
    if not isinstance(soft, Soft):
        soft = Soft(np.inf if soft is None else soft)
    quadratic, linear = (
        read.prices(soft.quadratic, name, size),
        read.prices(soft.linear, f"{name}.linear", size),
    )
    if (quadratic + linear == 0).any():
        raise InputError(f"{name} has a weight of zero, which removes the bound. Use inf to keep it hard.")
    return quadratic, linear
