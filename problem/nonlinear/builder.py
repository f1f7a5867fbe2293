"""What `mpc` does differently for a `Dynamics`: its rows, its state of rest, its filter and its Program."""

import warnings
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array
from ..box import Box
from ..errors import InputError, WarmQPWarning
from ..mpc import arguments as read
from ..mpc.cost import Cost, held_sums, lqr_weight
from ..mpc.dynamics import LinearModel
from ..mpc.feedback import Feedback
from ..mpc.labels import Labels
from ..mpc.options import Constraint, Observer
from ..mpc.outputs import Outputs
from ..mpc.parts import Parts
from ..mpc.plant import Point
from ..mpc.signals import UNITY, Signals
from .filtering import Loads, design_filter, design_loads
from .function import Function, jacobian
from .integrator import DISCRETE, Integrator
from .program import Filter, Program, Squares
from .reading import Traced, half_widths
from .rest import Rest, find_rest, upstream
from .stage import Stage
from .terms import Graph
from .tracing import named, trace

_POINTS = 64
_ACCURATE, _MOST_STEPS = 1e-6, 256
"""The plant's own integrator errs by this share of the spans, at nine points of the box in ten."""


def refuse_linear_only(**given: Any) -> None:
    reasons = {
        "B": "Its function takes the input. Leave out the second argument.",
        "dead_time": "Give delay, in whole steps.",
        "moves": "Every step has an input of its own.",
    }
    for name in (name for name, value in given.items() if value is not None):
        raise InputError(f"{name} cannot be used with wq.Dynamics. {reasons[name]}")


