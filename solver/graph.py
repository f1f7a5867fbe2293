"""Straight-line programs of sums of products, in which zeros cost nothing and constants are worked out."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..problem.arrays import Array


class Value(NamedTuple):
    """A constant times a node of a graph, or with no node the constant alone."""

    factor: float
    node: int | None = None

    def times(self, factor: float) -> "Value":
        return Value(self.factor * factor, self.node)


ZERO, ONE = Value(0.0), Value(1.0)


class Place(NamedTuple):
    """An entry of an array."""

    array: str
    entry: int


class Term(NamedTuple):
    """A constant times up to two nodes. With two, the constant is 1 or -1."""

    factor: float
    nodes: tuple[int, ...]


Sum = tuple[Term, ...]


@dataclass
class Graph:
    """Each node is an input, or a sum of terms in earlier nodes. Equal ones are made once."""

    nodes: list[Place | Sum] = field(default_factory=list)
    _known: dict[Place | Sum, int] = field(default_factory=dict)

    def read(self, array: str, entry: int) -> Value:
        return Value(1.0, self._node(Place(array, entry)))

    def total(self, products: Iterable[tuple[Value, Value]]) -> Value:
        factors: dict[tuple[int, ...], float] = {}
        for a, b in products:
            if a.factor and b.factor:
                if a.node is not None and b.node is not None and abs(a.factor * b.factor) != 1:
                    a, b = self._unscaled(a), self._unscaled(b)
                nodes = tuple(sorted(node for node in (a.node, b.node) if node is not None))
                factors[nodes] = factors.get(nodes, 0.0) + a.factor * b.factor
        terms = [self._term(factor, nodes) for nodes, factor in factors.items() if factor]
        if not terms:
            return ZERO
        if len(terms) == 1 and len(terms[0].nodes) < 2:
            return Value(terms[0].factor, *terms[0].nodes)
        return Value(1.0, self._node(tuple(sorted(terms, key=lambda term: term.nodes))))

    def program(self, stores: Mapping[Place, Value]) -> "Program":
        settled = {place: self._unscaled(value) for place, value in stores.items()}
        needed = {value.node for value in settled.values()}
        for node in reversed(range(len(self.nodes))):
            if node in needed and not isinstance(terms := self.nodes[node], Place):
                needed.update(each for term in terms for each in term.nodes)
        return Program({node: what for node, what in enumerate(self.nodes) if node in needed}, settled)

    def _term(self, factor: float, nodes: tuple[int, ...]) -> Term:
        if len(nodes) < 2 or abs(factor) == 1:
            return Term(factor, nodes)
        return Term(1.0, (nodes[0], self._node((Term(factor, nodes[1:]),))))

    def _unscaled(self, value: Value) -> Value:
        """The same, with a factor of 1 or -1 if it has a node."""
        if value.node is None or abs(value.factor) == 1:
            return value
        return Value(float(np.sign(value.factor)), self._node((Term(abs(value.factor), (value.node,)),)))

    def _node(self, what: Place | Sum) -> int:
        if what not in self._known:
            self._known[what] = len(self.nodes)
            self.nodes.append(what)
        return self._known[what]


@dataclass(frozen=True)
class Program:
    """The nodes that some stores need, in order."""

    nodes: dict[int, Place | Sum]
    stores: dict[Place, Value]

    @cached_property
    def sums(self) -> dict[int, Sum]:
        return {node: terms for node, terms in self.nodes.items() if not isinstance(terms, Place)}

    @cached_property
    def terms(self) -> int:
        return sum(map(len, self.sums.values()))

    def run(self, count: int, sizes: Mapping[str, int], **inputs: Array) -> dict[str, Array]:
        """On `count` instances, in float64. sizes: of the arrays that are wanted. Each has a row for each."""
        values: dict[int | None, Array | float] = {None: 1.0}
        for node, what in self.nodes.items():
            if isinstance(what, Place):
                values[node] = np.ascontiguousarray(inputs[what.array][..., what.entry])
            else:
                values[node] = sum(
                    term.factor * values[first] * values[second]
                    for term in what
                    for first, second, *_ in [(*term.nodes, None, None)]
                )
        arrays = {name: np.zeros((size, count)) for name, size in sizes.items()}
        for place, value in self.stores.items():
            if place.array in arrays:
                arrays[place.array][place.entry] = value.factor * values[value.node]
        return {name: array.T for name, array in arrays.items()}
