"""A program as statements on arrays, with those that repeat along a horizon rolled into loops."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from .graph import Place, Program

SCRATCH = "nodes"
"""The array of the sums that a later pass of a loop, or another run, reads."""
_SHORT = 160
"""A program of no more terms stays whole, and its sums stay in registers."""
_LONGEST_BODY, _FEWEST_PASSES, _FEWEST_TERMS = 48, 3, 12
_LONGEST_STRETCH = 120
"""In terms. A compiler spills much of a longer one."""


class Operand(NamedTuple):
    """On pass k of a loop, entry `first + stride * k` of an array."""

    array: str
    first: int
    stride: int = 0


class Statement(NamedTuple):
    """terms: each one's constant and operands. With the target in SCRATCH, `kept` says that it is stored."""

    target: Operand
    terms: tuple[tuple[float, tuple[Operand, ...]], ...]
    kept: bool = True

    @property
    def operands(self) -> list[Operand]:
        return [self.target, *(operand for _, operands in self.terms for operand in operands)]

    @property
    def shape(self) -> object:
        return self.target.array, [(factor, [each.array for each in rest]) for factor, rest in self.terms]


@dataclass(frozen=True)
class Run:
    """Statements that are repeated. Pass k is needed for columns up to `level + rise * k`."""

    body: tuple[Statement, ...]
    passes: int
    level: int
    rise: int

    @cached_property
    def terms(self) -> int:
        return sum(len(statement.terms) for statement in self.body)

    @cached_property
    def reads(self) -> int:
        """How many entries one pass loads."""
        written = {statement.target for statement in self.body}
        return len({each for statement in self.body for each in statement.operands[1:]} - written)


@dataclass(frozen=True)
class Listing:
    """scratch: how many entries of SCRATCH it uses."""

    runs: tuple[Run, ...]
    scratch: int

    @property
    def terms(self) -> int:
        """That are written."""
        return sum(run.terms for run in self.runs)


def listing_of(program: Program, levels: Mapping[int | Place, int] | None = None) -> Listing:
    """levels: of each sum and each store, for a program that is run for each column."""
    statements, needs = _statements(program, levels or {})
    runs, stretch, at = list[Run](), list[int](), 0

    def end_stretch() -> None:
        if stretch:
            runs.append(Run(tuple(statements[k] for k in stretch), 1, max(needs[k] for k in stretch), 0))
        stretch.clear()

    rolls = levels is not None or program.terms + len(program.stores) > _SHORT
    while at < len(statements):
        if rolls and (body := _loop_at(statements, at)):
            end_stretch()
            period, passes = len(body[0]), body[1]
            wanted = [max(needs[at + k * period : at + (k + 1) * period]) for k in range(passes)]
            rise = round((wanted[-1] - wanted[0]) / (passes - 1))
            runs.append(Run(body[0], passes, max(each - rise * k for k, each in enumerate(wanted)), rise))
            at += period * passes
            continue
        is_long = sum(len(statements[k].terms) for k in stretch) > _LONGEST_STRETCH
        if rolls and stretch and (is_long or abs(needs[at] - needs[stretch[0]]) > 2):
            end_stretch()
        stretch.append(at)
        at += 1
    end_stretch()
    return _with_kept(runs)


def in_pairs(listing: Listing, seconds: Mapping[str, tuple[str, int]]) -> Listing:
    """It also does the same on a second set of arrays, which shares the loads from all the others.

    seconds: for each array but SCRATCH, its second, and how many entries further on.
    """
    places = {**seconds, SCRATCH: (SCRATCH, listing.scratch)}

    def moved(operand: Operand) -> Operand:
        array, further = places.get(operand.array, (operand.array, 0))
        return Operand(array, operand.first + further, operand.stride)

    def pair(statement: Statement) -> tuple[Statement, Statement]:
        terms = tuple((factor, tuple(map(moved, operands))) for factor, operands in statement.terms)
        return statement, Statement(moved(statement.target), terms, statement.kept)

    runs = [replace(run, body=tuple(each for one in run.body for each in pair(one))) for run in listing.runs]
    return Listing(tuple(runs), 2 * listing.scratch)


