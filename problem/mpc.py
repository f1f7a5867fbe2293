"""Linear model predictive control as a family of QPs."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.linalg import solve_discrete_are

from .arrays import Array, bound_array, finite_array
from .box import Box
from .family import Family, attach_plant
from .plant import Plant


def mpc(
    A: Any,
    B: Any,
    *,
    Q: Any,
    R: Any,
    Qf: Any = None,
    horizon: int,
    x0: Box,
    u_min: Any = None,
    u_max: Any = None,
    x_min: Any = None,
    x_max: Any = None,
) -> Family:
    """The regulator for `x+ = A x + B u`. The variables are the inputs in time order, then the states."""
    A = np.atleast_2d(finite_array(A, "A"))
    B = finite_array(B, "B").reshape(len(A), -1)
    (nx, nu), N = B.shape, horizon
    Q, R = _weight(Q, "Q", nx), _weight(R, "R", nu)
    Qf = solve_discrete_are(A, B, Q, R) if isinstance(Qf, str) else Q if Qf is None else _weight(Qf, "Qf", nx)
    u_low, u_high = _limits(u_min, u_max, "u", nu)
    x_low, x_high = _limits(x_min, x_max, "x", nx)
    P = 2 * sp.block_diag([R] * N + [Q] * (N - 1) + [Qf], format="csr")
    low = np.concatenate([np.tile(u_low, N), np.tile(x_low, N)])
    high = np.concatenate([np.tile(u_high, N), np.tile(x_high, N)])
    bounded = np.isfinite(low) | np.isfinite(high)
    dynamics = sp.hstack([-sp.kron(sp.eye_array(N), B), sp.eye_array(N * nx) - sp.kron(np.eye(N, k=-1), A)])
    rows = sp.vstack([dynamics, sp.eye_array(low.size, format="csr")[bounded]], format="csr")

    def qp(x0: Array) -> tuple[Any, ...]:
        free = np.concatenate([A @ x0, np.zeros((N - 1) * nx)])
        return P, np.zeros(low.size), rows, np.r_[free, low[bounded]], np.r_[free, high[bounded]]

    box = Box(np.broadcast_to(x0.low, nx), np.broadcast_to(x0.high, nx))
    family = Family(qp, {"x0": box}, {"u": np.arange(N * nu).reshape(N, nu)})
    rest = (*_limits(None, None, "y", nx), *_limits(None, None, "du", nu))
    plant = Plant(A, B, np.zeros((nx, 0)), np.eye(nx), u_low, u_high, x_low, x_high, *rest, None)
    return attach_plant(family, plant)


def _weight(value: Any, name: str, size: int) -> Array:
    array = finite_array(value, name)
    return array if array.ndim == 2 else np.diag(np.broadcast_to(array, size))


def _limits(low: Any, high: Any, name: str, size: int) -> tuple[Array, Array]:
    return (
        np.full(size, bound_array(-np.inf if low is None else low, f"{name}_min")),
        np.full(size, bound_array(np.inf if high is None else high, f"{name}_max")),
    )
