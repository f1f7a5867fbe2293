"""The state of rest that an offset-free controller aims for, and how its step keeps to the limits."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..box import Box
from . import arguments as read
from .arguments import Given
from .controller import Target, Term
from .equilibria import Equilibria
from .input_rows import LIMITS
from .outputs import Outputs
from .rows import Limit
from .signals import Sum
from .subspaces import rank, root

_RANK = 1e-2
"""Each aim is given this share of the weight of the one before it, before they are squared."""
_FAINTEST = 1e-3
"""The least share of the outputs' weight that float32 can still tell from nothing."""
_SPARE = 3e-3
"""That of the preferred input, where several would do. Its square is about the offset that it leaves."""
_GIVE = 1e-5


@dataclass(frozen=True)
class Aims:
    """Q, R: the weights of the outputs and the inputs. reach: of each input from its middle."""

    model: Equilibria
    tracked: Outputs
    Q: Array
    R: Array
    reach: Array
    given: Mapping[str, Given]
    limits: list[Limit]

    @property
    def has_spare_inputs(self) -> bool:
        return rank(np.vstack(self._efforts()[:2])) < self.reach.size

    def limited(self, target: Sum) -> Target | None:
        """For a fixed model, whose unlimited input is the sum `target`. None where limits change nothing.

        A lone input that is aimed beyond its limit rests at that limit anyway.
        """
        rows, low, high = self._rows()
        ends = [np.isfinite(read.centre(self.given[name])).any() for name in LIMITS]
        may_shift = self.has_spare_inputs or (isinstance(self.given["reference"], Box) and not len(rows))
        if self.reach.size < 2 or not self.R.any() or not (may_shift and (any(ends) or len(rows))):
            return None
        balance, errors, outputs = self._efforts()
        metric = np.vstack([balance / _RANK**0.5, errors])
        values = np.linalg.svd(metric, compute_uv=False)
        size = values.max(initial=0.0) or 1.0
        least = values[values > 1e-9 * size].min(initial=size) * (_SPARE if self.has_spare_inputs else 0.0)
        effort = self._effort() * max(least, _FAINTEST * size)
        spread = np.linalg.inv(metric.T @ metric + effort.T @ effort)
        values = np.vstack([np.eye(self.reach.size), rows])
        spread = values * self.reach @ spread @ (values * self.reach).T / np.abs(spread).max()
        # More limits may meet than there are inputs, so the rows give a little.
        spread += np.diag(np.diag(spread) * _GIVE * (np.arange(len(values)) >= self.reach.size))
        offset, terms = self._summed([(values @ matrix, name) for matrix, name in target])
        return Target(offset, terms, low, high, outputs, spread=spread)

    def shifts(self, target: Target) -> Box:
        """What takes any input that is aimed for to anywhere within its bounds, or by its reach."""
        count, middle = self.reach.size, target.offset.copy()
        spread = np.zeros(middle.size)
        for term in target.terms:
            low, high = (read.first_row(self.given[term.name], end) for end in (read.least, read.greatest))
            middle += term.matrix @ (low + high) / 2
            spread += np.abs(term.matrix) @ (high - low) / 2
        bounds = np.array([read.first_row(self.given[name]) for name in ("u_min", "u_max")])
        furthest = np.where(np.isfinite(bounds), np.abs(bounds - middle[:count]), 0.0).max(axis=0)
        most = np.maximum(furthest + spread[:count], self.reach)
        return Box(-most, most)

    def fitted(self, drift: Sum, reference: Sum, preferred: Sum) -> Target:
        """For a model that varies. The sums are distances from the operating point."""
        model, (nx, nu) = self.model, self.model.B.shape
        is_ramp = np.linalg.norm(model.ramps, axis=1) > 0.99
        weights = np.where(is_ramp, _RANK**3, 1.0) / (model.spans * model.pace)
        size = np.abs(root(self.Q) @ self.tracked.matrix * model.units).max() or 1.0
        outputs = root(self.Q) / size * _RANK
        effort = self._effort() / self.reach * _RANK**2 * (1.0 if self.has_spare_inputs else _RANK)
        blocks = [
            np.zeros((nx, nx + nu)),
            outputs @ self.tracked.matrix,
            effort @ np.eye(nu, nx + nu, nx),
            np.eye(nx, nx + nu) / model.spans[:, None] * _RANK**3,
        ]
        into = np.hsplit(np.eye(sum(map(len, blocks))), np.cumsum([len(block) for block in blocks]))
        sides = ((-into[0] * weights, drift), (into[1] @ outputs, reference), (into[2] @ effort, preferred))
        total = [(left @ matrix, name) for left, terms in sides for matrix, name in terms]
        (offset, terms), none = self._summed(total), np.zeros(0)
        return Target(offset, terms, none, none, self.tracked.matrix, fit=np.vstack(blocks), weights=weights)

    def _effort(self) -> Array:
        """The root of a definite weight like R, for inputs in units of their reach."""
        R = self.R * np.outer(self.reach, self.reach)
        unweighed = (_FAINTEST * np.abs(R).max() or 1.0) * np.diag(np.diag(R) == 0)
        return root(R + unweighed + 1e-9 * np.diag(np.diag(R)))

    def _efforts(self) -> tuple[Array, Array, Array]:
        """What moving each input by its reach does to the balance and to the weighed outputs, each scaled to
        about 1. Then what one unit of it does to the outputs."""
        balance, outputs = self.model.moved_by_inputs(self.tracked, self.Q)
        errors = root(self.Q) @ outputs
        balance, errors = (
            part * self.reach / (np.abs(part * self.reach).max(initial=0) or 1) for part in (balance, errors)
        )
        return balance, errors, outputs

    def _rows(self) -> tuple[Array, Array, Array]:
        """The hard rows on the inputs alone that are the same on every call, but for their own bounds."""
        found = [(np.zeros((0, self.reach.size)), np.zeros(0), np.zeros(0))]
        for limit in self.limits:
            low, high, _, G = parts = [self.given[name] for name in limit.names]
            if limit.names[0] not in ("u_min", "du_min") and not any(isinstance(part, Box) for part in parts):
                alone = limit.has_input & ~limit.has_state & limit.is_hard
                sides = (read.first_row(side) - limit.offset for side in (low, high))
                rows = read.centre(G).reshape(-1, alone.size, self.reach.size)[0]
                found.append((rows[alone], next(sides)[alone], next(sides)[alone]))
        rows, low, high = map(np.concatenate, zip(*found, strict=True))
        return rows, low, high

    def _summed(self, terms: Sum) -> tuple[Array, tuple[Term, ...]]:
        offset, varying = np.zeros(len(terms[0][0])), dict[str, Array]()
        for matrix, name in terms:
            value = self.given[name]
            if isinstance(value, Box):
                varying[name] = varying.get(name, 0.0) + matrix
            else:
                offset = offset + matrix @ np.atleast_2d(value)[0]
        return offset, tuple(Term(name, matrix) for name, matrix in varying.items() if matrix.any())
