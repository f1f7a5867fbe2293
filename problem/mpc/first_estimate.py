"""The first estimate: a state that gives the first readings, and is as near to rest as they allow."""

import numpy as np

from ..arrays import Array
from .equilibria import Equilibria
from .kalman import MARGINAL, Filter, inference_of
from .subspaces import in_order

_FURTHEST = 30.0
"""Readings from within the box must not put the state so many times further out."""
_UNKNOWN = 1e6
"""Before the first reading, the state is this many times less sure than the reading is, in variance."""


def still_state(model: Equilibria, C: Array, noise: Array, pushes: Array) -> tuple[Array, Array]:
    """The state, from the readings and from the signals that `pushes` adds to it at each step.

    The readings' rates of change are made zero, the lowest first, by way of a load on the inputs if need be.
    So a plant that could be at rest is, and any other has just been let go.
    """
    return _split(_still(model, C, noise, pushes, 0.5), len(C))


def let_go(model: Equilibria, C: Array, noise: Array, pushes: Array) -> tuple[Array, Array]:
    """The same, with no speed that is only a matter of how the model was sampled."""
    centred, forward = (_still(model, C, noise, pushes, share) for share in (0.5, 0.0))
    is_doubtful = (np.abs(centred) <= 1.5 * np.abs(centred - forward)) & ~C.any(axis=0)[:, None]
    return _split(np.where(is_doubtful, 0.0, centred), len(C))


def settled(kalman: Filter, pushes: Array) -> tuple[Array, Array]:
    """What the filter would settle on if the readings and the signals had always been as they are."""
    kept = np.eye(len(kalman.A)) - kalman.usual.gain @ kalman.C
    found = np.linalg.solve(
        np.eye(len(kept)) - kept @ kalman.A, np.hstack([kalman.usual.gain, kept @ pushes])
    )
    return _split(found, len(kalman.C))


def may_be_at_rest(A: Array) -> bool:
    """An unstable plant that is off its balance is more likely falling than held there by a load."""
    return bool(np.abs(np.linalg.eigvals(A)).max() < 1 + 100 * MARGINAL)


def first_inference(C: Array, gain: Array, noise: Array) -> Array:
    return inference_of(np.linalg.inv(_UNKNOWN * C @ gain @ noise @ gain.T @ C.T + noise))


def _split(matrix: Array, count: int) -> tuple[Array, Array]:
    return matrix[:, :count], matrix[:, count:]


def _still(model: Equilibria, C: Array, noise: Array, pushes: Array, share: float) -> Array:
    """share: how far back from one step's end to its start the rates are taken."""
    (ny, nx), spans, nu = C.shape, model.spans[:, None], model.B.shape[1]
    whiten = np.linalg.inv(np.linalg.cholesky(noise))
    seen, rates = (
        whiten @ C * model.spans,
        np.linalg.pinv(np.eye(nx) + share * model.change, 1e-6) / model.pace,
    )
    moving = rates @ np.hstack([model.change, model.B * model.units[nx:] / spans])
    pushed = rates @ np.hstack([np.zeros((nx, ny)), pushes / spans])
    levels = [(np.hstack([seen, np.zeros((ny, nu))]), whiten @ np.eye(ny, pushed.shape[1]))]
    for _ in range(nx):
        levels.append((seen @ moving, -seen @ pushed))
        seen = seen @ moving[:, :nx]
        seen = seen / (np.abs(seen).max() or 1.0)
    levels.append((moving, -pushed))
    ranges = np.abs(C) @ model.spans
    # A high rate can depend so little on a state that making it zero would take the state far away.
    for count in (len(levels), 3, 2, 1):
        found = in_order(levels[:count])[:nx]
        if (np.abs(found[:, :ny]) @ ranges).max() <= _FURTHEST:
            break
    return np.asarray(found * spans)
