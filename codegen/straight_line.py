"""Writes a program of solver/graph.py as lines of C, on the arrays of `work`."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np

from ..problem.errors import InputError
from ..solver.condensed.programs import ColumnLoop
from ..solver.graph import Place, Program, Sum, Term, Value
from .render import literal

_LARGEST = 1e25


def _entry(place: Place) -> str:
    return f"work->{place.array}[{place.entry}]"


def _added(parts: list[tuple[float, str]]) -> str:
    """parts: each one's sign and text."""
    parts = sorted(parts, key=lambda part: part[0] < 0)
    text = "".join(f" {'-' if sign < 0 else '+'} {part}" for sign, part in parts)
    return text.removeprefix(" + ") if parts[0][0] >= 0 else f"-{text.removeprefix(' - ')}"


def _product(factors: list[str]) -> str:
    return f"({' * '.join(factors)})" if len(factors) > 1 else factors[0]


def _stores_by_node(program: Program) -> dict[int | None, list[tuple[Place, Value]]]:
    """Those that follow each sum. The others are under None."""
    stores: dict[int | None, list[tuple[Place, Value]]] = {node: [] for node in (None, *program.sums)}
    for place, value in program.stores.items():
        stores[value.node if value.node in program.sums else None].append((place, value))
    return stores


@dataclass
class PlainWriter:
    """In working precision. The C has the prefix `wq`. read: applied to each input."""

    program: Program
    dtype: str
    read: Callable[[str], str] = str
    names: dict[int, str] = field(default_factory=dict)

    def number(self, value: float) -> str:
        if not abs(value) <= _LARGEST:
            raise InputError(
                "The solver's matrices hold a number beyond 1e25. "
                "Rescale the problem, so that its quantities are nearer to 1."
            )
        return literal(value if abs(value) >= np.finfo(self.dtype).tiny else 0.0, self.dtype)

    def name(self, node: int) -> str:
        what = self.program.nodes[node]
        return self.read(_entry(what)) if isinstance(what, Place) else self.names.get(node, f"t{node}")

    def total(self, terms: Sum) -> str:
        """What takes no product comes first, so that each product can be fused with the sum before it."""
        parts = [(term.factor, self._factors(term)) for term in terms]
        text = _added([(sign, _product(factors)) for sign, factors in sorted(parts, key=lambda p: len(p[1]))])
        return text[1:-1] if len(terms) == 1 and text.startswith("(") else text

    def value(self, value: Value) -> str:
        return self.total((Term(value.factor, () if value.node is None else (value.node,)),))

    def define(self, node: int) -> list[str]:
        return [f"const wq_real t{node} = {self.total(self.program.sums[node])};"]

    def lines(self) -> list[str]:
        lines = []
        for node, stores in _stores_by_node(self.program).items():
            lines += [] if node is None else self.define(node)
            lines += [f"{_entry(place)} = {self.value(value)};" for place, value in stores]
        return lines

    def _factors(self, term: Term) -> list[str]:
        constant = [self.number(abs(term.factor))] * (abs(term.factor) != 1 or not term.nodes)
        return constant + [self.name(node) for node in term.nodes]


@dataclass
class ExactWriter(PlainWriter):
    """In extended precision, for float32. Each store is rounded once."""

    _lows: dict[int, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._used = {each for terms in self.program.sums.values() for term in terms for each in term.nodes}

    def define(self, node: int) -> list[str]:
        terms = [(term.factor, self._operands(term)) for term in self.program.sums[node]]
        terms.sort(key=lambda term: -len(term[1]))
        lines, lows, high, low = [], list[tuple[float, str]](), "", ""
        for k, (sign, operands) in enumerate(terms):
            highs = [each for each, _ in operands]
            for place, (_, part) in enumerate(operands):
                lows += [(sign, _product([*highs[:place], part, *highs[place + 1 :]]))] * bool(part)
            given, name = ", ".join([f"{'-' * (sign < 0)}{highs[0]}", *highs[1:]]), f"t{node}_{k}"
            if len(highs) == 1 and not high:
                high = given
            elif len(highs) == 1 and k == len(terms) - 1 and node not in self._used:
                high = f"wq_rounded_sum({high}, {given})"  # Its rounding is relative to the result.
            else:
                call = "plus_product" if len(highs) > 1 else "plus"
                arguments = f"{high}, {low or 'WQ_ZERO'}, {given}" if high else given
                lines.append(f"const wq_ext {name} = wq_{call if high else 'two_product'}({arguments});")
                high, low = f"{name}.high", f"{name}.low"
        lines.append(f"const wq_real t{node} = {high};")
        if lows := [(1.0, low)] * bool(low) + lows:
            self._lows[node] = f"t{node}_low"
            lines.append(f"const wq_real t{node}_low = {_added(lows)};")
        return lines

    def value(self, value: Value) -> str:
        if value.node not in self._lows:
            return super().value(value)
        return _added([(value.factor, each) for each in (self.name(value.node), self._lows[value.node])])

    def _operands(self, term: Term) -> list[tuple[str, str]]:
        """Each factor's two parts. A power of two is no factor of its own, since its products are exact."""
        operands, size = [(self.name(node), self._lows.get(node, "")) for node in term.nodes], abs(term.factor)
        if operands and size == 1:
            return operands
        if operands and math.frexp(size)[0] == 0.5:
            high, low = (each and f"({self.number(size)} * {each})" for each in operands[0])
            return [(high, low)]
        rest = size - float(np.float32(self.number(size).removesuffix("f")))
        return [(self.number(size), f"({self.number(rest)})" if rest else ""), *operands]


def loop_lines(loop: ColumnLoop, dtype: str) -> tuple[list[str], int]:
    """The body of a loop over j, and how many entries of `carried` it needs. Those must begin at zero.

    A sum that is skipped for some j stays zero until it is first needed, since j falls.
    """
    program, levels = loop.program, loop.levels
    stores = _stores_by_node(program)
    order: list[int | Place] = []
    for node, following in stores.items():
        order += ([] if node is None else [node]) + [place for place, _ in following]
    blocks = [(level, list(items)) for level, items in groupby(order, levels.__getitem__)]
    home = {item: block for block, (_, items) in enumerate(blocks) for item in items}

    def uses(item: int | Place) -> Iterator[int | None]:
        if isinstance(item, Place):
            yield program.stores[item].node
        else:
            yield from (node for term in program.sums[item] for node in term.nodes)

    shared = {node for item in order for node in uses(item) if node in program.sums and home[node] != home[item]}
    carried = {node: f"carried[{k}]" for k, node in enumerate(sorted(filter(None, shared)))}
    writer, lines = PlainWriter(program, dtype), []
    for level, items in blocks:
        writer.names = {node: name for node, name in carried.items() if node not in items}
        lines.append(f"if (j <= {level}) {{")
        for item in items:
            if isinstance(item, Place):
                lines.append(f"    work->{item.array}[{item.entry} + j] = {writer.value(program.stores[item])};")
            else:
                lines += [f"    {line}" for line in writer.define(item)]
                lines += [f"    {carried[item]} = t{item};"] if item in carried else []
        lines.append("}")
    return lines, len(carried)
