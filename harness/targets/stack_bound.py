"""A static bound on the stack that a function can use."""

import re
from collections import defaultdict
from graphlib import CycleError, TopologicalSorter

_NODE = re.compile(r'^node: \{ title: "(.+?)" label: ".*\\n(\d+) bytes \(([a-z,]+)\)', re.MULTILINE)
_EDGE = re.compile(r'^edge: \{ sourcename: "(.+?)" targetname: "(.+?)"', re.MULTILINE)
_FUNCTION = re.compile(r"^[0-9a-f]+ <(.+)>:$", re.MULTILINE)
_PUSH = re.compile(r"\t(?:v?push\S*\t|v?stmdb\S*\tsp!, )\{(.+)\}")
_LOWER = re.compile(r"\tsub\S*\tsp, (?:sp, )?#(\d+)|\[sp, #-(\d+)\]!|\taddi?\tsp,sp,-(\d+)")
_RISCV_SAVE = re.compile(r"\tjalr?\tt0,.*<__riscv_save_\d+>")
_RISCV_SAVE_BYTES = 64
"""The most that one call of the shared prologue takes."""


def stack_bound(entry: str, call_graph: str, listing: str) -> int | None:
    """The bytes on the deepest chain of calls from `entry`, or None if edited C has made that unbounded.

    call_graph: what GCC's -fcallgraph-info=su wrote.
    listing: the disassembly of `entry` linked alone. The compiler knows nothing of library routines, which
    also jump into one another, so they are counted as if all were on the stack at once.
    """
    nodes = _NODE.findall(call_graph)
    frames = {title: int(size) for title, size, _ in nodes}
    unbounded = {title for title, _, kind in nodes if kind == "dynamic"} | {"__indirect_call"}
    calls: defaultdict[str, set[str]] = defaultdict(set)
    for caller, callee in _EDGE.findall(call_graph):
        calls[caller].add(callee)
    depths: dict[str, float] = {}
    try:
        for function in TopologicalSorter({entry: set(), **calls}).static_order():
            frame = float("inf") if function in unbounded else frames.get(function, 0)
            depths[function] = frame + max((depths[callee] for callee in calls[function]), default=0)
    except CycleError:
        return None
    if entry not in frames or depths[entry] == float("inf"):
        return None
    compiled = {title.rpartition(":")[2] for title in frames}
    library = sum(
        _pushed(body)
        for name, body in routines(listing)
        if name not in compiled and not name.startswith("__riscv_save_")
    )
    return int(depths[entry]) + library


def routines(listing: str) -> list[tuple[str, str]]:
    """The name and the body of each function in a disassembly."""
    _, *parts = _FUNCTION.split(listing)
    return list(zip(parts[::2], parts[1::2], strict=True))


def _pushed(body: str) -> int:
    """All that the instructions of one routine take from the stack, on whichever path."""
    lowered = sum(int("".join(amounts)) for amounts in _LOWER.findall(body))
    saved = sum(_register_bytes(entry) for group in _PUSH.findall(body) for entry in group.split(", "))
    return lowered + saved + _RISCV_SAVE_BYTES * len(_RISCV_SAVE.findall(body))


def _register_bytes(entry: str) -> int:
    """The size of an entry in an Arm register list, such as r4 or d8-d11."""
    first, _, last = entry.partition("-")
    count = int(last[1:]) - int(first[1:]) + 1 if last else 1
    return count * (8 if first.startswith("d") else 4)
