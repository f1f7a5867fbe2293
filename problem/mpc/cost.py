"""The cost of an MPC problem, as squares of its signals."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.linalg import block_diag, solve_discrete_are

from ..arrays import Array, Indices, Sparse
from ..box import Box
from ..errors import InputError
from .arguments import Given, centre, greatest
from .dynamics import Dynamics
from .signals import Signals, check_nonzeros, each_step, stack


@dataclass(frozen=True)
class Cost:
    """The weights are among the signals' `given`, as matrices or as boxes of diagonals.

    "Q" weighs `C x - reference`, "R" the input and "du_weight" its change.
    last: the name of the weight at the last step, or None for the LQR's cost.
    """

    C: Array
    last: str | None


@dataclass(frozen=True)
class Squares:
    """With `w = (inputs, states, theta, 1)`, the cost is `w'Hw + theta[weights] @ (signal @ w)**2`."""

    H: Sparse
    signal: Sparse
    weights: Indices


def weighs_changes(signals: Signals) -> bool:
    return bool(greatest(signals.given["du_weight"]).any())


def squares(cost: Cost, model: Dynamics, signals: Signals) -> Squares:
    steps, ny = signals.steps, len(cost.C)
    errors = each_step(cost.C, steps) @ signals.x_next - signals.known("reference", steps)
    check_nonzeros(cost.C.T @ last_weight(signals.given["Q"]) @ cost.C, steps)
    terms: list[tuple[str, Sparse, slice]] = [("Q", errors[:-ny], slice(-ny)), ("R", signals.u, slice(None))]
    if weighs_changes(signals):
        terms.append(("du_weight", signals.du, slice(None)))
    if cost.last:
        terms.append((cost.last, errors[-ny:], slice(-ny, None)))
    H, varying, weights = sp.csr_array((signals.width, signals.width)), [errors[:0]], [np.zeros(0, np.int64)]
    for name, signal, part in terms:
        if isinstance(weight := signals.given[name], Box):
            varying.append(signal)
            weights.append(signals.known(name, steps).indices[part].astype(np.int64) - signals.n)
        else:
            H = H + signal.T @ (each_step(weight, steps)[part, part] @ signal)
    if not cost.last:
        state = [signals.x_next[-signals.nx :], *[signals.u[-signals.nu :]] * weighs_changes(signals)]
        signal = stack([*state, _held(cost, model, signals)])
        H = H + signal.T @ (each_step(lqr_weight(cost, model, signals), 1) @ signal)
    return Squares(sp.csr_array((H + H.T) * 0.5), stack(varying), np.concatenate(weights))


def last_weight(weight: Given) -> Array:
    """The last step's matrix, at the centre of any box."""
    matrices = centre(weight)[..., None] * np.eye(weight.shape[-1]) if isinstance(weight, Box) else weight
    return matrices[-1] if matrices.ndim == 3 else matrices


def _held(cost: Cost, model: Dynamics, signals: Signals) -> Sparse:
    reference, d = (signals.known(name, signals.steps) for name in ("reference", "d"))
    return stack([reference[-len(cost.C) :], d[d.shape[0] - model.disturbances.count :]])


def lqr_weight(cost: Cost, model: Dynamics, signals: Signals) -> Array:
    """The cost of the unconstrained optimum from step N on, with the last model, weights, reference and
    disturbance held.

    It weighs x, then the last input if changes of input have a cost, then that reference and disturbance.
    """
    (A, B, E), nx, nu = model.at(-1), signals.nx, signals.nu
    output_weight, R, S = (last_weight(signals.given[name]) for name in ("Q", "R", "du_weight"))
    Q, cross = cost.C.T @ output_weight @ cost.C, np.zeros((nx, nu))
    if weighs_changes(signals):
        A, B = block_diag(A, np.zeros((nu, nu))), np.vstack([B, np.eye(nu)])
        Q, cross = block_diag(Q, S), np.vstack([cross, -S])
    ny, nd = len(cost.C), E.shape[1]
    pull = np.zeros((len(A), ny + nd))
    try:
        P = np.asarray(solve_discrete_are(A, B, (Q + Q.T) / 2, R + S, s=cross), dtype=np.float64)
        if _held(cost, model, signals).count_nonzero():
            gain = np.linalg.solve(R + S + B.T @ P @ B, B.T @ P @ A + cross.T)
            closed = A - B @ gain
            if np.abs(np.linalg.eigvals(closed)).max() > 1 - 1e-10:
                raise np.linalg.LinAlgError
            pull[:nx, :ny], pull[:, ny:] = -cost.C.T @ output_weight, closed.T @ P[:, :nx] @ E
            pull = np.linalg.solve(np.eye(len(A)) - closed.T, pull).astype(np.float64)
    except (np.linalg.LinAlgError, ValueError):
        raise InputError(
            'Qf="lqr" has no stabilising solution: the inputs cannot steer an unstable mode, or Q does not '
            "weigh an undamped one. Check A, B and Q, or give Qf as a matrix."
        ) from None
    return np.block([[P, pull], [pull.T, np.zeros((ny + nd, ny + nd))]])