class NonlinearParts:
    """It adds to `parts`, which must have its weights, signals, bounds and state by now.

    has_point: whether the user gave the operating point.
    """

    def __init__(self, plant: Traced, parts: Parts, *, has_point: bool) -> None:
        if parts.tracked.D.any():
            raise InputError(
                "With wq.Dynamics, a tracked output has no D. Weigh the input by R, or make it a state."
            )
        self._plant, self._parts, self._has_point = plant, parts, has_point
        self._functions: dict[str, Function] = {}
        self._loads: Loads | None = None
        parts.given |= plant.parameters
        stage = Stage(plant, parts)
        nothing, motion = Function.of(stage.graph, []), stage.motion()
        bare = Program(
            states=parts.model.states.count,
            inputs=parts.model.inputs.count,
            horizon=parts.steps,
            dt=plant.dt,
            data=tuple(stage.data),
            motion=motion,
            running=Squares(nothing, 0),
            last=Squares(nothing, 0),
            rows=nothing,
            quadratic=np.zeros(0),
            linear=np.zeros(0),
            limits=nothing,
            row_names=(),
            previews=tuple(
                name for name, box in plant.parameters.items() if box.shape != plant.ranges[name].shape
            ),
            spans=half_widths(*self._ranges),
            rest=np.mean(self._ranges, axis=0),
            accurate=DISCRETE,
        )
        self._bare = self._measured(bare)
        self._theta = np.concatenate([read.centre(box).ravel() for box in self._boxes])
        self._rest = self._find_rest()
        parts.model = self._linear_model()
        if not has_point:
            x, u = np.split(self._resting, [self._bare.states])
            parts.point = Point(x, u, parts.tracked(x, u))
        parts.given |= {"A": parts.model.A, "B": parts.model.B}

    @property
    def _boxes(self) -> list[Box]:
        return [box for box in self._parts.in_order().values() if isinstance(box, Box)]

    @cached_property
    def _ranges(self) -> tuple[Array, Array]:
        """Of x and then u. An input with no bounds ranges about its reference."""
        given = self._parts.given
        (low, high), usual = read.widest(given["u_min"], given["u_max"]), self._usual("input_reference")
        if "u_prev" in given:
            low = np.where(np.isfinite(low), low, read.least(given["u_prev"]))
            high = np.where(np.isfinite(high), high, read.greatest(given["u_prev"]))
        usual = np.clip(usual, low, high)
        reach = np.maximum(np.abs(usual), 1.0)
        low = np.where(np.isfinite(low), low, usual - reach)
        high = np.where(np.isfinite(high), high, usual + reach)
        return np.append(read.least(given["x0"]), low), np.append(read.greatest(given["x0"]), high)

    def _usual(self, name: str) -> Array:
        return np.asarray(np.atleast_2d(read.centre(self._parts.given[name]))[-1])

    def _measured(self, program: Program) -> Program:
        """With its accurate integrator, and with spans that allow for a state that moves beyond its box."""
        rng, nx = np.random.default_rng(0), program.states
        x, u = np.split(rng.uniform(*self._ranges, (_POINTS, program.width)), [nx], axis=1)
        theta = np.hstack(
            [rng.uniform(box.low.ravel(), box.high.ravel(), (_POINTS, box.low.size)) for box in self._boxes]
        )
        arrays = program.first_arrays(theta, x, u)
        is_finite = np.isfinite(program.motion_and_slopes(arrays)).all(axis=1)
        if is_finite.mean() < 0.25:
            raise InputError(
                f"The dynamics are not finite at x = {x[~is_finite][0].tolist()}, u = "
                f"{u[~is_finite][0].tolist()}, nor in most of the range of x0 and the inputs. Keep those "
                "ranges to where the function is defined."
            )
        accurate = Integrator(4, 1) if program.dt else DISCRETE
        found, errors = program.moved(arrays, accurate), np.zeros(_POINTS)
        while program.dt and accurate.steps < _MOST_STEPS:
            finer = program.moved(arrays, Integrator(4, 2 * accurate.steps))
            with np.errstate(invalid="ignore"):
                errors = np.nan_to_num((np.abs(finer - found) / program.spans[:nx]).max(axis=1), nan=np.inf)
            # A plant may leave its own domain within a step, however finely that is taken.
            enough = 0.9 if accurate.steps < 32 else 0.9 * np.isfinite(errors).mean()
            if np.mean(errors <= _ACCURATE) >= enough > 0:
                break
            accurate, found = Integrator(4, 2 * accurate.steps), finer
        moves = np.abs(found - x)[np.isfinite(found).all(axis=1)]
        if not len(moves):
            raise InputError(
                f"The plant is too stiff, or dt too long: {_MOST_STEPS} Runge-Kutta steps in a sample "
                "overflow. Replace its fastest states by their values at rest, or shorten dt."
            )
        spans = program.spans.copy()
        spans[:nx] = np.maximum(spans[:nx], np.median(moves, axis=0))
        return replace(program, accurate=accurate, spans=spans)

    def _find_rest(self) -> Rest:
        parts, (low, high), nx = self._parts, self._ranges, self._bare.states
        guess = (low + high) / 2
        if ((usual := self._usual("input_reference")) > low[nx:]).all() and (usual < high[nx:]).all():
            guess[nx:] = usual
        guess = np.append(parts.point.x, parts.point.u) if self._has_point else guess
        wanted = self._usual("reference") - parts.tracked.offset
        return find_rest(self._bare, self._theta, (parts.tracked.C, wanted), guess)

    @property
    def _resting(self) -> Array:
        low, high = (end[self._bare.states :] for end in self._ranges)
        return np.append(self._rest.x, np.clip(self._rest.u, low, high))

    def _linear_model(self) -> LinearModel:
        """About the state of rest. Where that has no derivative, it is a plant that stands still."""
        x, u, sizes = self._rest.x, self._rest.u, self._plant.sizes
        change, slopes = self._bare.changed(self._bare.first_arrays(self._theta, x, u), self._bare.accurate)
        if not np.abs(np.column_stack([change, slopes])).max() < 1e12:
            change, slopes, self._rest = 0 * x, np.eye(*slopes.shape), replace(self._rest, is_exact=False)
        A, B = np.split(slopes, [x.size], axis=1)
        return replace(sizes, A=A, B=B, drift=[((x + change - A @ x - B @ u)[:, None], UNITY)])

    def add_constraint(self, constraint: Constraint, default_name: str) -> None:
        parts, name = self._parts, default_name if constraint.name is None else constraint.name
        if constraint.function is None:
            parts.add_constraint(constraint, default_name)
            return
        if constraint.x is not None or constraint.u is not None:
            raise InputError(
                f"{name} has a function, and also x or u. Give one kind of row in each Constraint."
            )
        function = trace(constraint.function, f"The function of {name}", self._plant.ranges)
        singles = [function.part(slice(row, row + 1)) for row in range(function.outputs.size)]
        has_state, has_input = (np.array([each.reads(k).size > 0 for each in singles], bool) for k in (0, 1))
        if not (has_state | has_input).all() or not singles:
            raise InputError(
                f"{named(constraint.function, name)} has a row that uses neither x nor u. Leave it out."
            )
        value, F, G = self._tangent(function, named(constraint.function, name))
        parts.add_constraint(
            replace(constraint, function=None, x=F, u=G if has_input.any() else None), default_name
        )
        offset = value - F @ self._rest.x - G @ self._rest.u
        parts.limits[-1] = replace(parts.limits[-1], has_state=has_state, has_input=has_input, offset=offset)
        self._functions[parts.limits[-1].names[0]] = function

    def _tangent(self, function: Function, name: str) -> tuple[Array, Array, Array]:
        """Its value at the state of rest, and its slopes in x and in u."""
        graph, ranges = Graph(), self._plant.ranges
        arrays = [graph.inputs(k, box.low.size) for k, box in enumerate(ranges.values())]
        rows = function.inline(graph, arrays)
        slopes = jacobian(graph, rows, arrays[0] + arrays[1])
        if any(all(slope.constant == 0 for slope in row) for row in slopes):
            raise InputError(
                f"{name} has a row with no slope, such as a comparison. Return the value, and bound it by "
                "low and high."
            )
        both = Function.of(graph, np.column_stack([np.array(rows, object), slopes]).flat)
        usual = [read.centre(box).ravel() for box in list(ranges.values())[2:]]
        points = np.random.default_rng(0).uniform(*self._ranges, (16 * _POINTS, self._bare.width))
        values = function([*np.split(points, [self._bare.states], axis=1), *usual])
        if not np.isfinite(values).any(axis=0).all():
            raise InputError(
                f"{name} has a row that is not finite anywhere in the range of x0 and the inputs."
            )
        found = both([self._rest.x, self._rest.u, *usual]).reshape(len(rows), -1)
        value, F, G = np.split(np.where(np.abs(found) < 1e12, found, 0.0), [1, 1 + self._rest.x.size], axis=1)
        return value[:, 0], F, G

    def feedback(
        self, observer: Observer | None, sensors: Outputs, delay: int, *, needs_rest: bool
    ) -> Feedback:
        if needs_rest and not self._rest.is_exact:
            raise InputError(
                'Qf="lqr" needs a state of rest to linearise at, and none was found that gives the middle '
                "of the reference. Give an operating_point near it, or give Qf as a matrix."
            )
        parts, spans, model = self._parts, self._bare.spans, self._parts.model
        if not observer and not delay:
            return Feedback([])
        if observer and read.flag(observer.offset_free, "observer.offset_free"):
            self._loads = design_loads(observer, model, sensors.C, spans, self._plant.dt or 1.0, parts.steps)
        controller = design_filter(
            observer, model, sensors, self._loads, spans, (parts.point.x, parts.point.u), (delay, parts.steps)
        )
        if not self._loads:
            return Feedback([], controller)
        (A, B, _), (nx, nu) = model.at(0), (model.states.count, model.inputs.count)
        low, high = (np.roll(end, nu) for end in self._ranges)
        return Feedback(
            drift=[],
            controller=controller,
            parameters={"load": self._loads.box, "target": Box(low, high)},
            target=[(np.eye(nu, nu + nx), "target")],
            last_drift=[(np.hstack([-B, np.eye(nx) - A]), "target")],
        )

    def program(self, cost: Cost, signals: Signals, labels: tuple[Labels, ...]) -> Program:
        parts, loads, tail = self._parts, self._loads, None
        for k, name in enumerate(self._plant.parameters, 2):
            if not any(each.reads(k).size for each in (self._plant.function, *self._functions.values())):
                words = f"No function uses the parameter {name!r}. They take it by that name."
                warnings.warn(words, WarmQPWarning, stacklevel=4)
        if not cost.last:
            tail = lqr_weight(cost, parts.model, signals), held_sums(cost, parts.model, signals)
        stage = Stage(self._plant, parts)
        motion, (running, last) = stage.motion(loads.matrix if loads else None), stage.costs(cost, tail)
        (rows, quadratic, linear, names), limits = stage.rows(self._functions, labels), stage.limits()
        return replace(
            self._bare,
            data=tuple(stage.data),
            motion=motion,
            running=running,
            last=last,
            rows=rows,
            quadratic=quadratic,
            linear=linear,
            limits=limits,
            row_names=names,
            rest=self._resting,
            filter=Filter(loads.pushes, upstream(self._bare, parts.tracked.C)) if loads else None,
        )
