"""Writes a listing of solver/listing.py as lines of C, on the arrays of `work`. The C has the prefix `wq`."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ..problem.errors import InputError
from ..solver.listing import SCRATCH, Listing, Operand, Run, Statement
from .render import literal

_LARGEST = 1e25
Signed = tuple[float, str]


def _added(parts: list[Signed]) -> str:
    parts = sorted(parts, key=lambda part: part[0] < 0)
    text = "".join(f" {'-' if sign < 0 else '+'} {part}" for sign, part in parts)
    return text.removeprefix(" + ") if parts[0][0] >= 0 else f"-{text.removeprefix(' - ')}"


def _product(factors: list[str]) -> str:
    return f"({' * '.join(factors)})" if len(factors) > 1 else factors[0]


def _index(operand: Operand) -> str:
    step = "k" if abs(operand.stride) == 1 else f"({abs(operand.stride)} * k)"
    return str(operand.first) + (f" {'+' if operand.stride > 0 else '-'} {step}" if operand.stride else "")


@dataclass
class PlainWriter:
    """In working precision.

    read: applied to each parameter. columns: how many there are, if it is run for each j from the last.
    """

    dtype: str
    read: Callable[[str], str] = str
    columns: int = 0
    _locals: dict[Operand, str] = field(default_factory=dict)

    def lines(self, listing: Listing) -> list[str]:
        lines = []
        for run in listing.runs:
            self._locals, body, stores = {}, list[str](), list[str]()
            for k, statement in enumerate(run.body):
                body += self._define(f"t{k}", statement)
                self._locals[statement.target] = f"t{k}"
                # A store could change what the next line loads, for all that the compiler knows.
                (stores if run.passes > 1 else body).extend(self._store(statement) * statement.kept)
            if len(listing.runs) == 1 and run.passes == 1 and not self.columns:
                return body
            lines += [
                f"{self._heading(run)}{{",
                *(f"    {line}" for line in body + stores),
                "}",
                "WQ_SEPARATE",
            ]
        return lines[:-1]

    def _heading(self, run: Run) -> str:
        first, going = "0", f"k < {run.passes}"
        if self.columns and min(run.level, run.level + run.rise * (run.passes - 1)) < self.columns - 2:
            if run.passes == 1:
                return f"if (j <= {run.level}) "
            if run.rise > 0:
                first = f"(j > {run.level}) ? ((j + ({run.rise - 1 - run.level})) / {run.rise}) : 0"
            else:
                going = f"({going}) && ((j + ({-run.rise} * k)) <= {run.level})"
        return f"for (int32_t k = {first}; {going}; k++) " if run.passes > 1 else ""

    def _number(self, value: float) -> str:
        if not abs(value) <= _LARGEST:
            raise InputError(
                "The solver's matrices hold a number beyond 1e25. "
                "Rescale the problem, so that its quantities are nearer to 1."
            )
        return literal(value if abs(value) >= np.finfo(self.dtype).tiny else 0.0, self.dtype)

    def _name(self, operand: Operand) -> str:
        entry = f"work->{operand.array}[{_index(operand)}]"
        return self._locals.get(operand, self.read(entry) if operand.array == "theta" else entry)

    def _define(self, name: str, statement: Statement) -> list[str]:
        """What takes no product comes first, so that each product can be fused with the sum before it."""
        parts = []
        for factor, operands in statement.terms:
            constant = [self._number(abs(factor))] * (abs(factor) != 1 or not operands)
            parts.append((factor, constant + [self._name(operand) for operand in operands]))
        parts.sort(key=lambda part: len(part[1]))
        return [f"const wq_real {name} = {_added([(sign, _product(factors)) for sign, factors in parts])};"]

    def _store(self, statement: Statement) -> list[str]:
        target = statement.target
        column = " + j" * bool(self.columns and target.array == "entries")
        return [f"work->{target.array}[{_index(target)}{column}] = {self._locals[target]};"]


@dataclass
class ExactWriter(PlainWriter):
    """In extended precision, for float32. What is not scratch is rounded once, as it is stored."""

    _lows: dict[str, str] = field(default_factory=dict)

    def _define(self, name: str, statement: Statement) -> list[str]:
        terms = sorted(
            ((factor, self._parts(factor, rest)) for factor, rest in statement.terms), key=_longest
        )
        lines, lows, high, low = [], list[Signed](), "", ""
        is_final = statement.target.array != SCRATCH
        for k, (sign, parts) in enumerate(terms):
            highs = [each for each, _ in parts]
            for place, (_, part) in enumerate(parts):
                lows += [(sign, _product([*highs[:place], part, *highs[place + 1 :]]))] * bool(part)
            given = ", ".join([f"{'-' * (sign < 0)}{highs[0]}", *highs[1:]])
            if len(highs) == 1 and not high:
                high = given
            elif len(highs) == 1 and k == len(terms) - 1 and is_final:
                high = f"wq_rounded_sum({high}, {given})"  # Its rounding is relative to the result.
            else:
                call = f"wq_two_product({given})"
                if high:
                    call = f"wq_plus{'_product' * (len(highs) > 1)}({high}, {low or 'WQ_ZERO'}, {given})"
                lines.append(f"const wq_ext {name}_{k} = {call};")
                high, low = f"{name}_{k}.high", f"{name}_{k}.low"
        lows = [(1.0, low)] * bool(low) + lows
        self._lows[name] = f"{name}_low" if lows and not is_final else ""
        if is_final:
            return [*lines, f"const wq_real {name} = {high}{f' + ({_added(lows)})' if lows else ''};"]
        lines.append(f"const wq_real {name} = {high};")
        return lines + ([f"const wq_real {name}_low = {_added(lows)};"] if lows else [])

    def _store(self, statement: Statement) -> list[str]:
        target, lines = statement.target, super()._store(statement)
        if target.array == SCRATCH:
            lines.append(f"work->lows[{_index(target)}] = {self._low(target) or 'WQ_ZERO'};")
        return lines

    def _low(self, operand: Operand) -> str:
        if operand in self._locals:
            return self._lows[self._locals[operand]]
        return f"work->lows[{_index(operand)}]" if operand.array == SCRATCH else ""

    def _parts(self, factor: float, operands: tuple[Operand, ...]) -> list[tuple[str, str]]:
        """Each factor's two. A power of two is no factor of its own, since its products are exact."""
        parts, size = [(self._name(operand), self._low(operand)) for operand in operands], abs(factor)
        if parts and size == 1:
            return parts
        if parts and math.frexp(size)[0] == 0.5:
            high, low = (each and f"({self._number(size)} * {each})" for each in parts[0])
            return [(high, low)]
        rest = size - float(np.float32(self._number(size).removesuffix("f")))
        return [(self._number(size), f"({self._number(rest)})" if rest else ""), *parts]


def _longest(term: tuple[float, list[tuple[str, str]]]) -> int:
    return -len(term[1])
