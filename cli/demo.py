"""The controller that `warmqp demo` builds."""

import numpy as np

from ..files.problem_file import ProblemFile
from ..problem.box import Box
from ..problem.mpc.builder import mpc

DESCRIPTION = "Six masses on springs, three bounded actuators, ten steps ahead."


def demo_problem() -> ProblemFile:
    """Unit masses in a row between two walls. Each actuator pushes one mass and pulls another."""
    neighbours = np.diff(np.eye(8), axis=0)[:, 1:-1]
    A = np.eye(12, k=6)
    A[6:, :6] = -neighbours.T @ neighbours
    speeds = np.eye(12)[:, 6:]
    B = speeds[:, [0, 2, 3]] - speeds[:, [1, 4, 5]]
    family = mpc(A, B, dt=0.5, Q=1, R=1, horizon=10, x0=Box(-1, 1), u_min=-0.5, u_max=0.5)
    return ProblemFile(family, name="masses", dtype=None, options={})
