"""Scalar expressions. Equal ones are made once, and zeros and constants are worked out as they are built."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

INPUT, CONSTANT, ADD, MULTIPLY, NEGATE, INVERT, ABS, SQRT, EXP, LOG, SIN, COS, ARCTAN, TANH, LESS, SELECT = (
    range(16)
)
"""Model files store these numbers."""

OPERATIONS: dict[int, tuple[int, Callable[..., Any]]] = {
    ADD: (2, np.add),
    MULTIPLY: (2, np.multiply),
    NEGATE: (1, np.negative),
    INVERT: (1, np.reciprocal),
    ABS: (1, np.abs),
    SQRT: (1, np.sqrt),
    EXP: (1, np.exp),
    LOG: (1, np.log),
    SIN: (1, np.sin),
    COS: (1, np.cos),
    ARCTAN: (1, np.arctan),
    TANH: (1, np.tanh),
    LESS: (2, lambda a, b: np.less(a, b) * 1.0),
    SELECT: (3, lambda condition, a, b: np.where(condition != 0, a, b)),
}
"""How many operands each has, and what it does to arrays."""

Number: TypeAlias = "Term | float"


class Node(NamedTuple):
    """operands: earlier nodes or, for an input, its array and its entry."""

    operation: int
    operands: tuple[int, ...] = ()
    value: float = 0.0


class Graph:
    def __init__(self, kind: "type[Term] | None" = None) -> None:
        self.nodes: list[Node] = []
        self._known: dict[Node, int] = {}
        self._kind = kind or Term

    def inputs(self, array: int, size: int) -> "list[Term]":
        return [self._add(Node(INPUT, (array, entry))) for entry in range(size)]

    def term(self, value: Number) -> "Term":
        return value if isinstance(value, Term) else self._add(Node(CONSTANT, (), float(value) + 0.0))

    def at(self, node: int) -> "Term":
        return self._kind(self, node)

    def apply(self, operation: int, *operands: Number) -> "Term":
        terms = [self.term(each) for each in operands]
        constants = [each.constant for each in terms]
        if None not in constants:
            with np.errstate(all="ignore"):
                return self.term(float(OPERATIONS[operation][1](*constants)))
        if (simpler := _simpler(operation, terms)) is not None:
            return simpler
        nodes = [each.node for each in terms]
        return self._add(Node(operation, tuple(sorted(nodes) if operation in (ADD, MULTIPLY) else nodes)))

    def _add(self, node: Node) -> "Term":
        if node not in self._known:
            self._known[node] = len(self.nodes)
            self.nodes.append(node)
        return self.at(self._known[node])


class Term:
    """A node of a graph, with the arithmetic of a number."""

    __slots__ = ("graph", "node")

    def __init__(self, graph: Graph, node: int) -> None:
        self.graph, self.node = graph, node

    @property
    def constant(self) -> float | None:
        node = self.graph.nodes[self.node]
        return node.value if node.operation == CONSTANT else None

    def operands_of(self, operation: int) -> "list[Term]":
        """Empty unless it is the result of this operation."""
        node = self.graph.nodes[self.node]
        return [self.graph.at(each) for each in node.operands] if node.operation == operation else []

    def apply(self, operation: int, *others: Number) -> "Term":
        return self.graph.apply(operation, self, *others)

    def __add__(self, other: Any) -> Any:
        return self.apply(ADD, other) if is_number(other) else NotImplemented

    def __mul__(self, other: Any) -> Any:
        return self.apply(MULTIPLY, other) if is_number(other) else NotImplemented

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Term":
        return self.apply(NEGATE)

    def __sub__(self, other: Any) -> Any:
        return self + -self.graph.term(other) if is_number(other) else NotImplemented

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __truediv__(self, other: Any) -> Any:
        """A division takes 14 cycles, so a divisor that comes twice is inverted once."""
        return self * self.graph.apply(INVERT, other) if is_number(other) else NotImplemented

    def __rtruediv__(self, other: Any) -> Any:
        return self.apply(INVERT) * other

    def __abs__(self) -> "Term":
        return self.apply(ABS)


def is_number(value: object) -> bool:
    return isinstance(value, Term | int | float | np.integer | np.floating | np.bool_)


def _simpler(operation: int, terms: list[Term]) -> Term | None:
    """Signs move outwards, where the C compiler folds them into a sum."""
    if operation == NEGATE:
        return next(iter(terms[0].operands_of(NEGATE)), None)
    if operation == SELECT:
        condition, a, b = terms
        if condition.constant is not None or a.node == b.node:
            return a if condition.constant else b
    if operation not in (ADD, MULTIPLY):
        return None
    a, b = terms if terms[1].constant is None else terms[::-1]
    return _simpler_sum(a, b) if operation == ADD else _simpler_product(a, b)


def _simpler_sum(a: Term, b: Term) -> Term | None:
    """Only `a` may be a constant."""
    if a.constant is not None:
        return b if a.constant == 0 else a if math.isinf(a.constant) else None
    negated = [each.operands_of(NEGATE) for each in (a, b)]
    if all(negated):
        return -negated[0][0].apply(ADD, negated[1][0])
    if any(own and own[0].node == other.node for own, other in zip(negated, (b, a), strict=True)):
        return a.graph.term(0.0)
    return None


def _simpler_product(a: Term, b: Term) -> Term | None:
    """Only `a` may be a constant."""
    for one, other in ((a, b), (b, a)):
        if positive := one.operands_of(NEGATE):
            return -positive[0].apply(MULTIPLY, other)
    if (factor := a.constant) is None:
        return None
    if factor in (0, 1):
        return b if factor else a
    if factor < 0:
        return -b.apply(MULTIPLY, -factor)
    factors = sorted(b.operands_of(MULTIPLY), key=lambda each: each.constant is None)
    if factors and factors[0].constant is not None:
        return factors[1].apply(MULTIPLY, factor * factors[0].constant)
    return None
