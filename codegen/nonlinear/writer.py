"""Writing the terms of a graph as the body of a C function."""

import re
from collections import Counter
from collections.abc import Callable, Container, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...problem.arrays import UNBOUNDED
from ...problem.errors import InputError
from ...problem.nonlinear import terms as op
from ...problem.nonlinear.function import needed
from ...problem.nonlinear.terms import Graph, Number
from ..render import literal

_CALLS = {op.ABS: "abs", op.SQRT: "sqrt", op.EXP: "exp", op.LOG: "log", op.ARCTAN: "arctan", op.TANH: "tanh"}
_WAVES = {op.SIN: "sine", op.COS: "cosine"}
_LONGEST = 90
"""Characters in an expression, before it is given a name."""
_LARGEST = 1e37


@dataclass(frozen=True)
class Body:
    """operations: those that are written out, with each read and each store. calls: to wq_elementary.h."""

    lines: list[str]
    operations: int
    calls: int

    def unused(self, arguments: str) -> list[str]:
        """Those of a declaration's that it does not name."""
        text = "\n".join(self.lines)
        return [
            name
            for name in re.findall(r"(\w+)(?:\[[^,]*\])?(?:,|$)", arguments)
            if not re.search(rf"\b{name}\b", text)
        ]


class Writer:
    """A graph whose inputs are places in C."""

    def __init__(self, dtype: str) -> None:
        self.graph, self._dtype = Graph(), dtype
        self._places: list[Callable[[int], str]] = []

    def read(self, place: str | Callable[[int], str], size: int) -> Any:
        """An array of terms. `place` is the name of an array in C, or gives that of each entry."""
        self._places.append((lambda entry: f"{place}[{entry}]") if isinstance(place, str) else place)
        return np.array(self.graph.inputs(len(self._places) - 1, size), object)

    def body(
        self,
        stores: Iterable[tuple[str, Number]],
        *,
        returns: "Number | None" = None,
        forgets: Container[str] = (),
    ) -> Body:
        """Each store is made as soon as it can be. They may overwrite what is read.

        forgets: the places after whose stores all is read anew.
        """
        wanted = [(f"{place} = ", self.graph.term(value).node) for place, value in stores]
        wanted += [("return ", self.graph.term(returns).node)] if returns is not None else []
        listing = _Listing(self.graph, self._places, self._dtype, [node for _, node in wanted])
        return listing.body(wanted, forgets)


class _Listing:
    def __init__(
        self, graph: Graph, places: Sequence[Callable[[int], str]], dtype: str, outputs: list[int]
    ) -> None:
        self._nodes, self._places, self._dtype = graph.nodes, places, dtype
        self._order = needed(graph, outputs)
        self._uses = Counter(outputs)
        for node in self._order:
            if self._nodes[node].operation != op.INPUT:
                self._uses.update(self._nodes[node].operands)
        self._texts: dict[int, str] = {}
        self._waves: dict[int, str] = {}
        self._lines: list[str] = []

    def body(self, wanted: list[tuple[str, int]], forgets: Container[str]) -> Body:
        read = {f"{self._text(k)} = ": k for k in self._order if self._nodes[k].operation == op.INPUT}
        is_in_place = any(start in read for start, _ in wanted)
        waiting = list(reversed(wanted))
        for node in self._order:
            self._write(node, always=is_in_place)
            while waiting and {waiting[-1][1], read.get(waiting[-1][0], node)} <= self._texts.keys():
                start, done = waiting.pop()
                self._lines.append(f"{start}{_bare(self._texts[done])};")
                if start.removesuffix(" = ") in forgets:
                    self._lines.append(f"WQ_FORGET({start.partition('[')[0]})")
        calls = sum(self._nodes[node].operation in _CALLS.keys() - {op.ABS} for node in self._order)
        return Body(self._lines, len(self._order) + len(wanted), calls + len(self._waves))

    def _write(self, node: int, *, always: bool) -> None:
        text, operation = self._text(node), self._nodes[node].operation
        is_short = operation in (op.INPUT, op.CONSTANT, op.LESS, *_WAVES)
        is_short |= operation == op.NEGATE and text.count("(") == 1
        if (always and operation == op.INPUT) or (
            not is_short and (self._uses[node] > 1 or len(text) > _LONGEST)
        ):
            self._lines.append(f"const wq_real t{len(self._lines)} = {_bare(text)};")
            text = f"t{len(self._lines) - 1}"
        self._texts[node] = text

    def _text(self, node: int) -> str:
        operation, operands, value = self._nodes[node]
        if operation == op.INPUT:
            return self._places[operands[0]](operands[1])
        if operation == op.CONSTANT:
            return self._number(value)
        a, *others = (self._texts[each] for each in operands)
        if operation in _WAVES:
            if operands[0] not in self._waves:
                self._waves[operands[0]] = f"t{len(self._lines)}"
                self._lines.append(f"const wq_wave t{len(self._lines)} = wq_wave_of({_bare(a)});")
            return f"{self._waves[operands[0]]}.{_WAVES[operation]}"
        if operation in _CALLS:
            return f"wq_{_CALLS[operation]}({_bare(a)})"
        if operation == op.ADD:  # Only what is negated as a whole begins with a bracket and a minus.
            a, b = (others[0], a) if a.startswith("(-") else (a, others[0])
            return f"({a} - {b[2:-1]})" if b.startswith("(-") else f"({a} + {b})"
        forms = {
            op.MULTIPLY: "({} * {})",
            op.NEGATE: "(-{})",
            op.INVERT: "(WQ_ONE / {})",
            op.LESS: "(({} < {}) ? WQ_ONE : WQ_ZERO)",
            op.SELECT: "((wq_abs({}) > WQ_ZERO) ? {} : {})",
        }
        if operation == op.SELECT and a.endswith(" ? WQ_ONE : WQ_ZERO)"):
            return f"{a.removesuffix('WQ_ONE : WQ_ZERO)')}{others[0]} : {others[1]})"
        return forms[operation].format(a, *others)

    def _number(self, value: float) -> str:
        if not np.isinf(value) and not abs(value) < _LARGEST:
            raise InputError(
                f"The plant's functions have the constant {value:g}, which the C cannot hold. Correct it, or "
                f"choose units in which it is below {_LARGEST:g}."
            )
        size = UNBOUNDED if np.isinf(value) else abs(value) * (abs(value) > 1 / _LARGEST)
        return f"(-{literal(size, self._dtype)})" if value < 0 else literal(size, self._dtype)


def _bare(text: str) -> str:
    """An expression that begins with a bracket is all within it."""
    return text[1:-1] if text.startswith("(") else text
