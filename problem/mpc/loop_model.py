"""One step of an MPC problem's closed loop: where the state goes, its cost, and the bounds that it passes.

The arrays may be NumPy's or JAX's, with any leading axes. A part with a row for each step acts by its first.
"""

from typing import Any

import numpy as np

from ..arrays import LARGEST_PARAMETER, Array
from ..box import Box
from ..output_limits import OutputLimits
from ..qp import Affine
from .arguments import centre
from .cost import Cost, weighs_changes
from .dynamics import LinearModel
from .plant import Point
from .rows import Limit
from .signals import Signals, Sum

_LEAST_SCALE = 0.1
"""A bound nearer to the state of rest than this share of its signal's range has that range as its size."""


def above_zero(values: Any) -> Any:
    return (values + abs(values)) / 2


def dense_map(vector: Affine, theta: Any) -> Any:
    return theta @ vector.slope.toarray().T + np.clip(vector.offset, -LARGEST_PARAMETER, LARGEST_PARAMETER)


def within_limits(limits: OutputLimits, theta: Any, u: Any, xp: Any) -> Any:
    """As `OutputLimits.apply`, for the first input."""
    size, lower, upper = u.shape[-1], dense_map(limits.lower, theta), dense_map(limits.upper, theta)
    for k in np.flatnonzero(limits.picks < size):
        clipped = xp.minimum(xp.maximum(u, lower[..., k, None]), upper[..., k, None])
        u = xp.where(np.arange(size) == limits.picks[k], clipped, u)
    return xp.minimum(xp.maximum(u, limits.fixed[:size, 0]), limits.fixed[:size, 1])


class LoopModel:
    """theta is that of the step, u the input that is applied, and x the state after it."""

    def __init__(
        self, model: LinearModel, cost: Cost, limits: list[Limit], signals: Signals, rest: Point
    ) -> None:
        self._cost, self._signals, self._rest = cost, signals, rest
        self._limits = [
            each for each in limits if not each.terminal and (each.has_state | ~each.is_hard).any()
        ]
        self.states, self.inputs, self.horizon = signals.nx, signals.nu, signals.steps

        def first(terms: Sum, size: int) -> Affine:
            return signals.affine(signals.total(terms, size)[:size])

        self._drift, self._target = first(model.drift, signals.nx), first(cost.target, signals.nu)
        self._reference = first(cost.reference, len(cost.C))

    def advance(self, theta: Any, u: Any) -> Any:
        moved = self._times("A", theta, theta[..., : self.states]) + self._times("B", theta, u)
        return moved + dense_map(self._drift, theta)

    def errors(self, theta: Any, u: Any, x: Any) -> list[Any]:
        """The signals whose squares make up the step's cost, but for the price of soft bounds."""
        cost = self._cost
        weighed = {
            "Q": x @ cost.C.T + u @ cost.D.T - dense_map(self._reference, theta),
            "R": u - dense_map(self._target, theta),
        }
        if weighs_changes(self._signals):
            weighed["du_weight"] = u - self._first("u_prev", 1, theta)
        return [self._rooted(name, theta, signal) for name, signal in weighed.items()]

    def violations(self, theta: Any, u: Any, x: Any) -> tuple[Any, list[Any]]:
        """The price of the soft bounds, and how far each row is beyond a bound, as a share of that."""
        price, shares = 0.0 * u[..., 0], [0.0 * u[..., :1]]
        for limit in self._limits:
            F, G = limit.names[2:]
            now, after = (self._times(F, theta, state) for state in (theta[..., : self.states], x))
            early, is_soft = now + self._times(G, theta, u), ~limit.is_hard
            value = limit.has_input * early + ~limit.has_input * after + limit.offset
            for sign, name in zip((-1, 1), limit.names, strict=False):
                beyond = above_zero(sign * (value - self._first(name, 1, theta)))
                price += beyond**2 @ np.where(is_soft, limit.quadratic, 0.0)
                price += beyond @ np.where(is_soft, limit.linear, 0.0)
                shares.append(beyond * (limit.has_state | is_soft) / self._size(limit, name))
        return price, shares

    def _size(self, limit: Limit, bound: str) -> Array:
        given, box = self._signals.given, self._signals.given["x0"]
        assert isinstance(box, Box)
        F, G = (_first_step(np.atleast_2d(centre(given[name])), 2) for name in limit.names[2:])
        at_rest, reach = F @ self._rest.x + G @ self._rest.u + limit.offset, abs(F) @ (box.high - box.low) / 2
        distance = np.minimum(abs(_first_step(centre(given[bound]), 1) - at_rest), LARGEST_PARAMETER)
        return np.where(distance > _LEAST_SCALE * reach, distance, np.where(reach > 0, reach, 1.0))

    def _first(self, name: str, rank: int, theta: Any) -> Any:
        given = self._signals.given[name]
        if isinstance(given, Box):
            return theta[..., _first_step(self._signals.columns[name] - self._signals.n, rank)]
        return np.clip(_first_step(given, rank), -LARGEST_PARAMETER, LARGEST_PARAMETER)

    def _times(self, name: str, theta: Any, vector: Any) -> Any:
        given, matrix = self._signals.given[name], self._first(name, 2, theta)
        if not isinstance(given, Box):
            return vector @ matrix.T
        rows = matrix if len(given.shape) > 1 else matrix[..., None, :]
        return (rows * vector[..., None, :]).sum(axis=-1)

    def _rooted(self, name: str, theta: Any, signal: Any) -> Any:
        if isinstance(self._signals.given[name], Box):
            return signal * abs(self._first(name, 1, theta)) ** 0.5
        curvatures, directions = np.linalg.eigh(self._first(name, 2, theta))
        return signal @ (directions * np.sqrt(np.maximum(curvatures, 0.0)))


def _first_step(values: Any, rank: int) -> Any:
    return values[0] if values.ndim > rank else values
