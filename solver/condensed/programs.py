"""The programs that a family's C is written from: see runtime_c/condensed/wq_problem.h."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ...problem.arrays import Array, Indices, Mask
from ...problem.qp import Affine
from ..graph import ONE, ZERO, Place, Program, Value
from ..listing import Listing, in_pairs, listing_of
from .elimination import Elimination
from .sweeps import Sweeps

_WRITTEN_OUT, _WASTE = 500, 3.0
"""Matrices of more terms than the first are formed by a loop over their columns, unless that multiplies the
work by the second."""
_SECOND_COLUMN = {"step": ("v", 0), "normal": ("best", 0), "entries": ("entries", 1)}


def triangle(rows: int) -> int:
    return rows * (rows + 1) // 2


@dataclass(frozen=True)
class Spans:
    """Of the rows of C. starts: of each one's entries, among those of the rows that vary or that do not.

    stride: the room for each row that varies, if it is not just its length.
    """

    first: Indices
    length: Indices
    varies: Mask
    stride: int = 0

    @cached_property
    def room(self) -> Indices:
        return np.where(self.varies & (self.stride > 0), self.stride, self.length)

    @cached_property
    def starts(self) -> Indices:
        ends = [np.cumsum(self.room * kind) for kind in (self.varies, ~self.varies)]
        return np.asarray(np.where(self.varies, *ends) - self.room)

    def columns(self, row: int) -> range:
        return range(self.first[row], self.first[row] + self.length[row])


class Programs:
    def __init__(self, elimination: Elimination) -> None:
        self.elimination, self._sweeps = elimination, Sweeps(elimination)
        self._graph, self._step = self._sweeps.graph, self._sweeps.read("step", elimination.n)
        self._listings: dict[str, Listing] = {}

    @cached_property
    def bounds(self) -> Mask:
        """Which rows are hard, and bound one variable with a fixed coefficient."""
        is_single = (self.spans.length == 1) & ~self.spans.varies & self.fixed[1].any(axis=1)
        return np.asarray(is_single & (self.elimination.give == 0))

    @cached_property
    def vectors(self) -> Program:
        return self._about([ZERO] * self.elimination.n, [])

    @cached_property
    def exact(self) -> Program:
        order, read = self.elimination, self._sweeps.read
        return self._about(read("x", order.n), read("forces", order.m))

    @cached_property
    def moves(self) -> Program:
        variables = self._sweeps.variables(self._step, affine=False)
        return self._storing("moves", [variables[each] for each in self.elimination.outputs])

    @cached_property
    def values(self) -> Program:
        spans, C = self.spans, self._matrices[1]

        def entry(row: int, column: int) -> Value:
            if C[row][column].node is None:
                return C[row][column]
            return self._graph.read("entries", int(spans.starts[row] + column - spans.first[row]))

        rows = {
            Place("values", row): self._graph.total(
                (entry(row, j), self._step[j]) for j in spans.columns(row)
            )
            for row in np.flatnonzero(~self.full_rows).tolist()
        }
        return self._graph.program(rows)

    @cached_property
    def full_rows(self) -> Mask:
        """Those that `values` leaves to a plain product, since few of their entries are known."""
        unknown = np.array([sum(entry.node is not None for entry in row) for row in self._matrices[1]], int)
        return np.asarray((unknown >= 4) & (unknown >= 0.7 * self.spans.length))

    def quick(self, first: float, weights: Array) -> Program:
        """The gradient at the step, and `first + weights @ z**2` for all the family's variables z."""
        variables = self._sweeps.variables(self._step, affine=True)
        gradient = self._sweeps.gradient(variables, [], affine=True)
        squares = [(z.times(weight), z) for z, weight in zip(variables, weights.tolist(), strict=True)]
        stores = {Place("gradient", k): each for k, each in enumerate(gradient)}
        return self._graph.program(
            stores | {Place("spare", 0): self._graph.total([(Value(float(first)), ONE), *squares])}
        )

    def limits(self, pairs: Affine) -> Program:
        entries = range(pairs.offset.size)
        return self._storing(
            "moving_limits", [self._graph.total(self._sweeps.terms(pairs, k)) for k in entries]
        )

    def listing(self, name: str) -> Listing:
        """Of the program of that name."""
        if name not in self._listings:
            self._listings[name] = listing_of(getattr(self, name))
        return self._listings[name]

    @cached_property
    def terms(self) -> Program:
        """To be summed in magnitude."""
        order, sweeps = self.elimination, self._sweeps
        rows = [
            sweeps.bound(row, 1) + (sweeps.bound(row, -1) if row < order.two_sided else [])
            for row in range(order.m)
        ]
        sizes = [[(Value(abs(a.factor), a.node), b) for a, b in products] for products in rows]
        return self._storing("terms", [self._graph.total(products) for products in sizes])

    @cached_property
    def weights(self) -> Program:
        """The entries on the diagonal of P that vary."""
        P = self.elimination.P
        entries = np.flatnonzero((P.rows == P.cols) & P.values.varying).tolist()
        values = [self._graph.total(self._sweeps.terms(P.values, entry)) for entry in entries]
        return self._storing("cost_weights", list(dict.fromkeys(values)))

    @cached_property
    def whole(self) -> Program:
        """All of H and C, for the reference."""
        H, C = self._matrices
        n = len(H)
        stores = {Place("H", i * n + j): H[max(i, j)][min(i, j)] for i in range(n) for j in range(n)}
        stores |= {Place("C", i * n + j): entry for i, row in enumerate(C) for j, entry in enumerate(row)}
        return self._graph.program(stores)

    @cached_property
    def cost_varies(self) -> bool:
        return any(
            entry.node is not None for i, row in enumerate(self._matrices[0]) for entry in row[: i + 1]
        )

    @cached_property
    def fixed(self) -> tuple[Array, Array]:
        """H's lower triangle and C, with zeros for what varies."""
        n = self.elimination.n
        H, C = (
            np.reshape([entry.factor * (entry.node is None) for row in part for entry in row], (-1, n))
            for part in self._matrices
        )
        return np.tril(H), C

    @cached_property
    def spans(self) -> Spans:
        first, last, varies = self._extents
        first = first * ~(varies & self.loops)
        return Spans(first, last - first, varies, self.elimination.n * self.loops)

    @cached_property
    def matrices(self) -> Listing:
        """What varies of H and C.

        If it `loops`, it makes columns j and j + 1 on each pass, from the last. It is given their unit
        vectors in work->step and work->v, and leaves H's columns in work->normal and work->best.
        """
        return self._column_loop() if self.loops else listing_of(self._written_out(self.spans))

    @cached_property
    def _matrices(self) -> tuple[list[list[Value]], list[list[Value]]]:
        n = self.elimination.n
        columns = [self._products([ONE if i == j else ZERO for i in range(n)]) for j in range(n)]
        H, C = ([list(row) for row in zip(*part, strict=True)] for part in zip(*columns, strict=True))
        return H, C

    @cached_property
    def _extents(self) -> tuple[Indices, Indices, Mask]:
        C = self._matrices[1]
        used = [[j for j, entry in enumerate(row) if entry.factor] or [0] for row in C]
        first, last = (np.array([end(row) for row in used], np.int64) for end in (min, max))
        return first, last + 1, np.array([any(entry.node is not None for entry in row) for row in C], bool)

    @cached_property
    def loops(self) -> bool:
        first, last, varies = self._extents
        terms = self._written_out(Spans(first, last - first, varies)).terms
        n = self.elimination.n
        return n > 1 and terms > np.clip(n * self.exact.terms / (2 * _WASTE), _WRITTEN_OUT, 8 * _WRITTEN_OUT)

    def _products(self, step: list[Value]) -> tuple[list[Value], list[Value]]:
        """H and C times the step."""
        variables = self._sweeps.variables(step, affine=False)
        return self._sweeps.gradient(variables, [], affine=False), self._sweeps.rows(variables)

    def _written_out(self, spans: Spans) -> Program:
        H, C = self._matrices
        rows = range(len(H) * self.cost_varies)
        stores = {Place("L", triangle(i) + j): H[i][j] for i in rows for j in range(i + 1)}
        for row in np.flatnonzero(spans.varies).tolist():
            places = enumerate(spans.columns(row), int(spans.starts[row]))
            stores |= {Place("entries", place): C[row][j] for place, j in places}
        return self._graph.program(stores)

    def _column_loop(self) -> Listing:
        """A sum is skipped for the columns in which it is zero, or in which nothing needs it."""
        (H, C), spans = self._products(self._step), self.spans
        ends = {Place("normal", i): (H[i], i) for i in range(len(H) * self.cost_varies)}
        for row in np.flatnonzero(spans.varies).tolist():
            ends[Place("entries", int(spans.starts[row]))] = C[row], int(spans.length[row]) - 1
        program = self._graph.program({place: value for place, (value, _) in ends.items()})
        nonzero, always = dict[int, int](), len(H)
        for node, what in program.nodes.items():
            if isinstance(what, Place):
                nonzero[node] = what.entry if what.array == "step" else always
            else:
                nonzero[node] = max(min([always, *(nonzero[each] for each in term.nodes)]) for term in what)
        levels: dict[int | Place, int] = {place: level for place, (_, level) in ends.items()}
        needed = dict.fromkeys([None, *program.nodes], 0)
        for place, value in program.stores.items():
            needed[value.node] = max(needed[value.node], levels[place])
        for node, terms in reversed(program.sums.items()):
            levels[node] = min(needed[node], nonzero[node])
            for each in (each for term in terms for each in term.nodes):
                needed[each] = max(needed[each], levels[node])
        return in_pairs(listing_of(program, levels), _SECOND_COLUMN)

    def _about(self, centre: list[Value], forces: list[Value]) -> Program:
        order, sweeps = self.elimination, self._sweeps
        variables = sweeps.variables(centre, affine=True)
        stores = {Place("outputs", k): variables[each] for k, each in enumerate(order.outputs)}
        rows = sweeps.rows(variables)
        for name, side, count in (("upper", 1, order.m), ("lower", -1, order.two_sided)):
            for row, value in enumerate(rows[:count]):
                stores[Place(name, row)] = self._graph.total([*sweeps.bound(row, side), (value, Value(-1.0))])
        gradient = sweeps.gradient(variables, forces, affine=True)
        return self._graph.program(stores | {Place("gradient", k): each for k, each in enumerate(gradient)})

    def _storing(self, array: str, values: list[Value]) -> Program:
        return self._graph.program({Place(array, entry): value for entry, value in enumerate(values)})


@lru_cache(maxsize=4)
def programs_of(elimination: Elimination) -> Programs:
    return Programs(elimination)
