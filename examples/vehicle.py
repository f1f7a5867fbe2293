"""Lateral control of a vehicle, from Sambharya, Hall, Amos and Stellato. The matrices depend on the speed.

warmqp build examples/vehicle.py -o out/vehicle

The state is sideslip, yaw rate, roll and roll rate, in radians. Inputs are in units of 10 kN or 10 kN m.
The data are not affine in the speed v, so each term that holds v is a parameter of its own: see `parameters`.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

import warmqp as wq

Array = NDArray[np.float64]

HORIZON, DT = 30, 0.01
SLOWEST, FASTEST = 2.0, 35.0
STATE_RANGE, REFERENCE_RANGE = np.radians([25, 40, 15, 30]), np.radians([25, 40, 30])
STEERING_RANGE = np.radians([45, 30])  # The driver's steering angle, and its rate.
U_MAX, DU_MAX = np.array([0.1, 2, 3]), 3.5
Q, R, TRACKED = np.array([0.03, 0.2, 0, 0.05]), np.array([1, 0.1, 0.6]), [0, 1, 3]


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


def qp(speed: Array, drift: Array, steering: Array, u_prev: Array, reference: Array) -> tuple[Any, ...]:
    """The variables are x[1] to x[30], then u[0] to u[29]."""
    A, B = model(*speed)
    now, before, inputs = sp.eye_array(HORIZON), sp.eye_array(HORIZON, k=-1), sp.eye_array(3 * HORIZON)
    dynamics = [sp.kron(now, np.eye(4)) - sp.kron(before, A), -sp.kron(now, B)]
    blocks: Any = [dynamics, [None, inputs], [None, inputs - sp.kron(before, np.eye(3))]]
    angle, angle_over_v = steering[:, :1] + steering[:, 1:] * DT * np.arange(HORIZON)
    forced = DT * (np.outer(angle_over_v, [95.2569, 0, 0, 0]) + np.outer(angle, [0, 41.7399, 0, 66.5543]))
    forced[0] += drift
    target, limit, previous = np.zeros((HORIZON, 4)), np.tile(U_MAX, HORIZON), np.pad(u_prev, (0, 87))
    target[:, TRACKED] = reference
    P = sp.diags_array(np.concatenate([np.tile(Q, HORIZON), np.tile(R, HORIZON)]))
    q = np.pad(-(Q * target).ravel(), (0, 3 * HORIZON))
    l = np.concatenate([forced.ravel(), -limit, previous - DU_MAX])
    return P, q, sp.block_array(blocks), l, np.concatenate([forced.ravel(), limit, previous + DU_MAX])


def parameters(v: float, x0: Array, steering: Array, u_prev: Array, reference: Array) -> dict[str, Array]:
    """What to pass to the solver, from what is measured."""
    speed = np.array([1 / v, 1 / v**2])
    derived = {"speed": speed, "drift": model(*speed)[0] @ x0, "steering": np.array([steering, steering / v])}
    return derived | {"u_prev": u_prev, "reference": reference}


def samples(rng: np.random.Generator, count: int) -> dict[str, Array]:
    ranges = (STATE_RANGE, STEERING_RANGE, U_MAX, np.tile(REFERENCE_RANGE, (HORIZON, 1)))
    rows = [
        parameters(rng.uniform(SLOWEST, FASTEST), *(rng.uniform(-r, r) for r in ranges)) for _ in range(count)
    ]
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def around_zero(extent: Any) -> wq.Box:
    return wq.Box(-np.asarray(extent), extent)


most_drift = np.max([np.abs(model(1 / v, 1 / v**2)[0]) @ STATE_RANGE for v in (SLOWEST, FASTEST)], axis=0)
family = wq.Family(
    qp,
    parameters={
        "speed": wq.Box([1 / FASTEST, 1 / FASTEST**2], [1 / SLOWEST, 1 / SLOWEST**2]),
        "drift": around_zero(most_drift),
        "steering": around_zero([STEERING_RANGE, STEERING_RANGE / SLOWEST]),
        "u_prev": around_zero(U_MAX),
        "reference": around_zero(np.tile(REFERENCE_RANGE, (HORIZON, 1))),
    },
    outputs={"u": np.arange(4 * HORIZON, 7 * HORIZON).reshape(HORIZON, 3)},
)
build_options = {"name": "vehicle", "tol": 1e-3, "samples": samples}
