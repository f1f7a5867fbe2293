"""Three MPC families that follow a reference, for closed loops in which it moves in steps."""

from dataclasses import dataclass

import numpy as np
from families import BENCHMARKS, Array, Benchmark, hold
from scipy.linalg import block_diag

import warmqp as wq


@dataclass(frozen=True, kw_only=True)
class Tracker(Benchmark):
    """The cost is `weight` times the square of `C x - reference`, and that of the inputs.

    The inherited fields are the same problem as a regulator, which is what the peers are given. Its last
    states are the reference, so its x0 is laid out as warmqp's x0 and reference are.
    """

    C: Array
    weight: float

    def family(self) -> wq.Family:
        n = self.C.shape[1]
        x0, reference = (wq.Box(-box, box) for box in np.split(self.box, [n]))
        return wq.mpc(
            self.A[:n, :n],
            self.B[:n],
            Q=self.weight,
            R=self.R,
            horizon=self.horizon,
            x0=x0,
            u_min=self.u_min,
            u_max=self.u_max,
            x_min=-self.x_max[:n],
            x_max=self.x_max[:n],
            tracking=wq.Tracking(C=self.C, reference=reference),
        )


def _tracker(
    model: tuple[Array, Array, Array], weight: float, u_max: float, x_max: Array, box: Array, horizon: int
) -> Tracker:
    """box: of the state, and then of the reference. tol is a thousandth of the inputs' bound."""
    (A, B, C), outputs = model, len(model[2])
    error = np.hstack([C, -np.eye(outputs)])
    return Tracker(
        A=np.asarray(block_diag(A, np.eye(outputs)), np.float64),
        B=np.vstack([B, np.zeros((outputs, B.shape[1]))]),
        Q=weight * error.T @ error,
        R=np.eye(B.shape[1]),
        Qf=weight * error.T @ error,
        u_min=-u_max,
        u_max=u_max,
        x_max=np.append(x_max, np.full(outputs, np.inf)),
        box=box,
        tol=u_max / 1000,
        horizon=horizon,
        C=C,
        weight=weight,
    )


def _gantry() -> Tracker:
    """A trolley's place and speed, and the angle and rate of a load on 2 m of rope. The load must arrive."""
    A = np.array([[0, 1, 0, 0], [0, 0, 0, 0], [0, 0, 0, 1], [0, 0, -9.81 / 2, -0.02]])
    model = (*hold(A, np.array([[0], [1], [0], [-1 / 2]]), 0.25), np.array([[1.0, 0, 2, 0]]))
    x_max, box = np.array([np.inf, 0.8, np.inf, np.inf]), np.array([3.3, 0.8, 0.25, 0.5, 3])
    return _tracker(model, 20, 1.0, x_max, box, 20)


def _drone() -> Tracker:
    """Place, speed and tilt along two axes. The tilts follow their commands, and the speeds are coupled."""
    axis, command = np.array([[0, 1, 0], [0, -0.3, 9.81], [0, 0, -5]]), np.array([[0], [0], [5.0]])
    A, B = (np.asarray(block_diag(part, part), np.float64) for part in (axis, command))
    A[1, 4], A[4, 1] = 0.15, -0.15
    model = (*hold(A, B, 0.1), np.eye(6)[[0, 3]])
    x_max, box = np.tile([np.inf, 2.0, np.inf], 2), np.array([2.3, 2, 0.3, 2.3, 2, 0.3, 2, 2])
    return _tracker(model, 2, 0.3, x_max, box, 15)


def _masses() -> Tracker:
    """The six masses of `families.py`, three of which are to be held at given places."""
    b = BENCHMARKS["masses_inputs"]
    box = np.repeat([1.0, 1.0, 0.5], [6, 6, 3])
    return _tracker((b.A, b.B, np.eye(12)[[0, 2, 3]]), 10, b.u_max, b.x_max, box, b.horizon)


TRACKERS = {"gantry": _gantry(), "drone": _drone(), "placed_masses": _masses()}
