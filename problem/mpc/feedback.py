"""What an observer and a delay add to an MPC problem: a controller, its loads, and the input to aim for."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np

from ..arrays import Array, Indices, Mask
from ..box import Box
from ..errors import InputError, WarmQPWarning
from ..limits import MAX_DELAY
from . import arguments as read
from .arguments import Given
from .controller import Controller, Wrapping
from .cost import last_weight
from .dynamics import LinearModel
from .equilibria import Equilibria, spans_of
from .loads import Loads, load_box
from .observer import Design, bare_controller, check_detectable, check_enough_sensors
from .options import Observer
from .outputs import Outputs
from .plant import Point
from .rows import Limit
from .signals import UNITY, Sum
from .tapped import Tapped
from .target import Aims
from .wrapping import design_wrapping, read_periods


@dataclass(frozen=True)
class Feedback:
    """drift: what the disturbance and the loads add to the state.
    target: what R weighs the input's distance from, if there are loads.
    last_drift: takes the place of the whole drift in the LQR's cost.
    """

    drift: Sum
    controller: Controller | None = None
    loads: Loads | None = None
    parameters: dict[str, Given] = field(default_factory=dict)
    target: Sum = field(default_factory=list)
    last_drift: Sum = field(default_factory=list)


def read_delay(delay: Any) -> int:
    if isinstance(delay, bool) or not isinstance(delay, Integral) or not 0 <= int(delay) <= MAX_DELAY:
        raise InputError(
            f"delay must be a whole number of steps, from 0 to {MAX_DELAY:,}, but is {delay!r:.60}. "
            "Divide a time by the sampling time, and round it."
        )
    return int(delay)


@dataclass(frozen=True)
class Loop:
    """The problem that a controller is designed for.

    shown: the rows of the state that are asked for as outputs. ends_in_lqr: whether Qf is "lqr".
    """

    model: LinearModel
    tapped: Tapped | None
    given: Mapping[str, Given]
    limits: list[Limit]
    tracked: Outputs
    sensors: Outputs
    point: Point
    horizon: int
    shown: Array
    ends_in_lqr: bool

    def feedback(self, observer: Observer | None, delay: int) -> Feedback:
        if not observer and not delay:
            return Feedback(self._measured(self.model.E))
        sensors = replace(self.sensors, C=self.sensors.C[:, : len(self._own.A)])
        design, loads = None, Loads(self._own.B[:, :0])
        if observer:
            check_detectable(self._own, sensors)
            design = Design(observer, self._own, sensors, self._reach, self.horizon, self._varies)
            if read.flag(observer.offset_free, "observer.offset_free"):
                self._check_offset_free(is_told=observer.E is not None)
                loads = design.loads(self.model.load_matrix)
            elif any(value is not None for value in (observer.load, observer.load_noise, observer.E)):
                raise InputError(
                    "The observer's load, load_noise and E are for offset_free, which is not set."
                )
        y_rest = self.sensors(self.point.x, self.point.u)
        controller = bare_controller(self._motion(loads), sensors, y_rest, loads.size.count, delay)
        controller = design.controller(controller, loads) if design else controller
        controller = replace(controller, wrapping=self._wrapping(observer, controller), idle=self._idle())
        controller = self._with_dead_time(controller, loads)
        if not observer or not loads.places:
            return Feedback(self._measured(self.model.E), controller)
        box = load_box(observer.load, loads, self._own, self._bounded_reach, self.horizon)
        matrix = np.pad(loads.matrix, [(0, len(self._posed.A) - len(loads.matrix)), (0, 0)])
        drift = [*self._measured(self.model.at(0)[2]), (matrix, "load")]
        feedback = Feedback(drift, controller, loads, {"load": box})
        return self._with_fitted_target(feedback) if self._varies else self._with_target(feedback)

    @property
    def _varies(self) -> bool:
        return isinstance(self.model.A, Box) or isinstance(self.model.B, Box)

    @cached_property
    def _Q(self) -> Array:
        """A cost on the last step alone also holds the outputs to the reference."""
        Q = last_weight(self.given["Q"])
        return Q if Q.any() or "Qf" not in self.given else last_weight(self.given["Qf"])

    @property
    def _weighed(self) -> Mask:
        weights = [read.greatest(self.given[name]) for name in ("Q", "Qf") if name in self.given]
        return np.asarray(np.vstack([weight.reshape(-1, len(self._Q)) for weight in weights]).any(axis=0))

    @cached_property
    def _posed(self) -> Equilibria:
        """The QP's model at its first step."""
        box = self.given["x0"]
        spans = spans_of(read.least(box), read.greatest(box))
        return Equilibria(*self.model.at(0)[:2], spans, self.tracked.C[np.diag(self._Q) > 0])

    @cached_property
    def _own(self) -> Equilibria:
        """The observer's model, which has no states for the dead times."""
        if not self.tapped:
            return self._posed
        A, B = self.tapped.A, self.tapped.undelayed[:, : self.point.u.size]
        return Equilibria(A, B, self._posed.spans[: len(A)])

    @property
    def _bounded_reach(self) -> Array:
        return _half_range(self.given["u_min"], self.given["u_max"])

    @cached_property
    def _reach(self) -> Array:
        """Of an input with no bounds, it is the one that costs 1."""
        weights = np.diag(last_weight(self.given["R"]) + last_weight(self.given["du_weight"]))
        bounded, by_cost = self._bounded_reach, np.where(weights > 0, weights, 1.0) ** -0.5
        return np.where(np.isfinite(bounded) & (bounded > 0), bounded, by_cost)

    def _measured(self, E: Array) -> Sum:
        terms = [(E, "d"), (-E @ self.point.disturbance(E.shape[-1])[:, None], UNITY)]
        return [term for term in terms if term[0].any()]

    def _motion(self, loads: Loads) -> Array:
        E = self.tapped.undelayed[:, self.point.u.size :] if self.tapped else self.model.at(0)[2]
        d, rest = self.given["d"], self.point.disturbance(E.shape[1])
        known = [E, -E @ rest] if isinstance(d, Box) else [E @ (np.atleast_2d(d)[0] - rest)]
        return np.column_stack([self._own.A, loads.matrix, self._own.B, *known])

    def _with_dead_time(self, controller: Controller, loads: Loads) -> Controller:
        rest = np.append(self.point.u, self.point.disturbance(self.model.disturbances.count))
        if not (tables := self.tapped and self.tapped.tables(loads.matrix, controller.delay, rest)):
            return controller
        motion = controller.motion * (np.arange(controller.width) < controller.estimates)
        return replace(controller, motion=motion, dead_time=tables)

    @cached_property
    def _bounded(self) -> Array:
        """The rows of the state that have a bound. One that varies is given by its entries."""
        nx, rows = self.model.states.count, [self.shown[:0]]
        for limit in self.limits:
            low, high, F, _ = (self.given[name] for name in limit.names)
            ends = np.vstack([np.atleast_2d(read.centre(side)) for side in (low, high)])
            if isinstance(F, Box):
                rows.append(np.eye(nx)[_pattern(F).reshape(-1, nx).any(axis=0)])
            else:
                rows.append(F[..., np.isfinite(ends).any(axis=0), :].reshape(-1, nx))
        return np.vstack(rows)

    def _idle(self) -> Indices | None:
        nx = self.model.states.count
        used = np.vstack([self._bounded, self.tracked.C[self._weighed], self.shown]).any(axis=0)
        moves = np.asarray(_pattern(self.model.A).reshape(-1, nx, nx).any(axis=0))
        while (more := used | moves[used].any(axis=0)).sum() > used.sum():
            used = more
        idle = np.flatnonzero(~used & (np.diag(self._posed.A) > 1 - 1e-9))
        return idle if idle.size else None

    def _wrapping(self, observer: Observer | None, controller: Controller) -> Wrapping | None:
        periods = read_periods(observer and observer.wraps, controller.sensors)
        if not periods.any():
            return None
        A, reference = self.model.A, self.given["reference"]
        models = (A.low, A.high) if isinstance(A, Box) else (self._own.A,)
        changes = [(M - np.eye(M.shape[-1])).reshape(-1, M.shape[-1]) for M in models]
        # A row that is only rounding would be scaled up to a real one.
        changes = [np.where(np.abs(M) > 1e-13, M, 0.0) for M in changes]
        fixed = np.vstack([*changes, self._bounded[:, : controller.states]])
        middle = self.sensors(read.centre(self.given["x0"]), self.point.u), read.first_row(reference)
        outputs = self.tracked, self.sensors
        return design_wrapping(periods, controller, outputs, self._weighed, fixed, self._own.spans, middle)

    def _check_offset_free(self, *, is_told: bool) -> None:
        weighed, reference = np.diag(self._Q) > 0, self.given["reference"]
        if not is_told:
            check_enough_sensors(self._posed, self.sensors, self.tracked.matrix[weighed])
        moved = _half_range(reference, reference) > 0
        if not self._posed.can_hold(self.tracked.matrix[weighed], moved[weighed]):
            warnings.warn(
                "The inputs cannot hold the tracked outputs at every reference in its box, so offset_free "
                "cannot remove every offset. Track no more outputs than there are inputs, and none that is "
                "always zero at rest.",
                WarmQPWarning,
                stacklevel=4,
            )

    def _aims(self, feedback: Feedback) -> Aims:
        R, given = last_weight(self.given["R"]), {**self.given, **feedback.parameters}
        return Aims(self._posed, self.tracked, self._Q, R, self._reach, given, self.limits)

    def _with_target(self, feedback: Feedback) -> Feedback:
        """The (x, u) that holds the reference is affine in the parameters."""
        aims, point, nx = self._aims(feedback), self.point, self.point.x.size
        gains = self._posed.resting(self.tracked, aims.Q, aims.R)
        if isinstance(self.given["input_reference"], Box) and not gains.preferred[nx:].any():
            warnings.warn(
                "input_reference has no effect. With offset_free it only chooses among the inputs that hold "
                "the reference, and here there is no choice.",
                WarmQPWarning,
                stacklevel=4,
            )
        rest: Sum = [
            (gains.reference, "reference"),
            (gains.preferred, "input_reference"),
            (-(gains.reference @ point.y + gains.preferred @ point.u)[:, None], UNITY),
            *((gains.drift @ matrix, name) for matrix, name in feedback.drift),
        ]
        unlimited = [(point.u[:, None], UNITY), *((matrix[nx:], name) for matrix, name in rest)]
        limited, parameters = aims.limited(unlimited), dict(feedback.parameters)
        if limited and gains.preferred[nx:].any() and not isinstance(self.given["input_reference"], Box):
            parameters["target_shift"] = aims.shifts(limited)
            rest.append((gains.preferred, "target_shift"))
        assert feedback.controller
        return replace(
            feedback,
            drift=feedback.drift + _keeping_rest(self.model, rest),
            controller=replace(feedback.controller, target=limited),
            parameters=parameters,
            target=[(point.u[:, None], UNITY), *((matrix[nx:], name) for matrix, name in rest)],
        )

    def _with_fitted_target(self, feedback: Feedback) -> Feedback:
        """It is not affine in A and B, so the step finds it. It is a parameter: u, and perhaps x."""
        aims, point, (nx, nu) = self._aims(feedback), self.point, self._posed.B.shape
        if not (read.greatest(self.given["R"]).any() or self.ends_in_lqr):
            return feedback
        wanted, preferred = (
            [(np.eye(rest.size), name), (-rest[:, None], UNITY)]
            for name, rest in (("reference", point.y), ("input_reference", point.u))
        )
        middle = np.clip(point.u, read.first_row(self.given["u_min"]), read.first_row(self.given["u_max"]))
        ends = []
        for sign, name, end in ((-1, "u_min", read.least), (1, "u_max", read.greatest)):
            bound = read.first_row(self.given[name], end)
            inputs = np.where(np.isfinite(bound), bound, middle + sign * self._reach)
            ends.append(np.append(inputs, end(self.given["x0"])))
        size, (A, B, _) = nu + nx * self.ends_in_lqr, self.model.at(-1)
        assert feedback.controller
        return replace(
            feedback,
            controller=replace(feedback.controller, target=aims.fitted(feedback.drift, wanted, preferred)),
            parameters=feedback.parameters | {"target": Box(ends[0][:size], ends[1][:size])},
            target=[(np.eye(nu, size), "target")],
            last_drift=[(np.hstack([-B, np.eye(nx) - A]), "target")] * self.ends_in_lqr,
        )


def _half_range(low: Given, high: Given) -> Array:
    """At the first step."""
    return (read.first_row(high, read.greatest) - read.first_row(low, read.least)) / 2


def _pattern(matrix: Given) -> Mask:
    return np.asarray((read.least(matrix) != 0) | (read.greatest(matrix) != 0))


def _keeping_rest(model: LinearModel, rest: Sum) -> Sum:
    """The drift that makes `rest` a state of rest at every step, where A or B differs from the first.

    For one plant sampled on an uneven grid, it scales the loads and the disturbance to each step's length.
    """
    changes = [np.asarray(M) - first for M, first in zip((model.A, model.B), model.at(0), strict=False)]
    steps = np.broadcast_shapes(*(change.shape[:-2] for change in changes))
    change = np.concatenate([np.broadcast_to(M, steps + M.shape[-2:]) for M in changes], axis=-1)
    # Terms that cancel but for rounding would tie the dynamics to the reference.
    return [
        (-(change @ matrix) * (np.abs(change @ matrix) > 1e-10 * (np.abs(change) @ np.abs(matrix))), name)
        for matrix, name in rest
    ]
