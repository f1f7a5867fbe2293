"""The first estimate: a state that gives the first readings, and is as near to rest as they allow."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from .equilibria import Equilibria
from .kalman import MARGINAL, Filter, inference_of
from .subspaces import in_order

_MOST_SWING = 30.0
"""Left alone, a first estimate must not take the readings so many times further than they are."""
_FURTHEST = 1e4
"""Nor may readings from within the box put the state so many times further out."""
_UNKNOWN = 1e6
"""Before the first reading, the state is this many times less sure than the reading is, in variance."""


@dataclass(frozen=True)
class Still:
    """Finds the state from the readings, and from the signals that `pushes` adds to it at each step.

    The readings' rates of change are made zero, the lowest first, by way of a load on the inputs if need be.
    So a plant that could be at rest is, and any other has just been let go.
    scales: of the readings, as the inputs move them. noise: their covariance.
    """

    model: Equilibria
    C: Array
    scales: Array
    noise: Array
    pushes: Array

    def moves(self) -> Array:
        """For each sensor, the change of state that moves its reading by 1."""
        return self._state(0.5)[:, : len(self.C)]

    def let_go(self) -> tuple[Array, Array]:
        """From the readings and from the signals, with no speed that is only a matter of the sampling."""
        centred, forward = self._state(0.5), self._state(0.0)
        is_unread = ~self.C.T.any(axis=1, keepdims=True)
        is_doubtful = (np.abs(centred) <= 1.5 * np.abs(centred - forward)) & is_unread
        return _split(np.where(is_doubtful, 0.0, centred), len(self.C))

    @cached_property
    def _seen(self) -> Array:
        return np.asarray(self.C * self.model.spans / self.scales[:, None])

    @cached_property
    def _future(self) -> Array:
        """The readings over some steps, from the scaled state, with any growth taken out."""
        step, rows = np.eye(len(self.model.A)) + self.model.change, [self._seen]
        step /= max(np.abs(np.linalg.eigvals(step)).max(), 1.0)
        for _ in range(2 * len(step)):
            rows.append(rows[-1] @ step)
        return np.vstack(rows)

    def _state(self, share: float) -> Array:
        """share: how far back from one step's end to its start the rates are taken."""
        model, (ny, nx), nu = self.model, self.C.shape, self.model.B.shape[1]
        spans, whiten = model.spans[:, None], np.linalg.inv(np.linalg.cholesky(self.noise))
        rates = np.linalg.pinv(np.eye(nx) + share * model.change, 1e-9) / model.pace
        moving = rates @ np.hstack([model.change, model.B * model.units[nx:] / spans])
        pushed = rates @ np.hstack([np.zeros((nx, ny)), self.pushes / spans])
        of_state, seen = np.eye(nx, nx + nu), self._seen
        levels = [(whiten @ self.C * model.spans @ of_state, whiten @ np.eye(ny, pushed.shape[1]))]
        for _ in range(nx):
            levels.append((seen @ moving, -seen @ pushed))
            seen = seen @ moving[:, :nx]
            seen = seen / (np.abs(seen).max() or 1.0)
        calm = (self._future @ of_state, np.zeros((len(self._future), pushed.shape[1])))
        # A rate can depend so little on a state that making it zero would take the state far away.
        for tried in ([*levels, (moving, -pushed)], [*levels[:2], calm], [levels[0], calm], levels[:1]):
            found = in_order(tried)[:nx]
            swing = np.abs(self._future @ found[:, :ny] * self.scales).max()
            distance = (np.abs(found[:, :ny]) @ np.abs(self.C) @ model.spans).max()
            if swing <= _MOST_SWING and distance <= _FURTHEST:
                break
        return np.asarray(found * spans)


def settled(kalman: Filter, pushes: Array) -> tuple[Array, Array]:
    """What the filter would settle on if the readings and the signals had always been as they are."""
    kept = np.eye(len(kalman.A)) - kalman.usual.gain @ kalman.C
    added = np.hstack([kalman.usual.gain, kept @ pushes])
    return _split(np.linalg.solve(np.eye(len(kept)) - kept @ kalman.A, added), len(kalman.C))


def may_be_at_rest(A: Array) -> bool:
    """An unstable plant that is off its balance is more likely falling than held there by a load."""
    return bool(np.abs(np.linalg.eigvals(A)).max() < 1 + 100 * MARGINAL)


def first_inference(C: Array, gain: Array, noise: Array) -> Array:
    spread = _UNKNOWN * C @ gain @ noise @ gain.T @ C.T + noise
    return inference_of(np.asarray(np.linalg.inv(spread), np.float64))


def _split(matrix: Array, count: int) -> tuple[Array, Array]:
    return matrix[:, :count], matrix[:, count:]
