"""One step of a controller, as runtime_c/controller/ takes it: observe, predict, solve, limit."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..problem.arrays import LARGEST_PARAMETER, Array, Mask, real_array
from ..problem.errors import InputError
from ..problem.mpc.controller import OWN_PARAMETERS, PREVIEWS, Controller
from ..problem.mpc.input_rows import LIMITS, input_rows
from ..problem.mpc.plant import Plant
from ..problem.qp import Parameter, ParametricQP, split
from .result import BAD_INPUT, INFEASIBLE, SOLVED, Answers, Result


@dataclass(frozen=True, kw_only=True)
class Step(Result):
    """What `step` returns: the result of its solve, and more.

    u: the input to apply, whatever the status. It is also the first row of the output "u".
    estimate: of the present state. skipped: how many readings were not usable numbers.
    parameters: those that the QP was solved for, by name.
    restarted: whether the C found its state damaged, and started again.
    """

    u: Array
    estimate: Array
    skipped: int
    parameters: dict[str, Array]
    restarted: bool = False


@dataclass(frozen=True)
class Stepped:
    """The same, flat. `answers` is a batch of one."""

    answers: Answers
    theta: Array
    estimate: Array
    skipped: int
    restarted: bool = False

    def result(self, qp: ParametricQP) -> Step:
        return Step(
            **vars(self.answers.result(qp, batched=False)),
            u=self.answers.outputs[0, : controller_of(qp)[0].B.shape[1]].copy(),
            estimate=self.estimate,
            skipped=self.skipped,
            parameters=qp.named_parameters(self.theta),
            restarted=self.restarted,
        )


def has_controller(qp: ParametricQP) -> bool:
    return bool(qp.plant and qp.plant.controller)


def controller_of(qp: ParametricQP) -> tuple[Plant, Controller]:
    if not qp.plant or not qp.plant.controller:
        raise InputError(
            "This solver has no step. Give wq.mpc an observer or a delay: wq.Observer(C=...) for your "
            "sensors, whose C is the identity if they read the whole state."
        )
    return qp.plant, qp.plant.controller


def signal_parts(qp: ParametricQP) -> tuple[Parameter, ...]:
    """What the caller gives at each step, in the order of the C's struct."""
    y_rest = controller_of(qp)[1].y_rest
    return Parameter("y", y_rest, y_rest), *(
        part for part in qp.parameters if part.name not in OWN_PARAMETERS
    )


def pack_signals(qp: ParametricQP, values: Mapping[str, Any], applied: Any) -> tuple[Array, Array]:
    """The flat signals, and the applied input, which is NaN where it is not given."""
    parts, inputs = signal_parts(qp), controller_of(qp)[0].B.shape[1]
    names = [part.name for part in parts]
    for name in sorted(values.keys() - names):
        raise InputError(f"step takes no {name!r}. It takes: {', '.join(names)}, and perhaps applied.")
    flat, batched = replace(qp, parameters=parts).pack(values)
    if batched:
        shapes = ", ".join(f"{part.name} {part.shape}" for part in parts)
        raise InputError(f"step takes one sample at a time, with the shapes: {shapes}.")
    given = np.full(inputs, np.nan) if applied is None else np.atleast_1d(real_array(applied, "applied"))
    if given.shape != (inputs,):
        raise InputError(f"applied has shape {given.shape}. Give one entry for each input ({inputs}).")
    return flat[0], given


def loose_side(name: str) -> int:
    """The direction in which a signal of this name may be infinite, or 0."""
    return 1 if name.endswith(("_max", "_high")) else -1 if name.endswith(("_min", "_low")) else 0


def stand_in(part: Parameter) -> Array:
    """A signal's value until a usable one is given: the middle of its box, or a bound at its loosest."""
    return {-1: part.low, 0: (part.low + part.high) / 2, 1: part.high}[loose_side(part.name)]


def input_limits(plant: Plant, signals: Mapping[str, Array]) -> list[Array]:
    """The four LIMITS at the first step."""
    return [np.atleast_2d(signals.get(name, getattr(plant, name)))[0] for name in LIMITS]


