"""The cycles of each instruction on a Cortex-M4F, with memory that has no wait states.

They are from Arm's Technical Reference Manual, DDI 0439D: tables 3-1 and 7-1, and section 3.3.2. Where that
gives a range, a branch is given the middle and the rest the most. So no IT is folded, a division overlaps
with nothing, and an instruction that its condition skips costs as much as one that runs.
"""

import re
from dataclasses import dataclass
from functools import lru_cache

REFILL = 2
"""What a taken branch adds. The manual gives 1 to 3."""

_CONDITION = "(?:eq|ne|cs|cc|hs|lo|mi|pl|vs|vc|hi|ls|ge|lt|gt|le)?"
_KINDS = {
    "load": "ldr(?:s?[bh])?|vldr",
    "store": "str[bh]?|vstr",
    "pair": "ldrd|strd",
    "list": "v?(?:push|pop|(?:ldm|stm)(?:ia|db)?)",
    "table": "tb[bh]",
    "quotient": "[su]div",
    "accumulate": "vfn?m[as]|vn?ml[as]",
    "long": "vdiv|vsqrt",
    "arithmetic": "vadd|vsub|vn?mul|vcvt[rbt]?",
    "move": "vmov",
    "flags": "cm[pn]|tst|teq|vcmpe?|vmsr|cbn?z|bl?x?|it[te]*|nop",
}
_KIND = re.compile("|".join(f"(?P<{kind}>{names}){_CONDITION}" for kind, names in _KINDS.items()))
_CYCLES = {"load": 2, "store": 2, "pair": 3, "table": 2, "quotient": 12, "accumulate": 3, "long": 14}
_CORE = re.compile(r"\b(?:r\d+|sb|sl|fp|ip|sp|lr|pc)\b")
_FLOAT = re.compile(r"\b([sd])(\d+)(?:-[sd](\d+))?\b")


@dataclass(frozen=True)
class _Instruction:
    """result: its first operand, if it writes that. address: the core registers in its brackets.
    consumed: the float registers that it needs in its first cycle.
    """

    kind: str
    cycles: int
    result: str
    address: frozenset[str]
    consumed: frozenset[str]


def cycles(text: str, before: str | None) -> int:
    """For an instruction as objdump prints it, run straight after `before`, or else after a taken branch."""
    this = _decode(text)
    if before is None:
        return this.cycles
    last = _decode(before)
    if last.kind in ("accumulate", "long", "arithmetic"):
        return this.cycles + (last.result in this.consumed)
    if last.kind == "load":
        overlaps = last.cycles == this.cycles == 2 and this.kind in ("load", "store")
        return this.cycles - (overlaps and last.result not in this.address)
    return this.cycles + (last.kind == "other" and last.result in this.address)


@lru_cache(maxsize=50_000)
def _decode(text: str) -> _Instruction:
    mnemonic, _, operands = re.split("[@;<]", text)[0].strip().partition("\t")
    name = mnemonic.partition(".")[0]
    kind = (match.lastgroup if (match := _KIND.fullmatch(name)) else None) or "other"
    first, _, rest = operands.partition(", ")
    address = _CORE.findall(operands.partition("[")[2])
    count, read = _CYCLES.get(kind, 1), _floats(rest)
    if kind == "list":
        listed = operands.partition("{")[2]
        count, read = 1 + len(_CORE.findall(listed)) + len(_floats(listed)), _floats(listed)
    elif kind in ("load", "store") and name.startswith("v"):
        count = 1 + len(_floats(first))
    elif kind == "store" and len(address) == 1:  # With an immediate offset, it ends in the background.
        count = 1
    elif kind == "move" and _CORE.search(operands):
        count = 2
    # A multiply-add takes its first operand, the addend, a cycle late.
    read += _floats(first) if kind in ("store", "flags") else []
    return _Instruction(kind, count, first, frozenset(address), frozenset(read))


def _floats(operands: str) -> list[str]:
    """The single registers that these name. d1 is s2 and s3."""
    return [
        f"s{number}"
        for letter, first, last in _FLOAT.findall(operands)
        for width in [2 if letter == "d" else 1]
        for number in range(width * int(first), width * (int(last or first) + 1))
    ]
