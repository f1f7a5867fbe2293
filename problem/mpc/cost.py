"""The cost of an MPC problem, as a quadratic form in the columns of its signals."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.linalg import block_diag, solve_discrete_are

from ..arrays import Array, Sparse
from ..errors import InputError
from .arguments import centre
from .dynamics import Dynamics
from .signals import Signals, check_nonzeros, each_step, stack


@dataclass(frozen=True)
class Cost:
    """Q and Qf weigh `C x - reference`, R the input and S its change. Qf is None for the LQR's cost."""

    C: Array
    Q: Array
    Qf: Array | None
    R: Array
    S: Array


def quadratic_form(cost: Cost, model: Dynamics, signals: Signals) -> Sparse:
    """The symmetric H for which the cost is `w'Hw`, with `w = (inputs, states, theta, 1)`."""
    steps, ny = signals.steps, len(cost.C)
    errors = each_step(cost.C, steps) @ signals.x_next - signals.known("reference", steps)
    check_nonzeros(cost.C.T @ cost.Q @ cost.C, steps)
    terms = [(errors[:-ny], each_step(cost.Q, steps)[:-ny, :-ny]), (signals.u, each_step(cost.R, steps))]
    if cost.S.any():
        terms.append((signals.du, each_step(cost.S, steps)))
    terms.append(_tail(cost, model, signals) if cost.Qf is None else (errors[-ny:], each_step(cost.Qf, 1)))
    first, *others = (signal.T @ (weight @ signal) for signal, weight in terms)
    H = sum(others, first)
    return sp.csr_array((H + H.T) * 0.5)


def _tail(cost: Cost, model: Dynamics, signals: Signals) -> tuple[Sparse, Sparse]:
    """The cost of the unconstrained optimum from step N on, with the last reference and disturbance held.

    Its state z is x, and also the last input where changes of input have a cost.
    """
    A, B, nx, nu = centre(model.A), centre(model.B), signals.nx, signals.nu
    Q, cross, z = cost.C.T @ cost.Q @ cost.C, np.zeros((nx, nu)), [signals.x_next[-nx:]]
    if cost.S.any():
        A, B = block_diag(A, np.zeros((nu, nu))), np.vstack([B, np.eye(nu)])
        Q, cross = block_diag(Q, cost.S), np.vstack([cross, -cost.S])
        z.append(signals.u[-nu:])
    ny, nd = len(cost.C), model.E.shape[1]
    reference, d = (signals.known(name, signals.steps) for name in ("reference", "d"))
    held = stack([reference[-ny:], d[d.shape[0] - nd :]])
    pull = np.zeros((len(A), ny + nd))
    try:
        P = np.asarray(solve_discrete_are(A, B, (Q + Q.T) / 2, cost.R + cost.S, s=cross), dtype=np.float64)
        if held.count_nonzero():
            gain = np.linalg.solve(cost.R + cost.S + B.T @ P @ B, B.T @ P @ A + cross.T)
            closed = A - B @ gain
            if np.abs(np.linalg.eigvals(closed)).max() > 1 - 1e-10:
                raise np.linalg.LinAlgError
            pull[:nx, :ny], pull[:, ny:] = -cost.C.T @ cost.Q, closed.T @ P[:, :nx] @ model.E
            pull = np.linalg.solve(np.eye(len(A)) - closed.T, pull).astype(np.float64)
    except (np.linalg.LinAlgError, ValueError):
        raise InputError(
            'Qf="lqr" has no stabilising solution: the inputs cannot steer an unstable mode, or Q does not '
            "weigh an undamped one. Check A, B and Q, or give Qf as a matrix."
        ) from None
    weight = np.block([[P, pull], [pull.T, np.zeros((ny + nd, ny + nd))]])
    return stack([*z, held]), each_step(weight, 1)