def resting_input(qp: ParametricQP) -> Array:
    """The input before the first step, unless the caller says otherwise."""
    plant = controller_of(qp)[0]
    low, high, *_ = input_limits(plant, {part.name: stand_in(part) for part in qp.parameters})
    return np.asarray(np.clip(plant.rest.u, low, high))


def resting_signals(qp: ParametricQP) -> dict[str, Array]:
    """Values that leave an MPC's plant at rest, if their boxes allow, for all but its OWN_PARAMETERS."""
    assert qp.plant
    usual = {"reference": qp.plant.rest.y, "input_reference": qp.plant.rest.u, "d": np.zeros(())}
    return {
        part.name: np.clip(usual.get(part.name, stand_in(part)), part.low, part.high)
        for part in (signal_parts(qp) if has_controller(qp) else qp.parameters)
        if part.name not in OWN_PARAMETERS
    }


def state_sizes(qp: ParametricQP) -> dict[str, int]:
    """The reals in each of the first members of the C's state. Its start and 8 bytes follow."""
    plant, controller = controller_of(qp)
    return {
        "params": qp.p,
        "signals": sum(part.size for part in signal_parts(qp)),
        "known": controller.width,
        "inputs": (controller.delay + 1) * plant.B.shape[1],
    }


def check_tables(qp: ParametricQP) -> None:
    """Raise ValueError unless a stored controller, if there is one, has the sizes that its C would index."""
    if not has_controller(qp):
        return
    (plant, tables), widths = controller_of(qp), {part.name: part.shape[-1] for part in qp.parameters}
    (nx, nu), ny = plant.B.shape, tables.sensors
    count = nx + widths.get("load", 0)
    width = count + nu + widths.get("d", 0) + 1
    arrays = (
        tables.motion,
        tables.sensing,
        tables.first_estimate,
        tables.gain,
        tables.first_gain,
        tables.inference,
    )
    shapes = [(nx, width), (ny, width), (count, width), (count, ny), (count, ny), (ny, ny), (nx,), (nu,)]
    if [array.shape for array in (*arrays, plant.rest.x, plant.rest.u)] != shapes or tables.delay < 0:
        raise ValueError("its controller does not fit its plant")


def has_point(answers: Answers) -> Mask:
    """Bad input and crossed bounds end a solve before it has looked at any point."""
    unbegun = (answers.status == INFEASIBLE) & (answers.iterations == 0) & (answers.finish_steps == 0)
    return np.asarray((answers.status != BAD_INPUT) & ~unbegun)


def _usable(values: Array) -> Mask:
    return np.asarray(np.abs(values) < LARGEST_PARAMETER)


