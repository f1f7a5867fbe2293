"""Four MPC families whose A and B are passed at run time. Each returns the first input alone."""

import runpy
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from families import BENCHMARKS, Array, Sampler

import warmqp as wq

Draws = dict[str, Array]
Range = tuple[Array, Array]


@dataclass(frozen=True)
class Varying:
    """A regulator with diagonal weights and symmetric bounds. The last state is weighed like the others.

    ranges: the least and the greatest of each parameter, in the order of `ctl_params`.
    du_max, rate_weight: on the change of the input in one step. They apply if `u_prev` is a parameter.
    soft: the price of a squared violation of `x_max`, or None if that is hard.
    E: how the parameter `d` enters the model.
    samples: draws the parameters that depend on one another. The rest are uniform in their ranges.
    """

    ranges: Mapping[str, Range]
    Q: Array
    R: Array
    u_max: float
    x_max: Array
    horizon: int
    tol: float
    du_max: float = np.inf
    rate_weight: float = 0.0
    soft: float | None = None
    E: Array | None = None
    samples: Sampler | None = field(default=None, repr=False)

    def family(self) -> wq.Family:
        boxes = {name: wq.Box(*ends) for name, ends in self.ranges.items()}
        rates = wq.Rates(weight=self.rate_weight, du_min=-self.du_max, du_max=self.du_max)
        return wq.mpc(
            boxes["A"],
            boxes["B"],
            Q=self.Q,
            R=self.R,
            horizon=self.horizon,
            x0=boxes["x0"],
            u_min=-self.u_max,
            u_max=self.u_max,
            x_min=-self.x_max,
            x_max=self.x_max,
            soft=self.soft,
            rates=rates if "u_prev" in boxes else None,
            disturbance=None if self.E is None else wq.Disturbance(E=self.E, d=boxes["d"]),
            first_input_only=True,
        )

    def draw(self, count: int, seed: int) -> Array:
        """(count, parameters), each row laid out as `ctl_params` is."""
        rng = np.random.default_rng(seed)
        drawn = {name: rng.uniform(*ends, (count, *ends[0].shape)) for name, ends in self.ranges.items()}
        drawn |= self.samples(rng, count) if self.samples else {}
        return np.hstack([values.reshape(count, -1) for values in drawn.values()])


def _within(*sizes: float) -> Range:
    return -np.array(sizes), np.array(sizes)


def _around(values: Array, share: float) -> Range:
    return values - share * np.abs(values), values + share * np.abs(values)


def span(values: Array) -> Range:
    """The range of a grid's values along the first axis, with room for those between its points."""
    low, high = values.min(axis=0), values.max(axis=0)
    return low - 0.01 * (high - low), high + 0.01 * (high - low)


def hold_each(model: Array, dt: float) -> Array:
    """Sample continuous models [A B], of shape (..., states, columns), with a zero-order hold.

    Unlike `expm`, the series keeps the structural zeros and ones exact, and is quick on a large batch.
    """
    states, columns = model.shape[-2:]
    total = np.eye(states, columns) + (term := dt * model)
    for order in range(2, 20):
        term = dt / order * model[..., :states] @ term
        total += term
    return np.asarray(total)


def _aircraft() -> Varying:
    """The aircraft of `families.py`, with A known to 2% and B to 10%."""
    b = BENCHMARKS["aircraft"]
    ranges = {"x0": _within(*b.box), "A": _around(b.A, 0.02), "B": _around(b.B, 0.1)}
    return Varying(ranges, np.diag(b.Q), np.diag(b.R), b.u_max, b.x_max, b.horizon, b.tol)


_SPEEDS = (8.0, 35.0)
_CORNERING = 3.0
"""The most lateral acceleration that a bend asks for, in m/s^2."""


def _car(speed: Array, cornering: Array) -> Draws:
    """A bicycle model sampled at 50 ms. `d` is what the road's curvature adds to the offset and heading."""
    mass, inertia, front, rear, front_stiffness, rear_stiffness, dt = 1500, 2600, 1.2, 1.5, 8e4, 9e4, 0.05
    # Each axle's lateral force, by the lateral speed, the yaw rate and the steering angle.
    at_front = front_stiffness * np.stack([-1 / speed, -front / speed, np.ones_like(speed)], axis=-1)
    at_rear = rear_stiffness * np.stack([-1 / speed, rear / speed, np.zeros_like(speed)], axis=-1)
    model = np.zeros((len(speed), 4, 6))
    model[:, 0, 1], model[:, 0, 2] = speed, 1
    model[:, 1, 3], model[:, 1, 5] = 1, -speed
    model[:, 2, 2:5] = (at_front + at_rear) / mass
    model[:, 2, 3] -= speed
    model[:, 3, 2:5] = (front * at_front - rear * at_rear) / inertia
    step, curvature = hold_each(model, dt), cornering / speed**2
    return {"d": step[:, :2, 5] * curvature[:, None], "A": step[..., :4], "B": step[..., 4:5]}