def _statements(program: Program, levels: Mapping[int | Place, int]) -> tuple[list[Statement], list[int]]:
    """A sum that only a store reads is written straight to it."""
    readers = Counter(node for terms in program.sums.values() for term in terms for node in term.nodes)
    readers.update(value.node for value in program.stores.values() if value.node is not None)
    direct = {
        value.node: place
        for place, value in program.stores.items()
        if value.node in program.sums and readers[value.node] == 1
    }
    homes = {node: Operand(*what) for node, what in program.nodes.items() if isinstance(what, Place)}
    shared = [node for node in program.sums if node not in direct]
    homes |= {node: Operand(SCRATCH, entry) for entry, node in enumerate(shared)}

    def statement(target: Operand, terms: Sequence[tuple[float, Sequence[int]]], sign: float) -> Statement:
        found = [(sign * factor, tuple(sorted(homes[node] for node in nodes))) for factor, nodes in terms]
        return Statement(target, tuple(sorted(found, key=lambda term: term[1])))

    statements = [statement(homes[node], program.sums[node], 1.0) for node in shared]
    needs = [levels.get(node, 0) for node in shared]
    for place, value in program.stores.items():
        if value.node in direct:
            statements.append(statement(Operand(*place), program.sums[value.node], value.factor))
        else:
            nodes = [] if value.node is None else [value.node]
            statements.append(statement(Operand(*place), [(value.factor, nodes)], 1.0))
        needs.append(levels.get(place, 0))
    return statements, needs


def _loop_at(statements: list[Statement], at: int) -> tuple[tuple[Statement, ...], int] | None:
    """The body and the passes of the loop from here that saves the most statements."""
    best, most = None, 0
    for period in range(1, min(_LONGEST_BODY, (len(statements) - at) // _FEWEST_PASSES) + 1):
        first, second = (statements[at + k * period : at + (k + 1) * period] for k in (0, 1))
        if any(a.shape != b.shape for a, b in zip(first, second, strict=True)):
            continue
        body, passes = tuple(map(_strided, first, second)), 0
        while _is_pass(body, passes, statements[at + passes * period : at + (passes + 1) * period]):
            passes += 1
        terms = passes * sum(len(statement.terms) for statement in body)
        if passes >= _FEWEST_PASSES and terms >= _FEWEST_TERMS and (passes - 1) * period > most:
            best, most = (body, passes), (passes - 1) * period
    return best


def _strided(first: Statement, second: Statement) -> Statement:
    def between(a: Operand, b: Operand) -> Operand:
        return Operand(a.array, a.first, b.first - a.first)

    pairs = zip(first.terms, second.terms, strict=True)
    terms = tuple((factor, tuple(map(between, a, b))) for (factor, a), (_, b) in pairs)
    return Statement(between(first.target, second.target), terms)


def _is_pass(body: tuple[Statement, ...], k: int, statements: list[Statement]) -> bool:
    """Each pass stores at its end. So what one pass reads of its own sums, every pass must."""
    if len(statements) < len(body):
        return False
    targets, written = {each.target for each in body}, {each.target for each in statements}
    return all(
        rolled.shape == statement.shape
        and all(
            a.first + a.stride * k == b.first and (a in targets) == (b in written)
            for a, b in zip(rolled.operands, statement.operands, strict=True)
        )
        for rolled, statement in zip(body, statements, strict=True)
    )


def _with_kept(runs: list[Run]) -> Listing:
    def entries(operand: Operand, run: Run) -> set[int]:
        return {operand.first + operand.stride * k for k in range(run.passes)}

    loaded = set[int]()
    for run in runs:
        targets = {statement.target for statement in run.body}
        for operand in {each for statement in run.body for each in statement.operands} - targets:
            loaded |= entries(operand, run) if operand.array == SCRATCH else set()
    marked, scratch = [], 0
    for run in runs:
        body = []
        for statement in run.body:
            own = entries(statement.target, run) if statement.target.array == SCRATCH else None
            body.append(statement._replace(kept=own is None or bool(own & loaded)))
            scratch = max(scratch, max(own) + 1) if own and own & loaded else scratch
        marked.append(replace(run, body=tuple(body)))
    return Listing(tuple(marked), scratch)
