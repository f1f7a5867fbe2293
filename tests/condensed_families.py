"""Families whose matrices vary, for the tests of the condensed form."""

import numpy as np

import warmqp as wq

INF = np.inf


def squares(damping=0.05, *, residual_first=False, twice=False):
    """Least squares in five bounded variables. twice: each has a second, scaled row."""

    def qp(J, e, room):
        rows = np.vstack([np.c_[J, np.eye(3)], np.eye(5, 8), *[-0.7 * np.eye(5, 8)] * twice])
        order = np.roll(np.arange(8), 3 * residual_first)
        P, more = np.diag(np.r_[np.full(5, damping), 1, 2, 0.3]), np.ones(5 * twice)
        return (
            P[order][:, order],
            np.zeros(8),
            rows[:, order],
            np.r_[e, -room, -0.3 * more],
            np.r_[e, room, more],
        )

    boxes = {"J": wq.Box(-np.ones((3, 5)), 1), "e": wq.Box(np.full(3, -2), 2), "room": wq.Box(np.zeros(5), 1)}
    return wq.Family(qp, boxes, {"x": slice(3 * residual_first, 5 + 3 * residual_first)})


def wobbling(horizon=15, **changes):
    """Three states, with their own A and B at each step. An odd horizon leaves the last column unpaired."""
    A = np.tile([[0.95, 0.2, 0], [-0.2, 0.95, 0.1], [0, 0.1, 0.8]], (horizon, 1, 1))
    B = np.tile([[0.05], [0.2], [0.1]], (horizon, 1, 1))
    arguments = {"u_min": -1, "u_max": 1, "x_max": [INF, 0.6, INF], "first_input_only": True} | changes
    boxes, x0 = (wq.Box(A - 0.02, A + 0.02), wq.Box(0.8 * B, 1.2 * B)), wq.Box(np.full(3, -1), 1)
    return wq.mpc(*boxes, Q=[3, 1, 0.1], R=0.1, horizon=horizon, x0=x0, **arguments)


def turning_rows():
    """A fixed plant, whose two inputs keep to a hexagon that is set at run time."""
    sides = wq.Constraint(u=wq.Box(-np.ones((3, 2)), 1), low=-1, high=1, name="sides")
    A, B, x0 = [[0.9, 0.1], [-0.1, 0.9]], 0.3 * np.eye(2), wq.Box(np.full(2, -3), 3)
    return wq.mpc(A, B, Q=1, R=0.05, horizon=2, x0=x0, constraints=[sides], first_input_only=True)


def safety_filter():
    """The nearest input to a wanted one, with two hard rows and a dear soft one."""

    def qp(G, least, wanted):
        rows = np.vstack([np.c_[G, [0, 0, 1]], np.eye(2, 3)])
        return np.diag([1, 1, 1e6]), np.r_[-wanted, 0], rows, np.r_[least, -1, -1], [INF] * 3 + [1, 1]

    boxes = {"G": wq.Box(-np.ones((3, 2)), 1), "least": wq.Box(-np.ones(3), [0.5, 0.5, 2])}
    return wq.Family(qp, boxes | {"wanted": wq.Box(-np.ones(2), 1)}, {"u": slice(0, 2)})
