"""The plant at rest: what its sensors see of that, and the input that holds a reference against a load."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array, Mask
from .outputs import Outputs
from .subspaces import inverse, null_space, rank, root, unit_rows


@dataclass(frozen=True)
class Target:
    """The state of rest (x, u) is `reference @ r + drift @ c + preferred @ u`, if `x+ = A x + B u + c`."""

    reference: Array
    drift: Array
    preferred: Array


@dataclass(frozen=True)
class Equilibria:
    """spans: how far each state ranges. Ranks are decided in those units, so the user's do not matter."""

    A: Array
    B: Array
    spans: Array

    @cached_property
    def change(self) -> Array:
        """A - I, for the scaled state."""
        return np.asarray((self.A - np.eye(len(self.A))) * self.spans / self.spans[:, None])

    @cached_property
    def pace(self) -> float:
        """The most that the scaled state changes in a step."""
        return float(np.abs(self.change).max()) or 1.0

    @cached_property
    def _units(self) -> Array:
        """Of (x, u). One unit of an input changes the state at that pace."""
        effects = np.abs(self.B / self.spans[:, None]).max(axis=0)
        return np.concatenate([self.spans, self.pace / np.where(effects > 0, effects, self.pace)])

    @cached_property
    def _balance(self) -> Array:
        """Zero for a scaled (x, u) that is at rest."""
        pushes = self.B / self.spans[:, None] * self._units[len(self.A) :]
        return np.asarray(np.hstack([self.change, pushes]) / self.pace)

    def _at_rest(self, matrix: Array) -> Array:
        return np.asarray(unit_rows(matrix * self._units) @ null_space(self._balance))

    def seen(self, *matrices: Array) -> int:
        """In how many independent ways these outputs of (x, u) can differ between one rest and another."""
        return rank(self._at_rest(np.vstack(matrices)))

    def can_hold(self, matrix: Array, moved: Mask) -> bool:
        """Whether, at rest, each of these outputs that is `moved` can be set with the others staying."""
        at_rest = self._at_rest(matrix)
        return rank(np.hstack([at_rest, np.eye(len(matrix))[:, moved]])) == rank(at_rest)

    def target(self, tracked: Outputs, Q: Array, R: Array) -> Target:
        """Of the states of rest that are nearest to the reference, the one nearest to the preferred input."""
        nx, nu = self.B.shape
        ny = len(Q)
        # Each column below is for one entry of (r, c, u).
        r, c, preferred = np.vsplit(np.eye(ny + nx + nu), [ny, ny + nx])
        point = -inverse(self._balance) @ (c / self.spans[:, None]) / self.pace
        free = null_space(self._balance)
        for weight, matrix, wanted in ((Q, tracked.matrix, r), (R, np.eye(nu, nx + nu, nx), preferred)):
            rows = root(weight) @ matrix * self._units
            size = np.abs(rows).max() or 1.0
            effect = rows @ free / size
            point = point + free @ inverse(effect) @ (root(weight) @ wanted - rows @ point) / size
            free = free @ null_space(effect)
        # What is only rounding would make the cost depend on parameters that it should not.
        natural = np.concatenate(
            [np.abs(tracked.matrix) @ self._units, self.pace * self.spans, self._units[nx:]]
        )
        rest = np.where(np.abs(point * natural) > 1e-12, point, 0.0) * self._units[:, None]
        return Target(*np.hsplit(rest, [ny, ny + nx]))