class ReferenceController:
    """`solve` answers a batch of theta. The estimate is computed in `dtype`."""

    def __init__(self, qp: ParametricQP, solve: Callable[[Array], Answers], dtype: str = "float64") -> None:
        self._qp, self._solve, self._dtype = qp, solve, dtype
        self._plant, self._tables = controller_of(qp)
        self._parts, self._rows = signal_parts(qp), input_rows(qp)
        self.reset()

    def reset(self) -> None:
        self.started = False
        self._signals = {part.name: stand_in(part) for part in self._parts}
        self._known = np.zeros(self._tables.width, self._dtype)
        self._inputs = np.tile(resting_input(self._qp), (self._tables.delay + 1, 1))

    def step(self, signals: Array, applied: Array) -> Stepped:
        theta, estimate, skipped, bad = self.observe(signals, applied)
        answers = self._solve(theta[None])
        u = answers.outputs[0, : applied.size]
        u[:] = self.limited(u if self.started and has_point(answers)[0] else self.last_input)
        if self._rows and not (self.started and answers.status[0] == SOLVED):
            u[:] = self._rows.kept(theta, u)
        elif self._rows and (nearest := self._rows.nearest(theta, u)) is not None:
            u[:] = nearest
        self.record(u)
        if bad or not self.started:
            answers.status[0] = BAD_INPUT
        return Stepped(answers, theta, estimate, skipped)

    @property
    def last_input(self) -> Array:
        return np.array(self._inputs[-1])

    def observe(self, signals: Array, applied: Array) -> tuple[Array, Array, int, bool]:
        """Returns theta, the estimate, how many readings were skipped, and whether another signal was bad."""
        self._inputs[-1 if self.started else 0 :, _usable(applied)] = applied[_usable(applied)]
        given = split(signals, self._parts)
        y = given.pop("y")
        bad = sum(self._keep(name, values) for name, values in given.items()) > 0
        with np.errstate(all="ignore"):
            skipped = self._correct(y)
            self.started |= not bad and skipped < y.size
            if not _usable(self._known[: self._tables.estimates]).all():
                self._known[: self._tables.estimates], self.started = 0.0, False
            theta = self._parameters()
        return theta, self._plant.rest.x + self._known[: self._tables.states], skipped, bad

    def limited(self, u: Array) -> Array:
        """Within the rate limits and then within the bounds, which win if the two conflict."""
        low, high, fall, rise = input_limits(self._plant, self._signals)
        within = np.clip(np.clip(u, self.last_input + fall, self.last_input + rise), low, high)
        return np.asarray(within if "u_min" in self._signals else np.maximum(within, low))

    def allowed(self, theta: Array, u: Array, roundoff: float, *, is_free: bool) -> Array:
        """For an input that the C chose: itself if it keeps its limits, and is held unless it `is_free`."""
        rows, held = self._rows, self.limited(self.last_input)
        if not rows:
            return self.limited(u) if is_free else held
        if rows.excess(theta, u, roundoff) > 0 and (nearest := rows.nearest(theta, u)) is not None:
            return nearest
        return self.limited(u) if is_free or rows.excess(theta, held) > 0 else held

    def record(self, u: Array) -> None:
        self._inputs = np.vstack([self._inputs[1:], u])

    def _keep(self, name: str, values: Array) -> bool:
        loose = loose_side(name) * np.nan_to_num(values) >= LARGEST_PARAMETER
        kept = np.where(loose, loose_side(name) * LARGEST_PARAMETER, self._signals[name])
        self._signals[name] = np.where(_usable(values), values, kept)
        return not (loose | _usable(values)).all()

    def _times(self, table: Array, vector: Array) -> Array:
        return np.asarray(table.astype(self._dtype) @ vector.astype(self._dtype))

    def _set(self, known: Array, u: Array, ahead: int | None) -> None:
        """Put in an input and, unless `ahead` is None, the disturbance of that many steps from now."""
        first = self._tables.estimates
        known[first : first + u.size], known[-1] = u - self._plant.rest.u.astype(self._dtype), 1.0
        if ahead is not None and "d" in self._signals:
            rows = np.atleast_2d(self._signals["d"])
            known[first + u.size : -1] = rows[min(ahead, len(rows) - 1)]

    def _correct(self, y: Array) -> int:
        tables, known, lost = self._tables, self._known, ~_usable(y)
        if self.started:
            self._set(known, self._inputs[0], None)
            known[: tables.states] = self._times(tables.motion, known)
        else:
            known[: tables.estimates] = 0.0
        self._set(known, self._inputs[min(1, tables.delay)], 0)
        reading = y - tables.y_rest.astype(self._dtype)
        innovation = np.where(lost, 0.0, reading - self._times(tables.sensing, known))
        for k in np.flatnonzero(lost):
            innovation[k] = self._times(tables.inference[k], innovation)
        if not self.started:
            known[: tables.estimates] = self._times(tables.first_estimate, known)
        known[: tables.estimates] += self._times(
            tables.gain if self.started else tables.first_gain, innovation
        )
        return int(lost.sum())

    def _parameters(self) -> Array:
        tables, ahead = self._tables, self._known.copy()
        for k, u in enumerate(self._inputs[1:]):
            self._set(ahead, u, k)
            ahead[: tables.states] = self._times(tables.motion, ahead)
        values = self._signals | {
            "x0": self._plant.rest.x + ahead[: tables.states],
            "u_prev": self.last_input,
            "load": ahead[tables.states : tables.estimates],
        }
        for name in values.keys() & PREVIEWS:
            if (rows := values[name]).ndim == 2:
                values[name] = rows[np.minimum(np.arange(len(rows)) + tables.delay, len(rows) - 1)]
        return np.concatenate([values[part.name].ravel() for part in self._qp.parameters])
