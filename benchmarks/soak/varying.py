"""The soak test's MPC families whose matrices, weights or rows change by step or at run time."""

import numpy as np
from scipy.linalg import expm

import warmqp as wq
from warmqp.problem.arrays import Array

from .control import INF, axis, servo


def _around(values: Array, share: float) -> wq.Box:
    return wq.Box(values - share * np.abs(values), values + share * np.abs(values))


def matrices_for_each_step() -> wq.Family:
    """A slightly unstable axis with a speed limit, whose model is new at each of 12 steps."""
    A, B = (np.tile(matrix, (12, 1, 1)) for matrix in ([[1, 0.1], [0.15, 0.97]], [[0.005], [0.1]]))
    x0, limit = wq.Box([-0.9, -0.7], [0.9, 0.7]), np.array([INF, 0.7])
    return wq.mpc(
        _around(A, 0.04),
        _around(B, 0.3),
        Q=[10, 1],
        R=0.1,
        horizon=12,
        x0=x0,
        u_min=-2,
        u_max=2,
        x_min=-limit,
        x_max=limit,
    )


def lane() -> wq.Family:
    """A car with a slow steering motor, and a dear soft bound that it often cannot keep."""
    model = [[0, 22, 1, 0, 0], [0, 0, 0, 1, 0], [0, 0, -5, -21, 55], [0, 0, 0.6, -6, 38], [0] * 5]
    A, B = np.hsplit(np.asarray(expm(0.05 * np.array(model, float)), float)[:4], [4])
    box, edge = np.array([1, 0.08, 0.4, 0.2]), np.array([0.8, INF, INF, INF])
    rates = wq.Rates(weight=10, du_min=-0.02, du_max=0.02, u_prev=wq.Box(-0.08, 0.08))
    return wq.mpc(
        _around(A, 0.02),
        _around(B, 0.15),
        Q=[10, 10, 0.1, 0.1],
        R=1,
        horizon=16,
        x0=wq.Box(-box, box),
        u_min=-0.2,
        u_max=0.2,
        x_min=-edge,
        x_max=edge,
        soft=1e4,
        rates=rates,
        first_input_only=True,
    )


def tuned_tracking() -> wq.Family:
    """Every weight is set at run time, and multiplies a reference or an input that is too."""
    rates = wq.Rates(weight=wq.Box(0, 1), du_min=-0.25, du_max=0.25)
    return servo(Q=wq.Box(0, 100), R=wq.Box(0.005, 0.5), rates=rates, horizon=10)


def obstacle() -> wq.Family:
    """A point in the plane keeps to one side of a line that differs at each step."""
    A, B = np.kron([[1, 0.2], [0, 1]], np.eye(2)), np.kron([[0.02], [0.2]], np.eye(2))
    normals = np.tile([1.0, 1, 0, 0], (8, 1, 1))
    line = wq.Constraint(x=wq.Box(-normals, normals), high=wq.Box(np.full((8, 1), 0.3), 2), name="line")
    x0 = wq.Box(np.full(4, -0.7), 0.7)
    return wq.mpc(A, B, Q=[5, 5, 0.5, 0.5], R=0.1, horizon=8, x0=x0, u_min=-3, u_max=3, constraints=[line])


def corridor() -> wq.Family:
    """Weights and bounds that differ by step, with blocked moves whose limits then overlap."""
    ramp = np.linspace(1, 0.4, 10)[:, None]
    u_min, u_max, x_max = wq.Box(-1.5 * ramp, -0.3), 1.2 * ramp, ramp * [INF, 1.1]
    return axis(Q=[20, 1] / ramp, moves=[1, 1, 2, 3, 3], u_min=u_min, u_max=u_max, x_max=x_max)
