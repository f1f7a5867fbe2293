"""The optimal control problem of a nonlinear plant, as data.

A plan has a record for each step, which is a state and then the input that led to it. The first is x0 and the
last input. Stage k is about records k and k + 1, which together are the first array of every function here.
The other arrays are the stage's row of each datum.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from ..arrays import Array, Indices, Mask
from .function import Function, jacobian
from .integrator import Field, Integrator
from .terms import Graph, Term


@dataclass(frozen=True)
class Datum:
    """values: one row, or one for each stage. start: its place in theta, or -1 if it is those constants."""

    name: str
    values: Array
    start: int


@dataclass(frozen=True)
class Squares:
    """The cost `e'We`. `function` gives the `size` errors, which are affine in the plan, and then W."""

    function: Function
    size: int


@dataclass(frozen=True)
class Filter:
    """What an extended Kalman filter needs beside the sensors.

    pushes: for each load, the input that it adds to, or else -1.
    settled: the states that are at rest when the tracked outputs are, if there are loads. Others may ramp.
    """

    pushes: Indices
    settled: Indices


@dataclass(frozen=True)
class Program:
    """motion: the state's rate of change or, with no dt, the next state.
    running, last: the cost of each stage, and what the last adds to that.
    rows: their values, then their lower bounds, then their upper ones. It has no bounds on the inputs.
    quadratic, linear: the prices of breaking each row, of which the first is infinite if it is hard.
    limits: u_min, u_max, du_min and du_max. row_names: for people.
    previews: the parameters of the plant that have a row for each stage.
    spans: how far each entry of a record ranges from its middle.
    rest: the record that is nearest to rest, in the middle of the boxes.
    accurate: as good as the plant itself.
    """

    states: int
    inputs: int
    horizon: int
    dt: float | None
    data: tuple[Datum, ...]
    motion: Function
    running: Squares
    last: Squares
    rows: Function
    quadratic: Array
    linear: Array
    limits: Function
    row_names: tuple[str, ...]
    previews: tuple[str, ...]
    spans: Array
    rest: Array
    accurate: Integrator
    filter: Filter | None = None

    @property
    def width(self) -> int:
        """Of a record."""
        return self.states + self.inputs

    @property
    def moving(self) -> Indices:
        """Where a stage has its x and its u."""
        return np.append(np.arange(self.states), self.width + self.states + np.arange(self.inputs))

    @property
    def row_count(self) -> int:
        return self.quadratic.size

    @property
    def damped(self) -> Array:
        """The curvature that a unit of damping gives to each entry of a record."""
        return np.asarray(self.curved / self.spans**2)

    @cached_property
    def rate_rows(self) -> Indices:
        """For each input, the row of its rate, or else the number of rows."""
        found = np.full(self.inputs, self.row_count)
        for row in range(self.row_count):
            used = self.rows.part(slice(row, row + 1)).reads(0)
            found[used[(used >= self.states) & (used < self.width)] - self.states] = row
        return found

    @cached_property
    def curved(self) -> Mask:
        """The entries of a record that the slopes of the plant, or of a row, depend on."""
        curved = np.zeros(self.width, bool)
        for function, first in (
            (self.motion_and_slopes, self.states),
            (self.rows_and_slopes, 3 * self.row_count),
        ):
            curved[function.part(slice(first, None)).reads(0) % self.width] = True
        return curved

    @property
    def has_other_rows(self) -> bool:
        """Than those of the rates."""
        return self.row_count > int((self.rate_rows < self.row_count).sum())

    @cached_property
    def is_flat(self) -> Mask:
        """Which rows are linear."""
        firsts = 3 * self.row_count + 2 * self.width * np.arange(self.row_count + 1)
        return np.array(
            [not self.rows_and_slopes.part(slice(*ends)).reads(0).size for ends in pairwise(firsts)], bool
        )

    @cached_property
    def remembers(self) -> bool:
        """Whether the input before a stage matters to it."""
        used = np.concatenate([part.reads(0) for part in (self.running.function, self.rows)])
        return bool(((used >= self.states) & (used < self.width)).any())

    def symbols(self, graph: Graph) -> list[list[Term]]:
        return [graph.inputs(k, size) for k, size in enumerate(self._sizes)]

    def check(self) -> None:
        for function in (self.motion, self.running.function, self.last.function, self.rows, self.limits):
            function.check(self._sizes)
        if self.rest.shape != (self.width,) or self.linear.shape != self.quadratic.shape:
            raise ValueError("its plant's tables have the wrong shapes")

    @property
    def _sizes(self) -> list[int]:
        return [2 * self.width, *(datum.values.shape[1] for datum in self.data)]

    @cached_property
    def motion_and_slopes(self) -> Function:
        """`motion`, and then its Jacobian in (x, u)."""
        graph = Graph()
        arrays = self.symbols(graph)
        rates = self.motion.inline(graph, arrays)
        return Function.of(graph, [*rates, *jacobian(graph, rates, [arrays[0][k] for k in self.moving]).flat])

    @cached_property
    def rows_and_slopes(self) -> Function:
        """`rows`, and then the Jacobian of their values in the whole stage."""
        graph = Graph()
        arrays = self.symbols(graph)
        rows = self.rows.inline(graph, arrays)
        return Function.of(graph, [*rows, *jacobian(graph, rows[: self.row_count], arrays[0]).flat])

    @cached_property
    def output_errors(self) -> Function:
        """For each weighed output, its slopes in the next state, and then its distance from its reference."""
        graph = Graph()
        arrays = self.symbols(graph)
        errors = self.running.function.inline(graph, arrays)[: self.running.size]
        slopes = jacobian(graph, errors, arrays[0][self.width : self.width + self.states])
        rows = np.column_stack([slopes, np.array(errors, object)])
        return Function.of(graph, [each for row in rows if any(s.constant for s in row[:-1]) for each in row])

    def expansion(
        self, squares: Squares, graph: Graph, arrays: Sequence[Sequence[Term]]
    ) -> tuple[Any, Any, Any]:
        """A cost, its gradient and its Hessian in the whole stage, as terms."""
        found, size = np.array(squares.function.inline(graph, arrays), object), squares.size
        errors, weights = found[:size], found[size:].reshape(size, size)
        slopes = jacobian(graph, list(errors), arrays[0])
        twice = 2 * weights
        return errors @ (weights @ errors), slopes.T @ (twice @ errors), slopes.T @ (twice @ slopes)

    @cached_property
    def expansions(self) -> tuple[Function, ...]:
        """Those of the running cost and of the last, each flat."""
        graph = Graph()
        found = [self.expansion(each, graph, self.symbols(graph)) for each in (self.running, self.last)]
        return tuple(
            Function.of(graph, [cost, *gradient, *hessian.flat]) for cost, gradient, hessian in found
        )

    def rows_of_data(self, theta: Array) -> Iterator[Array]:
        """Each datum for these parameters, with an axis of stages that may have length 1."""
        for datum in self.data:
            given = theta[..., max(datum.start, 0) :][..., : datum.values.size]
            yield datum.values if datum.start < 0 else given.reshape(*theta.shape[:-1], *datum.values.shape)

    def arrays(self, theta: Array, plan: Array) -> list[Array]:
        """For the functions, at each stage of plans of shape (..., horizon + 1, width)."""
        return [np.concatenate([plan[..., :-1, :], plan[..., 1:, :]], axis=-1), *self.rows_of_data(theta)]

    def first_arrays(self, theta: Array, x: Array, u: Array, *, row: int = 0) -> list[Array]:
        """For the functions of x and u alone, at one stage."""
        data = (rows[..., min(row, rows.shape[-2] - 1), :] for rows in self.rows_of_data(theta))
        return [np.concatenate([x, u, x, u], axis=-1), *data]

    def field(self, arrays: Sequence[Array], *, slopes: bool) -> Field:
        states, function = self.states, self.motion_and_slopes if slopes else self.motion

        kind = arrays[0].dtype

        def at(x: Array) -> tuple[Array, Array | None]:
            found = function([np.concatenate([x, arrays[0][..., states:]], axis=-1, dtype=kind), *arrays[1:]])
            return found[..., :states], found[..., states:].reshape(*x.shape, -1) if slopes else None

        return at

    def changed(self, arrays: Sequence[Array], integrator: Integrator) -> tuple[Array, Array]:
        """The change of each stage's state, and the Jacobian of the next in (x, u). It works in the arrays'
        type.
        """
        with np.errstate(all="ignore"):
            return integrator.sample(self.field(arrays, slopes=True), arrays[0][..., : self.states], self.dt)

    def moved(self, arrays: Sequence[Array], integrator: Integrator | None = None) -> Array:
        """The next state alone. By default it is the plant's own."""
        x, field = arrays[0][..., : self.states], self.field(arrays, slopes=False)
        with np.errstate(all="ignore"):
            return np.asarray(x + (integrator or self.accurate).sample(field, x, self.dt)[0])

    def excess(self, arrays: Sequence[Array]) -> Array:
        """How far each row is outside its bounds."""
        values, lower, upper = np.split(self.rows(arrays), 3, axis=-1)
        with np.errstate(invalid="ignore"):
            return np.asarray(np.maximum(np.maximum(lower - values, values - upper), 0.0))

    def stage_costs(self, arrays: Sequence[Array]) -> Array:
        """With the price of soft rows, and without what the last stage adds."""
        excess = self.excess(arrays)
        with np.errstate(all="ignore"):
            quadratic, linear = (np.where(self.is_hard, 0.0, each) for each in (self.quadratic, self.linear))
            return np.asarray(
                _squares(self.running, arrays) + (excess * (quadratic * excess + linear)).sum(axis=-1)
            )

    def cost(self, theta: Array, plan: Array) -> Array:
        arrays = self.arrays(theta, plan)
        with np.errstate(all="ignore"):
            return np.asarray(self.stage_costs(arrays).sum(axis=-1) + _squares(self.last, arrays)[..., -1])

    @property
    def is_hard(self) -> Mask:
        return np.asarray(np.isinf(self.quadratic + self.linear))


def _squares(squares: Squares, arrays: Sequence[Array]) -> Array:
    errors, weights = np.split(squares.function(arrays), [squares.size], axis=-1)
    W = weights.reshape(*errors.shape, squares.size)
    return np.asarray(np.einsum("...i,...ij,...j", errors, W, errors))
