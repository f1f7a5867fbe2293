"""An MPC problem stage by stage.

There is a stage for each of t = 0..N. The last input joins the state if rates, blocked moves or D need it.
The outputs y join it last, if they are asked for.
The last stage, and one whose move is blocked, have an input that costs something and does nothing.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from ..arrays import Array, Mask
from ..box import Box
from ..stages import ONE, Polynomial, Stages, blocks_of, check_stage_size
from .cost import WEIGHTS, Cost, held_sums, last_weight, lqr_weight, weighs_changes
from .dynamics import LinearModel
from .predictions import Shown
from .rows import Limit
from .signals import UNITY, Signals, Sum


def stages_of(model: LinearModel, cost: Cost, limits: list[Limit], signals: Signals, shown: Shown) -> Stages:
    staging, count = _Staging(model, cost, limits, signals, shown), signals.steps + 1
    states, size, rows = staging.states, staging.size, int(staging.kept.sum())
    check_stage_size(size, rows)
    steps, shapes = range(count), ((states, size), (states,), (size, size), (size,), (rows, size))
    parts = (staging.dynamics, staging.drift, staging.hessian, staging.gradient, staging.coefficients)
    F, c, H, q, G = (blocks_of(map(part, steps), shape) for part, shape in zip(parts, shapes, strict=True))
    lower, upper = (blocks_of((staging.bounds(t, side) for t in steps), (rows,)) for side in (0, 1))
    quadratic = np.concatenate([np.zeros(0), *(limit.quadratic for limit in limits)])[staging.kept]
    linear = np.concatenate([np.zeros(0), *(limit.linear for limit in limits)])[staging.kept]
    hard = np.isinf(quadratic + linear)
    prices = np.where(hard, 0.0, 2 * quadratic), np.where(hard, np.inf, linear)
    move, entry = np.divmod(shown.inputs(signals).ravel(), signals.nu)
    outputs = np.flatnonzero(signals.is_new_move)[move] * size + states + entry
    for entries in (np.arange(signals.nx * shown.states), np.arange(states - len(staging.y), states)):
        outputs = np.append(outputs, size * np.arange(1, count)[:, None] + entries)
    weights = [signals.columns[name].ravel() - signals.n for name in WEIGHTS if name in signals.columns]
    return Stages(F, c, H, q, G, lower, upper, *prices, outputs, np.concatenate([outputs[:0], *weights]))


def _total(terms: Iterable[tuple[int, int, Array]]) -> Polynomial:
    total: dict[tuple[int, int], Array] = defaultdict(lambda: np.zeros(()))
    for first, second, values in terms:
        key = max(first, second), min(first, second)
        total[key] = total[key] + values
    return total


class _Staging:
    """`x`, `last` and `u(t)` are the matrices that take the state, the last input and the input from z.

    `y` takes the outputs from the stage's state, and `into` makes that of the plant's next state.
    """

    def __init__(
        self, model: LinearModel, cost: Cost, limits: list[Limit], signals: Signals, shown: Shown
    ) -> None:
        self.model, self.cost, self.limits, self.signals = model, cost, limits, signals
        self.end, nx, nu = signals.steps, signals.nx, signals.nu
        rates = weighs_changes(signals) or any(limit.of_change for limit in limits)
        self.remembers = rates or not signals.is_new_move.all() or bool(cost.last and cost.D.any())
        self.shown, ny = shown, len(cost.C) * bool(shown.tracked)
        self.states = nx + nu * self.remembers + ny
        self.y = np.eye(ny, self.states, self.states - ny)
        self.size = self.states + nu
        self.x, self.last = np.eye(nx, self.size), np.eye(nu, self.size, nx) * self.remembers
        self.into = self.x.T[: self.states] + (self.y.T * ~shown.is_early @ cost.C if ny else 0.0)
        self.own = np.eye(nu, self.size, self.states)
        self.kept = np.concatenate([np.zeros(0, bool), *map(self._bounded, limits)])
        ends = np.cumsum([limit.linear.size for limit in limits], dtype=np.int64)
        self.places = np.hsplit(np.eye(self.kept.size)[self.kept], ends)[:-1]
        self.needed = [limit.needed(signals) for limit in limits]
        # An idle input is weighed like a real one, so that it does not set the problem's scales.
        Q, R, S = (last_weight(signals.given[name]) for name in ("Q", "R", "du_weight"))
        effect = cost.C @ model.at(-1)[1] + cost.D
        curvatures = 2 * np.diag(R + S + effect.T @ Q @ effect)
        self.idle_weights = np.where(curvatures > 0, curvatures, 1.0)

    def _bounded(self, limit: Limit) -> Mask:
        steps = len(limit.needed(self.signals))
        low, high = (self.signals.known(name, steps).data for name in limit.names[:2])
        return np.asarray((np.isfinite(low) | np.isfinite(high)).reshape(-1, limit.linear.size).any(axis=0))

    def moves(self, t: int) -> bool:
        return t < self.end and bool(self.signals.is_new_move[t])

    def u(self, t: int) -> Array:
        return self.own if self.moves(t) else self.last

    def terms(self, name: str, step: int, rank: int) -> list[tuple[int, Array]]:
        """One step's value, which has `rank` axes, as arrays that entries of theta multiply."""
        given = self.signals.given[name]
        if not isinstance(given, Box):
            return [(ONE, given[step] if given.ndim > rank else given)]
        is_weight = name in WEIGHTS
        columns = self.signals.columns[name] - self.signals.n
        columns = columns[step] if columns.ndim > rank - is_weight else columns
        units = np.eye(columns.size).reshape(-1, *columns.shape)
        shaped = np.diag if is_weight else np.atleast_2d if rank == 2 else np.asarray
        return [(int(column), shaped(unit)) for column, unit in zip(columns.flat, units, strict=True)]

    def total(self, terms: Sum, step: int) -> list[tuple[int, Array]]:
        """The same for a sum."""
        return [
            (i, (matrix[step] if matrix.ndim == 3 else matrix) @ values.ravel())
            for matrix, name in terms
            for i, values in self.terms(name, step, 1 + (name in ("A", "B")))
        ]

    def dynamics(self, t: int) -> Polynomial:
        step = max(t - 1, 0)
        terms = [(ONE, ONE, self.last.T[: self.states] @ self.u(step))]
        if self.shown.tracked:
            outputs = self.cost.C @ self.x + self.cost.D @ self.u(step)
            terms.append((ONE, ONE, self.y.T * self.shown.is_early @ outputs))
        for name, signal in (("A", self.x), ("B", self.u(step))):
            terms += [(i, ONE, self.into @ M @ signal) for i, M in self.terms(name, step, 2)]
        return _total(terms)

    def drift(self, t: int) -> Polynomial:
        parts = [(self.x.T[: self.states], "x0")]
        if t:
            parts = [(self.into @ matrix, name) for matrix, name in self.model.drift]
        if t and self.shown.tracked:
            parts.append((self.y.T @ self.shown.tracked.offset[:, None], UNITY))
        if t == 0 and "u_prev" in self.signals.given:
            parts.append((self.last.T[: self.states], "u_prev"))
        return _total((i, ONE, values) for i, values in self.total(parts, t - 1))

    def squares(self, t: int) -> Iterator[tuple[int, Array, Array, list[tuple[int, Array]]]]:
        """The cost's terms at a stage: an entry of theta, a weight, a signal, and what that is to follow."""
        cost = self.cost
        weighed, name = [], "Q" if t < self.end else cost.last
        if (t or cost.D.any()) and name:
            weighed.append((name, max(t - 1, 0), cost.C @ self.x + cost.D @ self.u(t), cost.reference))
        if t < self.end:
            weighed += [("R", t, self.u(t), cost.target), ("du_weight", t, self.u(t) - self.last, [])]
        for name, step, signal, wanted in weighed:
            followed = self.total(wanted, step)
            yield from ((i, W, signal, followed) for i, W in self.terms(name, step, 2))

    def tail(self) -> tuple[Array, Array]:
        """The LQR's weight on the last stage, and its gradient there for each unit of what is held."""
        signal = np.vstack([self.x, *[self.last] * weighs_changes(self.signals)])
        weight = 2 * signal.T @ lqr_weight(self.cost, self.model, self.signals)[: len(signal)]
        return weight[:, : len(signal)] @ signal, weight[:, len(signal) :]

    def hessian(self, t: int) -> Polynomial:
        terms = [(i, ONE, 2 * S.T @ W @ S) for i, W, S, _ in self.squares(t)]
        terms.append((ONE, ONE, self.own.T * self.idle_weights @ self.own * (not self.moves(t))))
        if t == self.end and not self.cost.last:
            terms.append((ONE, ONE, self.tail()[0]))
        return _total((i, j, (H + H.T) / 2) for i, j, H in terms)

    def gradient(self, t: int) -> Polynomial:
        terms = [(i, j, -2 * S.T @ W @ r) for i, W, S, followed in self.squares(t) for j, r in followed]
        if t == self.end and not self.cost.last:
            sums, sizes = zip(*held_sums(self.cost, self.model, self.signals), strict=True)
            for pull, held in zip(np.hsplit(self.tail()[1], np.cumsum(sizes[:-1])), sums, strict=True):
                terms += [(i, ONE, pull @ values) for i, values in self.total(held, -1)]
        return _total(terms)

    def steps_of(self, limit: Limit, t: int) -> list[tuple[int, Mask]]:
        """Which of a limit's steps are about this stage, and for which of its rows."""
        of_states = (t - (self.end if limit.terminal else 1), ~limit.has_input)
        return [of_states] if limit.terminal else [(t, limit.has_input), of_states]

    def coefficients(self, t: int) -> Polynomial:
        """Where a row bounds nothing it keeps its nearest coefficients, so that few stages differ."""
        terms = []
        for limit, place in zip(self.limits, self.places, strict=True):
            inputs = (self.u(t) if t < self.end else self.own) - self.last * limit.of_change
            for step, rows in self.steps_of(limit, t):
                near = int(np.clip(step, 0, 0 if limit.terminal else self.end - 1))
                for name, signal in zip(limit.names[2:], (self.x, inputs), strict=True):
                    terms += [(i, ONE, (place * rows) @ M @ signal) for i, M in self.terms(name, near, 2)]
        return _total(terms)

    def bounds(self, t: int, side: int) -> Polynomial:
        absent = (-np.inf, np.inf)[side]
        terms, live = [], np.zeros(int(self.kept.sum()), bool)
        for limit, place, needed in zip(self.limits, self.places, self.needed, strict=True):
            for step, rows in self.steps_of(limit, t):
                bounded = np.zeros(rows.size, bool)
                for i, values in self.terms(limit.names[side], step, 1) if 0 <= step < len(needed) else []:
                    bounded = rows & needed[step] & np.isfinite(values)
                    terms.append((i, ONE, place @ np.where(bounded, values, 0.0)))
                terms.append((ONE, ONE, -place @ (bounded * limit.offset)))
                live |= (place * bounded).any(axis=1)
        return _total([*terms, (ONE, ONE, np.where(live, 0.0, absent))])
