"""The plant at rest: what its sensors see of that, and the input that holds a reference against a load."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array, Mask
from .outputs import Outputs
from .subspaces import in_order, null_space, ramps, rank, root, unit_rows


@dataclass(frozen=True)
class Resting:
    """The state of rest (x, u) is `reference @ r + drift @ c + preferred @ u`, if `x+ = A x + B u + c`."""

    reference: Array
    drift: Array
    preferred: Array


def spans_of(low: Array, high: Array) -> Array:
    """How far each state ranges from the middle of its box. One that does not is given the most."""
    spans = (high - low) / 2
    return np.where(spans > 0, spans, spans.max() or 1.0)


@dataclass(frozen=True)
class Equilibria:
    """spans: how far each state ranges. Ranks are decided in those units, so the user's do not matter.
    held: the outputs that rest is about. An integrator that they never show, such as the angle of a motor
        whose speed is held, may go on ramping. By default none may.
    """

    A: Array
    B: Array
    spans: Array
    held: Array | None = None

    @cached_property
    def change(self) -> Array:
        """A - I, for the scaled state."""
        return np.asarray((self.A - np.eye(len(self.A))) * self.spans / self.spans[:, None])

    @cached_property
    def pace(self) -> float:
        """The most that the scaled state changes in a step."""
        return float(np.abs(self.change).max()) or 1.0

    @cached_property
    def units(self) -> Array:
        """Of (x, u). One unit of an input changes the state at that pace."""
        effects = np.abs(self.B / self.spans[:, None]).max(axis=0)
        return np.concatenate([self.spans, self.pace / np.where(effects > 0, effects, self.pace)])

    @cached_property
    def ramps(self) -> Array:
        """An orthonormal basis of the scaled states that may ramp."""
        if self.held is None:
            return np.zeros((len(self.A), 0))
        return ramps(self.change / self.pace, self.held * self.spans)

    @cached_property
    def _motion(self) -> Array:
        """The change of the scaled state, for a scaled (x, u)."""
        pushes = self.B / self.spans[:, None] * self.units[len(self.A) :]
        return np.asarray(np.hstack([self.change, pushes]) / self.pace)

    @cached_property
    def _steady(self) -> Array:
        """Rows that pick the part of that change which is zero at rest."""
        return null_space(self.ramps.T).T if self.ramps.size else np.eye(len(self.A))

    def _at_rest(self, matrix: Array) -> Array:
        return np.asarray(unit_rows(matrix * self.units) @ null_space(self._steady @ self._motion))

    def with_rates(self, matrix: Array) -> Array:
        """These outputs of (x, u), and how fast they ramp."""
        nx, rates = len(self.A), [matrix]
        for _ in range(self.ramps.shape[1]):
            rates.append(rates[-1][:, :nx] @ np.hstack([self.A - np.eye(nx), self.B]))
        return np.vstack(rates)

    def seen(self, *matrices: Array) -> int:
        """In how many independent ways these outputs of (x, u) can differ between one rest and another."""
        return rank(self._at_rest(np.vstack(matrices)))

    def can_hold(self, matrix: Array, moved: Mask) -> bool:
        """Whether, at rest, each of these outputs that is `moved` can be set with the others staying."""
        at_rest = self._at_rest(matrix)
        return rank(np.hstack([at_rest, np.eye(len(matrix))[:, moved]])) == rank(at_rest)

    def resting(self, tracked: Outputs, Q: Array, R: Array) -> Resting:
        """The state of rest nearest to the reference, then with the least ramp, then the nearest input."""
        (nx, nu), ny = self.B.shape, len(Q)
        # Each column below is for one entry of (r, c, u).
        r, c, preferred = np.vsplit(np.eye(ny + nx + nu), [ny, ny + nx])
        pushed = -c / self.spans[:, None] / self.pace
        point = in_order(
            [
                (self._steady @ self._motion, self._steady @ pushed),
                (root(Q) @ tracked.matrix * self.units, root(Q) @ r),
                (self.ramps.T @ self._motion, self.ramps.T @ pushed),
                (root(R) @ np.eye(nu, nx + nu, nx) * self.units, root(R) @ preferred),
            ]
        )
        # What is only rounding would make the cost depend on parameters that it should not.
        natural = np.r_[np.abs(tracked.matrix) @ self.units, self.pace * self.spans, self.units[nx:]]
        rest = np.where(np.abs(point * natural) > 1e-12, point, 0.0) * self.units[:, None]
        return Resting(*np.hsplit(rest, [ny, ny + nx]))

    def moved_by_inputs(self, tracked: Outputs, Q: Array) -> tuple[Array, Array]:
        """For a unit of each input: the scaled motion that no state stops, and the outputs' least change."""
        (nx, nu), balance, outputs = self.B.shape, self._steady @ self._motion, tracked.matrix * self.units
        levels = [(np.eye(nu, nx + nu, nx), np.eye(nu))]
        levels += [(rows, np.zeros((len(rows), nu))) for rows in (balance, root(Q) @ outputs)]
        point = in_order(levels)
        sizes = (np.ones((len(balance), 1)), np.abs(outputs).sum(axis=1, keepdims=True))
        left, moved = (
            np.where(np.abs(rows @ point) > 1e-10 * size, rows @ point, 0.0) / self.units[nx:]
            for rows, size in zip((balance, outputs), sizes, strict=True)
        )
        return left, moved
