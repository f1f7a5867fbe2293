"""Three more regulators. On each, a state bound or an unstable mode defeats clipped LQR."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from families import BENCHMARKS, Array, Benchmark, hold, model_at
from scipy.linalg import solve_discrete_are

import warmqp as wq


def _regulator(
    model: tuple[Array, Array],
    weights: list[float],
    u_max: float,
    x_max: list[float],
    box: list[float],
    N: int,
) -> Benchmark:
    """An input at its limit costs 1. tol is a thousandth of that limit."""
    (A, B), Q = model, np.diag(weights)
    R = np.eye(B.shape[1]) / u_max**2
    Qf = np.asarray(solve_discrete_are(A, B, Q, R), dtype=np.float64)
    return Benchmark(A, B, Q, R, Qf, -u_max, u_max, np.array(x_max), np.array(box), u_max / 1000, N)


def _crane() -> Benchmark:
    """A trolley's place and speed, and the angle and rate of a load on 3 m of rope."""
    A = np.array([[0, 1, 0, 0], [0, 0, 0, 0], [0, 0, 0, 1], [0, 0, -9.81 / 3, -0.02]])
    model = hold(A, np.array([[0], [1], [0], [-1 / 3]]), 0.2)
    return _regulator(model, [4, 1, 50, 1], 1.0, [np.inf, 1, 0.15, np.inf], [4, 0.6, 0.08, 0.1], 20)


def _cart_pole() -> Benchmark:
    """A cart of 1 kg on a rail of 1.2 m, with 0.2 kg upright on a pole of 0.6 m."""
    A = np.array([[0, 1, 0, 0], [0, -0.1, -1.962, 0], [0, 0, 0, 1], [0, 1 / 6, 19.62, 0]])
    model = hold(A, np.array([[0], [1], [0], [-1 / 0.6]]), 0.05)
    return _regulator(model, [10, 1, 20, 1], 6.0, [0.6, 1.2, np.inf, np.inf], [0.4, 0.5, 0.12, 0.4], 20)


def _platoon() -> Benchmark:
    """Three cars behind a leader: each one's error in its gap, relative speed and lagging acceleration."""
    car = np.array([[0, 1, 0], [0, 0, -1], [0, 0, -2.5]])
    ahead = np.zeros((3, 3))
    ahead[1, 2] = 1
    A = np.kron(np.eye(3), car) + np.kron(np.eye(3, k=-1), ahead)
    model = hold(A, np.eye(9)[:, 2::3] * 2.5, 0.25)
    return _regulator(model, [1, 0.2, 0.1] * 3, 2.0, [np.inf, 1.5, np.inf] * 3, [6, 1, 0.5] * 3, 12)


OTHERS = {"crane": _crane(), "cart_pole": _cart_pole(), "platoon": _platoon()}
PLANTS = BENCHMARKS | OTHERS


def least_model(name: str, folder: Path) -> wq.Model:
    return model_at(folder / f"least_{name}.npz", replace(PLANTS[name], first_input_only=True), "least")
