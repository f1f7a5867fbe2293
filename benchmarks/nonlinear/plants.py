"""The seven nonlinear plants, each with its tuning and its closed loops. Units are SI, or as given."""

from typing import Any

import numpy as np
from families import Array
from numpy.lib.stride_tricks import sliding_window_view

import warmqp as wq

from .case import Case, Obstacle, Run

GRAVITY, FREE = 9.81, np.inf


def _around_zero(*reach: float) -> wq.Box:
    return wq.Box(np.negative(reach), reach)


def _ahead(values: Array, horizon: int) -> Array:
    """For each step, its row and those that follow it."""
    return np.moveaxis(sliding_window_view(values, horizon, axis=0), -1, 1).copy()


def _hops(rng: np.random.Generator, reach: list[float], states: int, steps: int) -> Array:
    """A reference at rest near one corner of the box `reach`, and then near the opposite one."""
    corner = rng.choice([-1.0, 1.0], len(reach)) * reach
    places = np.array([corner, -corner]) * rng.uniform(0.6, 1, (2, len(reach)))
    return np.repeat(np.pad(places, [(0, 0), (0, states - len(reach))]), steps // 2, axis=0)


def cart_pole(x: Any, u: Any) -> list[Any]:
    """The cart's position, the pole's angle from the top, and their rates. The input is a force."""
    cart, bob, length = 1.0, 0.1, 0.5
    sin, cos = np.sin(x[1]), np.cos(x[1])
    push = (u[0] + bob * sin * (length * x[3] ** 2 - GRAVITY * cos)) / (cart + bob * sin**2)
    return [x[2], x[3], push, (GRAVITY * sin - push * cos) / length]


def _swing_up(case: Case, rng: np.random.Generator) -> Run:
    return Run(np.array([rng.uniform(-0.3, 0.3), np.pi + rng.uniform(-0.1, 0.1), 0, 0]), np.zeros(1), 80)


def bicycle(x: Any, u: Any, curvature: Any) -> list[Any]:
    """Kinematic, in a path's frame: the distances along it and to its left, the heading from it, the speed.

    The inputs are the acceleration and the steering angle.
    """
    front, rear = 1.2, 1.5
    slip = np.arctan(rear / (front + rear) * np.tan(u[1]))
    along = x[3] * np.cos(x[2] + slip) / (1 - curvature * x[1])
    return [along, x[3] * np.sin(x[2] + slip), x[3] * np.sin(slip) / rear - curvature * along, u[0]]


def _winding_road(case: Case, rng: np.random.Generator) -> Run:
    steps, speed = 80, rng.uniform(6, 10)
    along = speed * case.dt * np.arange(steps + case.horizon - 1)
    phase = 2 * np.pi * (along / rng.uniform(50, 90) + rng.uniform())
    curvature = _ahead(rng.uniform(0.02, 0.05) * np.sin(phase), case.horizon)
    x0 = np.array([-3.5 * speed, 0, 0, speed]) + rng.uniform(-1, 1, 4) * [3, 1, 0.1, 1.5]
    reference = np.tile([0, 0, speed], (steps, 1))
    return Run(x0, np.zeros(2), steps, {"reference": reference, "curvature": curvature})


def quadrotor(x: Any, u: Any, mass: Any) -> list[Any]:
    """Position, roll, pitch and yaw, velocity, and body rates. The inputs are thrusts, in a plus."""
    arm, drag, jx, jy, jz = 0.2, 0.02, 0.01, 0.01, 0.018
    (sr, sp, sy), (cr, cp, cy) = ([wave(x[i]) for i in (3, 4, 5)] for wave in (np.sin, np.cos))
    p, q, r = x[9], x[10], x[11]
    lift, yawing = (u[0] + u[1] + u[2] + u[3]) / mass, (q * sr + r * cr) / cp
    return [
        x[6],
        x[7],
        x[8],
        p + yawing * sp,
        q * cr - r * sr,
        yawing,
        lift * (cr * sp * cy + sr * sy),
        lift * (cr * sp * sy - sr * cy),
        lift * cr * cp - GRAVITY,
        (arm * (u[1] - u[3]) + (jy - jz) * q * r) / jx,
        (arm * (u[2] - u[0]) + (jz - jx) * p * r) / jy,
        drag * (u[0] - u[1] + u[2] - u[3]) / jz,
    ]


def _flight(case: Case, rng: np.random.Generator) -> Run:
    steps, x0 = 80, rng.uniform(-1, 1, 12) * np.repeat([0.2, 0.1, 0.3, 0.2], 3)
    signals = {"reference": _hops(rng, [1, 1, 0.7], 12, steps), "mass": np.full(steps, rng.uniform(0.9, 1.1))}
    return Run(x0, np.array(case.u_rest), steps, signals)


_DILUTION, _FEED, _RATE, _ACTIVATION = 1.0, 1.0, 7.2e10, 8750.0
_HEATING, _COOLING = 5e4 / 239, 5e4 / 23900


def reactor(x: Any, u: Any, feed_temperature: Any) -> list[Any]:
    """An exothermic stirred tank: concentration in mol/l and temperature in K, with time in minutes.

    The input is the coolant's temperature. At rest near 0.5 mol/l and 350 K it is unstable.
    """
    reaction = _RATE * np.exp(-_ACTIVATION / x[1]) * x[0]
    heat = _DILUTION * (feed_temperature - x[1]) + _HEATING * reaction + _COOLING * (u[0] - x[1])
    return [_DILUTION * (_FEED - x[0]) - reaction, heat]


def _grade_change(case: Case, rng: np.random.Generator) -> Run:
    """From rest at a low conversion, to a high one and partly back."""
    steps, start, feed = 100, rng.uniform(0.8, 0.9), rng.uniform(347, 353)
    x0 = np.array([start, _ACTIVATION / np.log(_RATE * start / (_DILUTION * (_FEED - start)))])
    coolant = -reactor(x0, [0.0], feed)[1] / _COOLING
    reference = np.repeat([[rng.uniform(0.45, 0.55)], [rng.uniform(0.65, 0.8)]], steps // 2, axis=0)
    signals = {"reference": reference, "feed_temperature": np.full(steps, feed)}
    return Run(x0, np.array([coolant]), steps, signals)


def van_der_pol(x: Any, u: Any) -> list[Any]:
    return [x[1], (1 - x[0] ** 2) * x[1] - x[0] + u[0]]


def _oscillating(case: Case, rng: np.random.Generator) -> Run:
    phase = rng.uniform(0, 2 * np.pi)
    return Run(rng.uniform(1, 2) * np.array([np.cos(phase), np.sin(phase)]), np.zeros(1), 80)


def robot(x: Any, u: Any) -> list[Any]:
    """On two wheels: position, heading and speed. The inputs are the acceleration and the rate of turn."""
    return [x[3] * np.cos(x[2]), x[3] * np.sin(x[2]), u[1], u[0]]


def _crossing(case: Case, rng: np.random.Generator) -> Run:
    """The reference moves along a line that cuts through the obstacle."""
    steps, speed, side = 80, rng.uniform(0.7, 1), rng.choice([-1, 1]) * rng.uniform(0.15, 0.35)
    along = speed * (case.dt * np.arange(steps + case.horizon) - 3.5)
    line = np.column_stack([along, *(np.full_like(along, value) for value in (side, 0, speed))])
    x0 = line[0] + rng.uniform(-1, 1, 4) * [0.3, 0.4, 0.5, 0.3]
    return Run(x0, np.zeros(2), steps, {"reference": _ahead(line[1:], case.horizon)})


def planar_quadrotor(x: Any, u: Any) -> list[Any]:
    """Position across and up, tilt, and their rates. The inputs are two thrusts."""
    mass, arm, inertia = 0.486, 0.25, 0.00383
    lift, turn = (u[0] + u[1]) / mass, arm * (u[0] - u[1]) / inertia
    return [x[3], x[4], x[5], -lift * np.sin(x[2]), lift * np.cos(x[2]) - GRAVITY, turn]


def _planar_flight(case: Case, rng: np.random.Generator) -> Run:
    steps, x0 = 80, rng.uniform(-1, 1, 6) * [0.2, 0.2, 0.1, 0.3, 0.3, 0.2]
    return Run(x0, np.array(case.u_rest), steps, {"reference": _hops(rng, [1, 0.7], 6, steps)})


CASES = {
    "cart_pole": Case(
        f=cart_pole,
        draw=_swing_up,
        dt=0.05,
        horizon=25,
        Q=[10, 10, 0.1, 0.1],
        Qf=[50, 100, 5, 2],
        R=[0.02],
        x0=wq.Box([-1, -0.6, -5, -9], [1, 4.2, 5, 9]),
        u_min=[-15],
        u_max=[15],
        u_rest=[0],
        x_min=[-0.8, -FREE, -FREE, -FREE],
        x_max=[0.8, FREE, FREE, FREE],
        soft=1e4,
        upright=1,
    ),
    "bicycle": Case(
        f=bicycle,
        draw=_winding_road,
        dt=0.1,
        horizon=20,
        Q=[1, 5, 1],
        Qf=[5, 25, 5],
        R=[0.2, 1],
        x0=wq.Box([-40, -1.5, -0.5, 4], [50, 2.5, 0.5, 12]),
        u_min=[-4, -0.5],
        u_max=[2, 0.5],
        u_rest=[0, 0],
        obstacle=Obstacle((0, -0.8), 2),
        soft=1000,
        du_weight=[0.1, 20],
        du_max=[FREE, 0.04],
        tracked=[1, 2, 3],
        reference=wq.Box([0, 0, 6], [0, 0, 10]),
        parameters={"curvature": wq.Box(-0.05, 0.05)},
        preview=["curvature"],
    ),
    "quadrotor": Case(
        f=quadrotor,
        draw=_flight,
        dt=0.05,
        horizon=15,
        Q=[10, 10, 10, 6, 6, 6, 1, 1, 1, 0.1, 0.1, 0.1],
        Qf=[50, 50, 50, 30, 30, 30, 5, 5, 5, 0.2, 0.2, 0.2],
        R=[0.1] * 4,
        x0=_around_zero(1.2, 1.2, 1, 1.1, 0.9, 0.6, 3, 3, 2.5, 8, 8, 1),
        u_min=[0] * 4,
        u_max=[4.5] * 4,
        u_rest=[GRAVITY / 4] * 4,
        reference=_around_zero(1, 1, 0.7, *[0] * 9),
        parameters={"mass": wq.Box(0.9, 1.1)},
    ),
    "reactor": Case(
        f=reactor,
        draw=_grade_change,
        dt=0.05,
        horizon=20,
        Q=[100],
        Qf=[500],
        R=[0],
        x0=wq.Box([0.4, 300], [0.92, 357]),
        u_min=[260],
        u_max=[330],
        u_rest=[300],
        x_max=[FREE, 355],
        soft=10,
        du_weight=[0.005],
        tracked=[0],
        reference=wq.Box([0.45], [0.8]),
        parameters={"feed_temperature": wq.Box(347, 353)},
    ),
    "van_der_pol": Case(
        f=van_der_pol,
        draw=_oscillating,
        dt=0.1,
        horizon=20,
        Q=[1, 1],
        Qf=[10, 10],
        R=[0.1],
        x0=_around_zero(2.2, 2.2),
        u_min=[-1],
        u_max=[1],
        u_rest=[0],
    ),
    "robot": Case(
        f=robot,
        draw=_crossing,
        dt=0.1,
        horizon=15,
        Q=[10, 10, 1, 1],
        Qf=[30, 30, 3, 3],
        R=[0.5, 0.5],
        x0=wq.Box([-4, -0.9, -1, 0.2], [4.7, 0.9, 1, 1.5]),
        u_min=[-1, -1.5],
        u_max=[1, 1.5],
        u_rest=[0, 0],
        obstacle=Obstacle((0, 0), 0.6),
        soft=2000,
        reference=wq.Box([-3.5, -0.35, 0, 0.7], [6, 0.35, 0, 1]),
        preview=["reference"],
    ),
    "planar_quadrotor": Case(
        f=planar_quadrotor,
        draw=_planar_flight,
        dt=0.05,
        horizon=18,
        Q=[10, 10, 3, 1, 1, 0.1],
        Qf=[50, 50, 15, 5, 5, 0.2],
        R=[0.2, 0.2],
        x0=_around_zero(1.2, 1, 1.2, 3.2, 2.5, 11),
        u_min=[0, 0],
        u_max=[4.5, 4.5],
        u_rest=[0.486 * GRAVITY / 2] * 2,
        reference=_around_zero(1, 0.7, 0, 0, 0, 0),
    ),
}
