"""A static bound on the instructions that a function executes, from its Thumb disassembly."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from graphlib import TopologicalSorter

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order, connected_components

from ...problem.errors import TargetError
from .stack_bound import routines

_INSTRUCTION = re.compile(r"^\s*([0-9a-f]+):\t(\S+)[ \t]*(.*)$", re.MULTILINE)
_CONDITION = "(eq|ne|cs|cc|hs|lo|mi|pl|vs|vc|hi|ls|ge|lt|gt|le)?"
_BRANCH = re.compile(rf"(?:b{_CONDITION}|(cbn?z))(?:\.[nw])?")
_CALL = re.compile(rf"bl{_CONDITION}")
_RETURN = re.compile(
    rf"bx{_CONDITION} lr|(?:pop|ldmia|ldr){_CONDITION}(?:\.w)? (?:\{{.*pc\}}|sp!, \{{.*pc\}}|pc, \[sp\].*)"
)
_TARGET = re.compile(r"([0-9a-f]+) <([^>+]+)")
_UNKNOWN = re.compile(r"(?:bl?x|tb[bh]|\.|\S+ pc,).*")


@dataclass(frozen=True)
class _Flow:
    """For each instruction that can be reached: its group, of those that reach each other, and its callee.

    order: the groups, each after those that it leads to. loops: the groups that can repeat.
    """

    groups: list[int]
    callees: list[str]
    successors: dict[int, set[int]]
    order: list[int]
    loops: set[int]


class Paths:
    """prefix: that of the functions' names, which `bound` leaves out."""

    def __init__(self, listing: str, prefix: str) -> None:
        self._bodies, self._prefix = dict(routines(listing)), prefix
        self._flows: dict[str, _Flow] = {}

    def bounds(self, entry: str, counts: Mapping[str, int]) -> dict[str, int]:
        """Of `entry`, and of each function that it calls.

        counts: by function, how often any instruction of its loops may run, but for one more test. By
            "caller callee", how many calls there may be in all. It raises TargetError if a loop has none.
        """
        found: dict[str, int] = {}

        def bound(name: str) -> int:
            if not name.startswith(self._prefix):
                raise TargetError(f"The compiled solver calls {name}, whose time is not known.")
            if name not in self._flows:
                self._flows[name] = _flow(name, self._bodies[name])
            if name not in found:
                callees = {each: bound(each) for each in filter(None, self._flows[name].callees)}
                found[name] = self._longest(name, counts, callees)
            return found[name]

        bound(self._prefix + entry)
        return {name.removeprefix(self._prefix): most for name, most in found.items()}

    def _plain(self, name: str) -> str:
        """The compiler's copies of a function have a suffix."""
        return name.removeprefix(self._prefix).partition(".")[0]

    def _longest(self, name: str, counts: Mapping[str, int], callees: dict[str, int]) -> int:
        flow, own = self._flows[name], self._plain(name)
        if flow.loops and own not in counts:
            raise TargetError(f"The compiler left a loop in {name}, whose count is not known.")
        limited = {each: counts[key] for each in callees if (key := f"{own} {self._plain(each)}") in counts}
        costs = dict.fromkeys(flow.order, 0)
        for group, callee in zip(flow.groups, flow.callees, strict=True):
            times = counts[own] if group in flow.loops else 1
            called = 0 if callee in limited else callees.get(callee, 0)
            costs[group] += times + (group in flow.loops) + times * called
        for group in flow.order:
            costs[group] += max((costs[each] for each in flow.successors[group]), default=0)
        return costs[flow.groups[0]] + sum(times * callees[each] for each, times in limited.items())


def _flow(name: str, body: str) -> _Flow:
    lines = _INSTRUCTION.findall(body)
    places = {int(address, 16): k for k, (address, _, _) in enumerate(lines)}
    edges, callees, unknown = [], [""] * len(lines), set()
    for k, (_, mnemonic, operands) in enumerate(lines):
        text, target, goes_on = f"{mnemonic} {operands}", _TARGET.search(operands), True
        if target and (branch := _BRANCH.fullmatch(mnemonic)):
            goes_on = any(branch.groups())
            if target[2] == name:
                edges.append((k, places[int(target[1], 16)]))
            else:
                callees[k] = target[2]
        elif target and _CALL.fullmatch(mnemonic):
            callees[k] = target[2]
        elif leaves := _RETURN.fullmatch(text):
            goes_on = any(leaves.groups())
        elif _UNKNOWN.fullmatch(text):
            unknown.add(k)
        edges += [(k, k + 1)] * (goes_on and k + 1 < len(lines))
    sources, ends = np.array(edges, np.int64).reshape(-1, 2).T
    graph = sp.csr_array((np.ones(sources.size), (sources, ends)), shape=(len(lines), len(lines)))
    reached = breadth_first_order(graph, 0, return_predecessors=False).tolist()
    for k in unknown.intersection(reached):
        raise TargetError(f"In {name}, `{' '.join(lines[k][1:])}` leads to a place that is not known.")
    groups = connected_components(graph, connection="strong")[1].tolist()
    successors: dict[int, set[int]] = {groups[k]: set() for k in reached}
    inner = [(groups[a], groups[b]) for a, b in edges if groups[a] in successors]
    for a, b in inner:
        successors[a] |= {b} - {a}
    order = list(TopologicalSorter(successors).static_order())
    loops = {a for a, b in inner if a == b}
    return _Flow([groups[k] for k in reached], [callees[k] for k in reached], successors, order, loops)
