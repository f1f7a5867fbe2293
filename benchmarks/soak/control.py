"""The soak test's MPC families."""

from functools import partial
from typing import Any

import numpy as np

import warmqp as wq

INF = np.inf
_AXIS = np.array([[1, 0.08], [0, 0.98]]), np.array([[0.004], [0.1]])


def _within(*high: float) -> wq.Box:
    return wq.Box(-np.array(high), high)


axis = partial(wq.mpc, *_AXIS, Q=[20, 1], R=0.2, horizon=10, x0=_within(1.5, 1), u_min=-1.2, u_max=1.2)
"""A positioning axis with a little friction and a limit on its force."""
fenced_axis = partial(axis, x_min=[-1.6, -0.9], x_max=[1.6, 0.9])


def parallel_rows() -> wq.Family:
    """The drive's limit falls very slightly with speed and with position."""
    derated = wq.Constraint(x=[[0, 2e-3], [1e-4, 0]], u=[[1], [1]], low=-1.2, high=1.2)
    return axis(x_min=[-INF, -1], x_max=[INF, 1], constraints=[derated])


def repeated_rows() -> wq.Family:
    """The limits are stated again in other units, and one row is the sum of two others."""
    rows = wq.Constraint(x=[[0, 0], [0, 0], [0, 1]], u=[[1], [-3], [1]], high=[1.2, 3.6, 2.2])
    speed = wq.Constraint(x=[0, 60], low=-60, high=60)
    return axis(horizon=8, x_min=[-INF, -1], x_max=[INF, 1], constraints=[rows, speed])


def terminal_equality() -> wq.Family:
    rest = wq.Constraint(x=np.eye(2), low=0, high=0, terminal=True)
    return axis(horizon=14, x0=_within(0.35, 0.5), constraints=[rest])


def runtime_bounds() -> wq.Family:
    stop = wq.Constraint(x=[1, 0], high=wq.Box(1.2, 4), name="stop")
    return axis(u_min=wq.Box(-1.5, -0.3), u_max=wq.Box(0.3, 1.5), constraints=[stop])


def runtime_model(**changes: Any) -> wq.Family:
    A, B = _AXIS
    boxes = wq.Box(A - 0.015, A + 0.015), wq.Box(0.7 * B, 1.3 * B)
    usual = partial(wq.mpc, Q=[5, 1], R=0.3, horizon=6, x0=_within(1, 0.4), u_min=-1, u_max=1)
    return usual(*boxes, **changes)


def pendulum(**changes: Any) -> wq.Family:
    """Upright, with too little torque for part of the box. A fall grows 3 million times in 40 steps."""
    usual = partial(wq.mpc, Q=[20, 0.5], R=0.2, horizon=40, x0=_within(0.3, 1), u_min=-2, u_max=2)
    return usual([[0, 1], [39.2, -0.05]], [[0], [6]], dt=0.06, **changes)


def cart_pole(**changes: Any) -> wq.Family:
    """A cart of 0.8 kg with a pole of 0.25 kg and 0.35 m."""
    A = np.array([[0, 1, 0, 0], [0, -0.12, -3.07, 0], [0, 0, 0, 1], [0, 0.36, 36.8, 0]])
    usual = partial(wq.mpc, Q=[5, 1, 40, 1], R=0.05, horizon=30, x0=_within(0.5, 0.6, 0.25, 0.8))
    return usual(A, [[0.0], [1.25], [0.0], [-3.57]], dt=0.05, u_min=-5, u_max=5, **changes)


def railed_cart_pole() -> wq.Family:
    rail = np.array([0.8, INF, 0.4, INF])
    return cart_pole(horizon=24, Qf="lqr", x_min=-rail, x_max=rail, x0=_within(0.4, 0.4, 0.15, 0.5))


def spiral() -> wq.Family:
    """An unstable oscillation beside an unstable real mode, with two coupled inputs."""
    A = np.array([[1.1, 0.45, 0], [-0.45, 1.1, 0.1], [0, 0, 1.3]])
    B = np.array([[0.5, 0], [0.1, 0.4], [0.3, -0.6]])
    return wq.mpc(A, B, Q=1, R=0.5, horizon=25, x0=wq.Box(-2.5, 2.5), u_min=-1, u_max=1)


def servo(**changes: Any) -> wq.Family:
    """A motor that tracks an angle through a valve with a limit on its rate."""
    A, B = np.array([[0, 1], [0, -2.5]]), np.array([[0], [5]])
    tracking = wq.Tracking(C=[[1, 0]], reference=wq.Box(-1, 1))
    rates = wq.Rates(weight=0.05, du_min=-0.25, du_max=0.25)
    usual = partial(wq.mpc, Q=50, R=0.01, horizon=12, x0=_within(1, 1.5), tracking=tracking, rates=rates)
    return usual(A, B, dt=0.08, u_min=-1, u_max=1, **changes)


def mixed_inputs() -> wq.Family:
    """A tank with a heater in watts and a feed in cubic metres a second."""
    A, B = np.array([[0.96, -0.4], [0, 0.9]]), np.array([[2e-4, -150], [0, 40]])
    limits = np.array([3000, 2e-3])
    return wq.mpc(
        A, B, Q=[1, 100], R=0.3 / limits**2, horizon=8, x0=_within(6, 0.4), u_min=-limits, u_max=limits
    )


def mixed_states() -> wq.Family:
    """A piston with its position in metres and its pressure in pascals."""
    A, B = np.array([[1, 0.01, 0], [0, 0.9, 2e-8], [0, -4e5, 0.8]]), np.array([[0], [0], [3e5]])
    limit, box = np.array([INF, INF, 9e5]), _within(0.004, 0.1, 5e5)
    return wq.mpc(
        A, B, Q=[1e6, 10, 1e-13], R=0.1, horizon=10, x0=box, u_min=-1, u_max=1, x_min=-limit, x_max=limit
    )


def rooms() -> wq.Family:
    """Two heated rooms with a soft comfort band, in a draught. The cost is nearly all linear."""
    return wq.mpc(
        [[0.9, 0.05], [0.05, 0.92]],
        [[0.6, 0], [0, 0.4]],
        Q=0.01,
        R=0.05,
        horizon=6,
        x0=wq.Box(-3, 3),
        u_min=0,
        u_max=2,
        x_min=-1,
        x_max=1,
        soft=wq.Soft(0.1, 20),
        disturbance=wq.Disturbance(E=[[0.05], [0.03]], d=wq.Box(-15, 5)),
    )
