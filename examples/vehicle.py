"""Lateral control of a vehicle, from Sambharya, Hall, Amos and Stellato. The matrices depend on the speed.

warmqp build examples/vehicle.py -o out/vehicle

The state is sideslip, yaw rate, roll and roll rate, in radians. Inputs are in units of 10 kN or 10 kN m.
A and B are passed at run time. They follow from the speed alone, so `samples` draws that.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

import warmqp as wq

Array = NDArray[np.float64]

HORIZON, DT = 30, 0.01
SLOWEST, FASTEST = 2.0, 35.0
STATE_RANGE, REFERENCE_RANGE = np.radians([25, 40, 15, 30]), np.radians([25, 40, 30])
STEERING_RANGE = np.radians([45, 30])  # The driver's steering angle, and its rate.
U_MAX, DU_MAX = np.array([0.1, 2, 3]), 3.5
Q, R, TRACKED = np.array([0.03, 0.2, 0.05]), np.array([1, 0.1, 0.6]), [0, 1, 3]
E = DT * np.array([[0, 95.2569], [41.7399, 0], [0, 0], [66.5543, 0]])
"""How the driver's steering angle, and that over the speed, enter the model."""


def model(over_v: float, over_v2: float) -> tuple[Array, Array]:
    """A and B, by forward Euler."""
    A = [
        [-265.3955 * over_v, -1 + 110.0726 * over_v2, -72.2979 * over_v, -8.9103 * over_v],
        [32.1661, -174.2618 * over_v, 0.2896, 0.0357],
        [0, 0, 0, 1],
        [-185.4271, 76.9058 * over_v, -164.2498, -20.2428],
    ]
    B = [
        [6.27071 * over_v, 4.38123 * over_v, -0.0251207 * over_v],
        [-0.0251207, -0.0175514, 1.81167],
        [0, 0, 0],
        [4.38123, 9.95349, -0.0175514],
    ]
    return np.eye(4) + DT * np.array(A), DT * np.array(B)


def parameters(v: float, x0: Array, steering: Array, u_prev: Array, reference: Array) -> dict[str, Array]:
    """What to pass to the solver, from what is measured."""
    (A, B), angles = model(1 / v, 1 / v**2), steering[0] + steering[1] * DT * np.arange(HORIZON)
    d = np.outer(angles, [1, 1 / v])
    return {"x0": x0, "u_prev": u_prev, "reference": reference, "d": d, "A": A, "B": B}


def measured(rng: np.random.Generator) -> list[Any]:
    ranges = (STATE_RANGE, STEERING_RANGE, U_MAX, np.tile(REFERENCE_RANGE, (HORIZON, 1)))
    return [rng.uniform(SLOWEST, FASTEST), *(rng.uniform(-extent, extent) for extent in ranges)]


def stacked(rows: list[dict[str, Array]]) -> dict[str, Array]:
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def samples(rng: np.random.Generator, count: int) -> dict[str, Array]:
    return stacked([parameters(*measured(rng)) for _ in range(count)])


def around_zero(extent: Any) -> wq.Box:
    return wq.Box(-np.asarray(extent), extent)


As, Bs = (np.array(ends) for ends in zip(*(model(1 / v, 1 / v**2) for v in (SLOWEST, FASTEST)), strict=True))
most_steering = (STEERING_RANGE[0] + STEERING_RANGE[1] * DT * HORIZON) * np.array([1, 1 / SLOWEST])
family = wq.mpc(
    wq.Box(As.min(axis=0), As.max(axis=0)),
    wq.Box(Bs.min(axis=0), Bs.max(axis=0)),
    Q=Q,
    R=R,
    horizon=HORIZON,
    x0=around_zero(STATE_RANGE),
    u_min=-U_MAX,
    u_max=U_MAX,
    tracking=wq.Tracking(C=np.eye(4)[TRACKED], reference=around_zero(REFERENCE_RANGE), preview=True),
    rates=wq.Rates(du_min=-DU_MAX, du_max=DU_MAX),
    disturbance=wq.Disturbance(E, around_zero(most_steering), preview=True),
)
build_options = {"name": "vehicle", "tol": 1e-3, "samples": samples}