def _car_samples(rng: np.random.Generator, count: int) -> Draws:
    drawn = _car(rng.uniform(*_SPEEDS, count), rng.uniform(-_CORNERING, _CORNERING, count))
    return {"u_prev": rng.uniform(-0.05, 0.05, (count, 1)), **drawn}


def _lane_keeping() -> Varying:
    """The state is the offset, heading error, lateral speed and yaw rate, in SI units. The input steers."""
    grid = _car(np.tile(np.linspace(*_SPEEDS, 100), 2), np.repeat([-_CORNERING, _CORNERING], 100))
    ranges = {"x0": _within(0.8, 0.05, 0.3, 0.15), "u_prev": _within(0.15)}
    return Varying(
        ranges | {name: span(values) for name, values in grid.items()},
        Q=np.array([1, 10, 0.1, 1]),
        R=np.array([10.0]),
        u_max=0.15,
        x_max=np.array([0.7, np.inf, np.inf, np.inf]),
        horizon=20,
        tol=1e-4,
        du_max=0.02,
        rate_weight=100.0,
        soft=100.0,
        E=np.eye(4, 2),
        samples=_car_samples,
    )


_CRANE_STEPS, _CRANE_DT = 20, 0.15
_HOISTS = np.array([[3.0, -0.5, 0.2], [8.0, 0.5, 2.0]])
"""The least and the greatest rope length now (m), its rate (m/s), and the load in trolley masses."""


def _crane(hoists: Array) -> Draws:
    """An overhead crane, linearised at the middle of each step of a hoist at constant speed."""
    start, rate, load = hoists.T[..., None]
    length, g = start + rate * _CRANE_DT * (np.arange(_CRANE_STEPS) + 0.5), 9.81
    model = np.zeros((*length.shape, 4, 5))
    model[..., 0, 1] = model[..., 1, 4] = model[..., 2, 3] = 1
    model[..., 1, 2] = g * load
    model[..., 3, 2:] = -np.stack([g * (1 + load) / length, 2 * rate / length, 1 / length], axis=-1)
    step = hold_each(model, _CRANE_DT)
    return {"A": step[..., :4], "B": step[..., 4:]}


def _crane_samples(rng: np.random.Generator, count: int) -> Draws:
    return _crane(rng.uniform(_HOISTS[0], _HOISTS[1], (count, 3)))


def _hoisting_crane() -> Varying:
    """The state is the trolley's position (m) and speed, and the rope's angle (rad) and its rate.

    The input is the drive's force over the trolley's mass. The bound is on the sway.
    """
    grid = _crane(np.stack(np.meshgrid(*np.linspace(_HOISTS[0], _HOISTS[1], 5).T), axis=-1).reshape(-1, 3))
    return Varying(
        {"x0": _within(2, 0.5, 0.06, 0.06)} | {name: span(values) for name, values in grid.items()},
        Q=np.array([2.0, 1, 20, 5]),
        R=np.array([1.0]),
        u_max=1.5,
        x_max=np.array([np.inf, np.inf, 0.08, np.inf]),
        horizon=_CRANE_STEPS,
        tol=2e-3,
        samples=_crane_samples,
    )


_EXAMPLE = SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[1] / "examples" / "vehicle.py")))


def _vehicle_at(speeds: Array) -> Draws:
    """Each input is in units of its limit."""
    A, B = zip(*(_EXAMPLE.model(1 / speed, 1 / speed**2) for speed in speeds), strict=True)
    return {"A": np.array(A), "B": np.array(B) * _EXAMPLE.U_MAX}


def _vehicle_samples(rng: np.random.Generator, count: int) -> Draws:
    return _vehicle_at(rng.uniform(_EXAMPLE.SLOWEST, _EXAMPLE.FASTEST, count))


def _vehicle() -> Varying:
    """The plant of `examples/vehicle.py`, as a regulator. With its own Q no input would reach a limit."""
    grid = _vehicle_at(np.array([_EXAMPLE.SLOWEST, _EXAMPLE.FASTEST]))
    return Varying(
        {"x0": _within(*_EXAMPLE.STATE_RANGE)} | {name: span(values) for name, values in grid.items()},
        Q=100 * _EXAMPLE.Q @ np.eye(4)[_EXAMPLE.TRACKED],
        R=_EXAMPLE.R * _EXAMPLE.U_MAX**2,
        u_max=1.0,
        x_max=np.full(4, np.inf),
        horizon=_EXAMPLE.HORIZON,
        tol=1e-3,
        samples=_vehicle_samples,
    )


VARYING = {
    "varying_aircraft": _aircraft(),
    "lane_keeping": _lane_keeping(),
    "crane": _hoisting_crane(),
    "vehicle": _vehicle(),
}
