"""One stage of a nonlinear problem, as terms: what `mpc` has collected, turned into a Program."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from ..arrays import Array, Indices
from ..box import Box
from ..mpc.arguments import centre, greatest
from ..mpc.cost import Cost
from ..mpc.input_rows import LIMITS
from ..mpc.labels import Labels, label_of
from ..mpc.parts import Parts
from ..mpc.rows import Limit
from ..mpc.signals import Sum
from .function import Function
from .program import Datum, Squares
from .reading import Traced
from .terms import SELECT, Graph


class Stage:
    """`x`, `before`, `after` and `u` are the state, the last input, the next state and the input."""

    def __init__(self, plant: Traced, parts: Parts) -> None:
        self._plant, self._parts, self.graph = plant, parts, Graph()
        nx, nu = parts.model.states.count, parts.model.inputs.count
        whole = np.array(self.graph.inputs(0, 2 * (nx + nu)), object)
        self.x, self.before, self.after, self.u = np.split(whole, [nx, nx + nu, 2 * nx + nu])
        self.data: list[Datum] = []

    def given(self, name: str, rank: int = 1) -> Any:
        """This stage's value of a constant or a parameter, which has `rank` axes."""
        given = self._parts.given[name]
        values = centre(given)
        shape = values.shape[max(values.ndim - rank, 0) :]
        rows = values.reshape(-1, int(np.prod(shape)))
        if not isinstance(given, Box):
            return self._varying(name, rows).reshape(shape)
        return self._datum(name, rows, self._start(name)).reshape(shape)

    def _start(self, name: str) -> int:
        sizes = {key: box.low.size for key, box in self._parts.in_order().items() if isinstance(box, Box)}
        return sum(list(sizes.values())[: list(sizes).index(name)])

    def _datum(self, name: str, values: Array, start: int) -> Any:
        if name not in (names := [datum.name for datum in self.data]):
            self.data.append(Datum(name, values, start))
            names.append(name)
        return np.array(self.graph.inputs(1 + names.index(name), values.shape[1]), object)

    def _varying(self, name: str, rows: Array) -> Any:
        """Only the columns that differ among the stages are a table."""
        terms = np.array([self.graph.term(value) for value in rows[0]], object)
        if (differs := (rows != rows[0]).any(axis=0)).any():
            terms[differs] = self._datum(name, rows[:, differs], -1)
        return terms

    def called(self, function: Function, x: Any, u: Any) -> Any:
        """A traced function of the plant's `ranges`."""
        ranks = {name: len(self._plant.ranges[name].shape) for name in self._plant.parameters}
        parameters = [self.given(name, rank).ravel() for name, rank in ranks.items()]
        return np.array(function.inline(self.graph, [x, u, *parameters]), object)

    def motion(self, loads: Array | None = None) -> Function:
        """loads: how they add to the state's rate, and then to the input."""
        nx, E = self.x.size, self._plant.sizes.E
        pushes = np.zeros(nx + self.u.size) if loads is None else loads @ self.given("load")
        rates = self.called(self._plant.function, self.x, self.u + pushes[nx:]) + pushes[:nx]
        return Function.of(self.graph, rates + E @ self.given("d") if E.size else rates)

    def _weight(self, name: str) -> Any:
        return np.diag(self.given(name)) if isinstance(self._parts.given[name], Box) else self.given(name, 2)

    def _total(self, terms: Sum, size: int) -> Any:
        return sum((matrix @ self.given(name) for matrix, name in terms), np.zeros(size))

    def _squares(self, *parts: tuple[Any, Any]) -> Squares:
        """Errors that have no weight are left out, so that nothing depends on them."""
        errors = np.concatenate([part[0] for part in parts])
        weights = block_diag(*(np.asarray(part[1], object) for part in parts))
        kept = np.array([any(self.graph.term(each).constant != 0 for each in row) for row in weights], bool)
        return Squares(
            Function.of(self.graph, [*errors[kept], *weights[kept][:, kept].flat]), int(kept.sum())
        )

    def costs(
        self, cost: Cost, tail: tuple[Array, Sequence[tuple[Sum, int]]] | None
    ) -> tuple[Squares, Squares]:
        """tail: for Qf="lqr", its weight, and the sums that it weighs after the state."""
        errors, Q = cost.C @ self.after - self._total(cost.reference, len(cost.C)), self._weight("Q")
        effort = self.u - self._total(cost.target, self.u.size), self._weight("R")
        running = self._squares((errors, Q), effort, (self.u - self.before, self._weight("du_weight")))
        if cost.last:
            return running, self._squares((errors, self._weight(cost.last) - Q))
        assert tail
        weighs_changes = bool(greatest(self._parts.given["du_weight"]).any())
        weighed = [self.after, *[self.u] * weighs_changes, *(self._total(*each) for each in tail[1])]
        return running, self._squares((np.concatenate(weighed), tail[0]), (errors, -Q))

    def limits(self) -> Function:
        return Function.of(self.graph, np.concatenate([self.given(name) for name in LIMITS]))

    def rows(
        self, functions: Mapping[str, Function], labels: Sequence[Labels]
    ) -> tuple[Function, Array, Array, tuple[str, ...]]:
        """With their two prices and their names. `functions` are by the name of their lower bound."""
        columns: list[tuple[Any, ...]] = []
        for limit in self._parts.limits:
            if limit.names[0] == "u_min":
                continue
            kind = limit.names[0].rpartition("_")[0]
            low, high = (self._bound(limit, side) for side in (0, 1))
            values = self._values(limit, functions.get(limit.names[0]))
            for k in self._bounded(low, high).tolist():
                name = label_of(labels, kind, k).name if limit.names[0].endswith("_min") else ""
                name = "change of " * bool(name and limit.of_change) + name or f"{kind}[{k}]"
                columns.append((values[k], low[k], high[k], limit.quadratic[k], limit.linear[k], name))
        values, lower, upper, quadratic, linear, names = zip(*columns, strict=True) if columns else [()] * 6
        function = Function.of(self.graph, [*values, *lower, *upper])
        return function, np.array(quadratic, np.float64), np.array(linear, np.float64), names

    def _bound(self, limit: Limit, side: int) -> Any:
        bound = self.given(limit.names[side])
        if not limit.terminal or self._parts.steps == 1:
            return bound
        steps = np.arange(self._parts.steps)[:, None]
        is_last = self._varying("the last stage", 1.0 * (steps == steps[-1]))[0]
        return [is_last.apply(SELECT, each, (-np.inf, np.inf)[side]) for each in bound]

    def _bounded(self, low: Any, high: Any) -> Indices:
        return np.flatnonzero(
            [(a.constant, b.constant) != (-np.inf, np.inf) for a, b in zip(low, high, strict=True)]
        )

    def _values(self, limit: Limit, function: Function | None) -> Any:
        """A row with an input is about the state before it, and any other about the state after."""
        if limit.of_change:
            return self.u - self.before
        if function:
            early, late = (self.called(function, x, self.u) for x in (self.x, self.after))
        else:
            F, G = (np.atleast_2d(self.given(name, 2)) for name in limit.names[2:])
            early, late = (F @ x + G @ self.u + limit.offset for x in (self.x, self.after))
        return np.where(limit.has_input, early, late)
