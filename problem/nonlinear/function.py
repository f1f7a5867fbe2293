"""A graph of expressions as plain data, which can be stored, evaluated, differentiated and built upon."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array, Indices
from . import terms as op
from .terms import OPERATIONS, Graph, Node, Number, Term

_LEAST_ROOT = 1e-15
"""Keeps the slope of a square root finite. At zero it is taken as 1, which still shows the way up."""


@dataclass(frozen=True)
class Function:
    """nodes: for each, its operation and three operands, of which it may use fewer. values: of constants.
    outputs: the nodes that it returns.
    """

    nodes: Indices
    values: Array
    outputs: Indices

    @staticmethod
    def of(graph: Graph, outputs: Iterable[Number]) -> "Function":
        wanted = [graph.term(each).node for each in outputs]
        places = {node: k for k, node in enumerate(needed(graph, wanted))}
        rows = np.zeros((len(places), 4), np.int64)
        for node, k in places.items():
            operation, operands, _ = graph.nodes[node]
            given = operands if operation == op.INPUT else [places[each] for each in operands]
            rows[k, : 1 + len(given)] = operation, *given
        values = np.array([graph.nodes[node].value for node in places], np.float64)
        return Function(rows, values, np.array([places[node] for node in wanted], np.int64))

    @cached_property
    def _steps(self) -> list[Node]:
        counts = {op.INPUT: 2, op.CONSTANT: 0} | {key: count for key, (count, _) in OPERATIONS.items()}
        return [
            Node(operation, tuple(operands[: counts[operation]]), value)
            for (operation, *operands), value in zip(self.nodes.tolist(), self.values.tolist(), strict=True)
        ]

    def __call__(self, arrays: Sequence[Array]) -> Array:
        """Entries are along the last axis of each array, and of the result. The first gives the others."""
        found: list[Any] = []
        with np.errstate(all="ignore"):
            for operation, operands, value in self._steps:
                if operation > op.CONSTANT:
                    found.append(OPERATIONS[operation][1](*[found[each] for each in operands]))
                else:
                    found.append(arrays[operands[0]][..., operands[1]] if operands else value)
        result = np.empty((*arrays[0].shape[:-1], self.outputs.size))
        for k, node in enumerate(self.outputs.tolist()):
            result[..., k] = found[node]
        return result

    def inline(self, graph: Graph, arrays: Sequence[Sequence[Number]]) -> list[Term]:
        found: list[Term] = []
        for operation, operands, value in self._steps:
            if operation > op.CONSTANT:
                found.append(graph.apply(operation, *[found[each] for each in operands]))
            else:
                found.append(graph.term(arrays[operands[0]][operands[1]] if operands else value))
        return [found[node] for node in self.outputs]

    def part(self, outputs: slice) -> "Function":
        """With those alone."""
        graph = Graph()
        graph.nodes = self._steps
        return Function.of(graph, map(graph.at, self.outputs[outputs].tolist()))

    def reads(self, array: int) -> Indices:
        """The entries of that array that it uses."""
        return np.unique(self.nodes[(self.nodes[:, 0] == op.INPUT) & (self.nodes[:, 1] == array), 2])

    def check(self, sizes: Sequence[int]) -> None:
        """That of a file may be damaged, and its numbers become C."""
        is_known = np.isin(self.nodes[:, 0], [op.INPUT, op.CONSTANT, *OPERATIONS]).all()
        if self.nodes.dtype.kind != "i" or not is_known or (self.nodes < 0).any():
            raise ValueError("an expression has an unknown operation")
        for k, (operation, operands, _) in enumerate(self._steps):
            if operands[1] >= sizes[operands[0]] if operation == op.INPUT else max(operands, default=-1) >= k:
                raise ValueError("an expression reads what is not there")


def needed(graph: Graph, nodes: Sequence[int]) -> list[int]:
    """These and all that they are made of, each as late as it can be, which keeps few of them waiting."""
    done: dict[int, None] = {}
    waiting = list(reversed(nodes))
    while waiting:
        operation, operands, _ = graph.nodes[waiting[-1]]
        missing = [each for each in operands if each not in done] if operation != op.INPUT else []
        if missing:
            waiting.append(min(missing))
        else:
            done[waiting.pop()] = None
    return list(done)


def jacobian(graph: Graph, outputs: Sequence[Term], inputs: Sequence[Term]) -> Any:
    """An array of terms, with a row for each output. It is found forwards, and skips every zero."""
    slopes: dict[int, dict[int, Term]] = {each.node: {k: graph.term(1.0)} for k, each in enumerate(inputs)}
    for node in needed(graph, [each.node for each in outputs]):
        operation, operands, _ = graph.nodes[node]
        if operation <= op.CONSTANT:
            slopes.setdefault(node, {})
            continue
        given, parts = [graph.at(each) for each in operands], [slopes[each] for each in operands]
        keys = sorted({key for part in parts for key in part})
        if operation == op.SELECT:  # What is not chosen may be NaN, so no product will do.
            slopes[node] = {
                k: given[0].apply(op.SELECT, *(part.get(k, 0.0) for part in parts[1:])) for k in keys
            }
        else:
            pairs = list(zip(_partials(operation, graph.at(node), given), parts, strict=True))
            slopes[node] = {
                k: sum((factor * part[k] for factor, part in pairs if k in part), graph.term(0.0))
                for k in keys
            }
    result = np.full((len(outputs), len(inputs)), graph.term(0.0), object)
    for row, each in zip(result, outputs, strict=True):
        for k, slope in slopes[each.node].items():
            row[k] = slope
    return result


def _partials(operation: int, result: Term, operands: list[Term]) -> Sequence[Number]:
    a = operands[0]
    match operation:
        case op.ADD:
            return 1.0, 1.0
        case op.MULTIPLY:
            return operands[::-1]
        case op.LESS:
            return 0.0, 0.0
        case op.NEGATE:
            return (-1.0,)
        case op.INVERT:
            return (-result * result,)
        case op.ABS:
            return (a.apply(op.LESS, 0.0).apply(op.SELECT, -1.0, 1.0),)
        case op.SQRT:
            return (result.apply(op.SELECT, 0.5 / (result + _LEAST_ROOT), 1.0),)
        case op.EXP:
            return (result,)
        case op.LOG:
            return (1.0 / a,)
        case op.SIN:
            return (a.apply(op.COS),)
        case op.COS:
            return (-a.apply(op.SIN),)
        case op.ARCTAN:
            return (1.0 / (1.0 + a * a),)
        case _:
            return (1.0 - result * result,)
