"""The cost of an MPC problem, as squares of its signals."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.linalg import block_diag, solve_discrete_are

from ..arrays import Array, Indices, Sparse
from ..box import Box
from ..errors import InputError
from .arguments import Given, centre, greatest, least
from .dynamics import LinearModel
from .equilibria import Equilibria, spans_of
from .signals import UNITY, Signals, Sum, check_nonzeros, each_step, stack

WEIGHTS = ("Q", "R", "Qf", "du_weight")


@dataclass(frozen=True)
class Cost:
    """The weights are among the signals' `given`, as matrices or as boxes of diagonals.

    "Q" weighs `C x + D u - reference`, "R" `u - target`, and "du_weight" the input's change. With D, the
    outputs at t = 0 are weighed like those at t = 1, and at t = N the last input is held.
    last: the name of the weight at the last step, or None for the LQR's cost.
    last_drift: if there is one, that cost takes it for the model's drift.
    """

    C: Array
    D: Array
    reference: Sum
    target: Sum
    last: str | None
    last_drift: Sum


@dataclass(frozen=True)
class Squares:
    """With `w = (inputs, states, theta, 1)`, the cost is `w'Hw + theta[weights] @ (signal @ w)**2`."""

    H: Sparse
    signal: Sparse
    weights: Indices


def weighs_changes(signals: Signals) -> bool:
    return bool(greatest(signals.given["du_weight"]).any())


def squares(cost: Cost, model: LinearModel, signals: Signals) -> Squares:
    steps, ny = signals.steps, len(cost.C)
    reference, C, D = signals.total(cost.reference, ny), each_step(cost.C, steps), each_step(cost.D, steps)
    u_next = signals.select(np.vstack([signals.input_indices[1:], signals.input_indices[-1:]]))
    errors = C @ signals.x_next + D @ u_next - reference
    check_nonzeros(cost.C.T @ last_weight(signals.given["Q"]) @ cost.C, steps)
    effort = signals.u - signals.total(cost.target, signals.nu)
    terms: list[tuple[str, Sparse, slice]] = [("Q", errors[:-ny], slice(-ny)), ("R", effort, slice(None))]
    if cost.D.any():
        terms.append(("Q", (C @ signals.x_now + D @ signals.u - reference)[:ny], slice(ny)))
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


def held_sums(cost: Cost, model: LinearModel, signals: Signals) -> list[tuple[Sum, int]]:
    """The reference, the drift and the target, with their sizes. Like the LQR, they take A and B as fixed."""
    centres = dict(zip("AB", model.at(-1), strict=False))
    drift = [
        (M @ centres[name].reshape(-1, 1), UNITY) if name in centres else (M, name) for M, name in model.drift
    ]
    return [(cost.reference, len(cost.C)), (cost.last_drift or drift, signals.nx), (cost.target, signals.nu)]


def _held(cost: Cost, model: LinearModel, signals: Signals) -> Sparse:
    return stack([signals.total(terms, size)[-size:] for terms, size in held_sums(cost, model, signals)])


def lqr_weight(cost: Cost, model: LinearModel, signals: Signals) -> Array:
    """The cost of the unconstrained optimum from step N on, with the last model, weights, reference and
    disturbance held.

    It weighs x, then the last input if changes of input have a cost, then the three `held_sums`.
    """
    (A, B, _), nx, nu = model.at(-1), signals.nx, signals.nu
    output_weight, R, S = (last_weight(signals.given[name]) for name in ("Q", "R", "du_weight"))
    Q, cross = cost.C.T @ output_weight @ cost.C, cost.C.T @ output_weight @ cost.D
    direct = cost.D.T @ output_weight @ cost.D
    curvature = R + S + (direct + direct.T) / 2
    # An integrator that the cost never sees may ramp. The cost is the same if it is made to decay.
    spans = spans_of(least(signals.given["x0"]), greatest(signals.given["x0"]))
    basis = Equilibria(A, B, spans, cost.C[np.diag(output_weight) > 0]).ramps
    A = A - spans[:, None] * basis @ basis.T / spans
    if weighs_changes(signals):
        A, B = block_diag(A, np.zeros((nu, nu))), np.vstack([B, np.eye(nu)])
        Q, cross = block_diag(Q, S), np.vstack([cross, -S])
    ny, held = len(cost.C), len(cost.C) + nx + nu
    pull = np.zeros((len(A), held))
    try:
        P = np.asarray(solve_discrete_are(A, B, (Q + Q.T) / 2, curvature, s=cross), dtype=np.float64)
        if _held(cost, model, signals).count_nonzero():
            gain = np.linalg.solve(curvature + B.T @ P @ B, B.T @ P @ A + cross.T)
            closed = A - B @ gain
            if np.abs(np.linalg.eigvals(closed)).max() > 1 - 1e-10:
                raise np.linalg.LinAlgError
            pull = np.hstack([gain.T @ cost.D.T @ output_weight, closed.T @ P[:, :nx], gain.T @ R])
            pull[:nx, :ny] -= cost.C.T @ output_weight
            pull = np.linalg.solve(np.eye(len(A)) - closed.T, pull).astype(np.float64)
    except (np.linalg.LinAlgError, ValueError):
        raise InputError(
            'Qf="lqr" has no stabilising solution: the inputs cannot steer an unstable mode, or Q does not '
            "weigh an undamped one. Check A, B and Q, or give Qf as a matrix."
        ) from None
    return np.block([[P, pull], [pull.T, np.zeros((held, held))]])
