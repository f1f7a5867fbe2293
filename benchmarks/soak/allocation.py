"""The soak test's families that are given as matrices: allocation, dispatch and weights set at run time."""

from typing import Any

import numpy as np

import warmqp as wq
from warmqp.problem.arrays import Array

_ANGLES = np.radians([20, 75, 130, 185, 230, 290, 340, 100])
_THRUSTERS = np.vstack([np.cos(_ANGLES), np.sin(_ANGLES), [0.9, -1.4, 0.6, 1.1, -0.7, 1.3, -1, 0.4]])


def thrusters() -> wq.Family:
    """One-way thrusters, with a dear miss of a demand that is often out of reach."""
    weighted = _THRUSTERS.T * [4e3, 4e3, 2e2]

    def qp(demand: Array) -> Any:
        return weighted @ _THRUSTERS + np.eye(8), -weighted @ demand, np.eye(8), 0, 40

    return wq.Family(qp, {"demand": wq.Box(np.full(3, -180), 180)})


def steered_thrusters() -> wq.Family:
    """The demand must be met exactly, by thrusters whose directions are set at run time."""

    def qp(G: Array, demand: Array) -> Any:
        rows = np.vstack([G, np.eye(5)])
        return np.diag([1, 1, 2, 2, 4]), np.zeros(5), rows, np.r_[demand, [-1] * 5], np.r_[demand, [1] * 5]

    nominal = _THRUSTERS[:2, :5]
    return wq.Family(qp, {"G": wq.Box(nominal - 0.25, nominal + 0.25), "demand": wq.Box([-2, -2], 2)})


def battery(wear: float) -> wq.Family:
    """Buy and sell over ten hours. `wear` is the diagonal of P."""
    hours = 10
    rows, ones = np.vstack([np.eye(hours), 0.3 * np.tri(hours)]), np.ones(hours)

    def qp(price: Array, charge: Array) -> Any:
        low, high = np.r_[-ones, (0.1 - charge) * ones], np.r_[0.8 * ones, (0.95 - charge) * ones]
        return wear * np.eye(hours), price, rows, low, high

    return wq.Family(qp, {"price": wq.Box(0.04 * ones, 0.6), "charge": wq.Box([0.1], 0.95)})


def twin_generators() -> wq.Family:
    """Dispatch at linear prices. Two generators cost the same, so the optimum is often a whole edge."""

    def qp(price: Array, load: Array) -> Any:
        rows = np.vstack([np.ones(4), np.eye(4)])
        return None, price[[0, 0, 1, 2]], rows, np.r_[load, np.zeros(4)], np.r_[load, 1, 1, 2, 0.5]

    return wq.Family(qp, {"price": wq.Box(np.ones(3), 3), "load": wq.Box([0.2], 4.4)})


def portfolio() -> wq.Family:
    """Two risk factors and almost no other risk. Five caps add up to the budget, which is degenerate."""
    factors = np.vstack([np.linspace(0.5, 1.5, 10), np.cos(np.arange(10))])

    def qp(returns: Array) -> Any:
        P, rows = 0.05 * factors.T @ factors + 1e-3 * np.eye(10), np.vstack([np.ones(10), np.eye(10)])
        return P, -returns, rows, np.r_[1, np.zeros(10)], np.r_[1, np.full(10, 0.2)]

    return wq.Family(qp, {"returns": wq.Box(np.zeros(10), 0.15)})


def runtime_weights() -> wq.Family:
    """Five steps of a lag, with the states first and then the inputs, and both weights set at run time."""
    steps = 5
    eye = np.eye(steps)
    rows = np.block([[eye - 0.95 * np.eye(steps, k=-1), -0.2 * eye], [0 * eye, eye]])

    def qp(x0: Array, weights: Array) -> Any:
        free, limit = np.r_[0.95 * x0, np.zeros(2 * steps - 1)], np.repeat([0, 1], steps)
        return np.diag(np.repeat(weights, steps)), np.zeros(2 * steps), rows, free - limit, free + limit

    parameters = {"x0": wq.Box([-1.5], 1.5), "weights": wq.Box([0.5, 0.02], [50, 1])}
    return wq.Family(qp, parameters, outputs={"u": slice(steps, 2 * steps)})
