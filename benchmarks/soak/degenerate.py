"""The soak test's families whose feasible set has no interior, or whose prices tie, at corners of the box."""

from dataclasses import replace
from typing import Any

import numpy as np

import warmqp as wq
from warmqp.problem.arrays import Array

from .case import SPARSE, STAGEWISE, Case
from .control import INF, axis


def hopper(horizon: int = 5) -> wq.Family:
    """A mass on one foot. Where the foot's limit is zero, its pyramid of friction is squeezed to the apex."""
    A, B = np.eye(6, k=3), np.eye(6, 3, k=-3) / 4
    pyramid = [[1, 0, -0.5], [-1, 0, -0.5], [0, 1, -0.5], [0, -1, -0.5]]
    load = wq.Constraint(u=[0, 0, 1], high=wq.Box(np.zeros((horizon, 1)), 120), name="load")
    reach = np.array([0.1, 0.1, 0.05, 0.6, 0.6, 0.4])
    return wq.mpc(
        A,
        B,
        dt=0.04,
        Q=[30, 30, 80, 1, 1, 1],
        R=1e-4,
        horizon=horizon,
        x0=wq.Box(-reach, reach),
        disturbance=wq.Disturbance(E=np.eye(6, 1, k=-5), d=-9.8),
        constraints=[wq.Constraint(u=pyramid, high=0), load],
    )


def shared_supply() -> wq.Family:
    """Three pumps, each of which may be shut, on a supply that may be cut."""
    steps = 4
    A, B = [[0.95, 0.02], [0.03, 0.9]], [[0.3, 0.1, 0], [0, 0.2, 0.4]]
    supply = wq.Constraint(u=[1, 1.5, 1], high=wq.Box(np.zeros((steps, 1)), 2), name="supply")
    most = wq.Box(np.zeros((steps, 3)), 1)
    return wq.mpc(
        A, B, Q=5, R=0.1, horizon=steps, x0=wq.Box(-2, 1), u_min=0, u_max=most, constraints=[supply]
    )


def locked_axis() -> wq.Family:
    """The limits on the force and on its rate may each close to zero, and so may the band of the speed."""
    steps = 6
    low, high = wq.Box(np.full((steps, 1), -1.2), 0), wq.Box(np.zeros((steps, 1)), 1.2)
    band = wq.Constraint(x=[0, 1], low=-INF, high=wq.Box(0, 1), name="speed")
    rates = wq.Rates(weight=0.01, du_min=-0.6, du_max=0.6, u_prev=wq.Box(-0.6, 0.6))
    return axis(
        horizon=steps,
        x0=wq.Box([-1.5, -0.5], [1.5, 0]),
        u_min=low,
        u_max=high,
        rates=rates,
        constraints=[band],
    )


def tariff() -> wq.Family:
    """Fill a leaking tank at prices that tie at the corners, with a dear slack on its least level."""
    hours = 10
    lags = np.subtract.outer(np.arange(hours), np.arange(hours))
    level, ones = 0.4 * np.tril(0.93**lags), np.ones((hours, 1))
    rows = np.vstack([np.eye(hours + 1), np.hstack([level, ones]), np.hstack([-level, ones])])

    def qp(price: Array, start: Array, draw: Array) -> Any:
        free = 0.93 ** np.arange(1, hours + 1) * start - level.sum(axis=1) * draw
        low = np.r_[np.zeros(hours + 1), 1 - free, free - 2]
        return None, np.r_[price, 3e3], rows, low, np.r_[np.ones(hours), np.full(2 * hours + 1, INF)]

    boxes = {"price": wq.Box(np.full(hours, 0.1), 0.3), "start": wq.Box([0.5], 2.2), "draw": wq.Box([0], 0.6)}
    return wq.Family(qp, boxes)


def links() -> wq.Family:
    """Route a load from three sources to three sinks, over links that may be down, at prices that may tie."""
    sums = np.vstack([np.kron(np.eye(3), np.ones(3)), np.kron(np.ones(3), np.eye(3))])

    def qp(gain: Array, capacity: Array, supply: Array) -> Any:
        return None, -gain, np.vstack([np.eye(9), sums]), np.zeros(15), np.r_[capacity, supply]

    boxes = {"gain": (np.ones(9), 2), "capacity": (np.zeros(9), 1), "supply": (np.zeros(6), 2)}
    return wq.Family(qp, {name: wq.Box(*ends) for name, ends in boxes.items()})


def two_stores() -> wq.Family:
    """Two stores that start empty and may not be charged. Whole chains of rows then pin each other."""
    steps = 5
    most = wq.Box(np.zeros((steps, 2)), 1)
    tracking = wq.Tracking(C=[[1, 1]], reference=wq.Box(-1, 2))
    A, B = np.diag([0.98, 0.9]), np.diag([0.3, 0.5])
    return wq.mpc(
        A,
        B,
        Q=4,
        R=0.1,
        horizon=steps,
        x0=wq.Box([0, 0], 1),
        u_min=-1,
        u_max=most,
        x_min=0,
        tracking=tracking,
    )


def thin_cone() -> wq.Family:
    """Rows that look pinned in float32, and are not: a limit of zero leaves a sliver."""
    rows = [[1, -0.5, 0], [-1, -0.5, 0], [0, 1, -3e-7], [0, 0, 1]]
    P = np.array([[2, 0.3, 0.2], [0.3, 1, -0.4], [0.2, -0.4, 1.5]])

    def qp(pull: Array, limit: Array) -> Any:
        return P, -pull, rows, [-INF, -INF, -INF, -2], np.r_[0, 0, limit, 2]

    return wq.Family(qp, {"pull": wq.Box(np.full(3, -2), 2), "limit": wq.Box([0], 1)})


CASES = {
    "hopper": Case(hopper, tol=0.05, share=0.3),
    "shared_supply": Case(shared_supply, share=0.3),
    "locked_axis": Case(locked_axis, share=0.3),
    "two_stores": Case(two_stores, share=0.3),
    "tariff": Case(tariff, feasible=True, share=0.3, floors={"price": 0.02}),
    "links": Case(links, share=0.3),
    "thin_cone": Case(thin_cone),
}
CASES |= {f"stagewise_{name}": replace(CASES[name], training=STAGEWISE) for name in list(CASES)[:4]}
CASES["sparse_hopper"] = replace(CASES["hopper"], share=0.1, training=SPARSE)
