"""Estimates a solve's cycles on a Cortex-M4F, by following its path through the firmware in Unicorn."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
import unicorn
from elftools.elf.elffile import ELFFile
from numpy.typing import NDArray
from unicorn import arm_const

from ...problem.arrays import Indices, Mask
from ...problem.errors import TargetError
from .catalogue import CORES, run_tool
from .firmware import Firmware
from .m4_timings import REFILL, cycles

_LINE = re.compile(r"^ *([0-9a-f]+):\t([0-9a-f ]+)\t(.+)$", re.MULTILINE)
_TRACED_PER_SOLVE, _LONGEST_TRACE = 10_000, 2_000_000
"""In instructions. Tracing is ten times slower than counting them."""
_BANK = 4 * 1024**2
"""The size of the board's flash, and of its RAM."""
_FLASH, _RAM = 0, 0x2000_0000
_PARAMS, _WORK, _RESULT, _STACK = (_RAM + k * _BANK for k in range(1, 5))
_RETURN = _FLASH + _BANK - 4
_REGISTERS = {
    arm_const.UC_ARM_REG_R0: _PARAMS,
    arm_const.UC_ARM_REG_R1: _WORK,
    arm_const.UC_ARM_REG_R2: _RESULT,
    arm_const.UC_ARM_REG_SP: _STACK + _BANK,
    arm_const.UC_ARM_REG_LR: _RETURN | 1,
}


@dataclass(frozen=True)
class Traced:
    instructions: int
    cycles: int


class CycleTracer:
    """Calls the solver `name` from cold, in firmware that was built for the Cortex-M4F."""

    def __init__(self, firmware: Firmware, name: str) -> None:
        disassemble = [CORES[firmware.target].disassembler, "-d", str(firmware.elf)]
        lines = _LINE.findall(run_tool(disassemble, firmware.elf.parent, firmware.target))
        self._code = {int(at, 16): (len(raw.replace(" ", "")) // 2, text) for at, raw, text in lines}
        self._cost = cache(self._cost_after)
        self._blocks: list[tuple[int, int]] = []
        self._core = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB | unicorn.UC_MODE_MCLASS)
        self._core.ctl_set_cpu_model(arm_const.UC_CPU_ARM_CORTEX_M4)
        self._core.mem_map(_FLASH, _BANK, unicorn.UC_PROT_READ | unicorn.UC_PROT_EXEC)
        self._core.mem_map(_RAM, _STACK + _BANK - _RAM, unicorn.UC_PROT_READ | unicorn.UC_PROT_WRITE)
        record = self._blocks.append
        self._core.hook_add(unicorn.UC_HOOK_BLOCK, lambda _, address, size, __: record((address, size)))
        with firmware.elf.open("rb") as stream:
            elf: Any = ELFFile(stream)
            for segment in elf.iter_segments("PT_LOAD"):
                self._core.mem_write(segment["p_vaddr"], segment.data())
            symbols = elf.get_section_by_name(".symtab")
            self._entry = symbols.get_symbol_by_name(f"{name}_solve")[0]["st_value"]

    def estimate(self, params: NDArray[Any], instructions: Indices, kinds: Sequence[Mask]) -> Indices:
        """The cycles of each solve from cold, given its count of instructions.

        The dearest of all and of each kind are traced, and as many from the start as is quick. The rest get
        the cycles for each instruction that those from the start took.
        """
        dearest = {int(instructions.argmax()), *(int((instructions * kind).argmax()) for kind in kinds)}
        fair = np.flatnonzero(np.cumsum(instructions) - instructions < _TRACED_PER_SOLVE * len(params))
        rates = np.zeros(len(params))
        for k in sorted(dearest.union(fair.tolist())):
            traced = self.trace(params[k])
            rates[k] = traced.cycles / traced.instructions
        rates[rates == 0] = np.average(rates[fair], weights=instructions[fair])
        return np.asarray(np.rint(rates * instructions), np.int64)

    def trace(self, params: NDArray[Any], most: int = _LONGEST_TRACE) -> Traced:
        """One solve, or about its first `most` instructions. `params` are in the solver's type."""
        core = self._core
        core.mem_write(_PARAMS, params.astype(params.dtype.newbyteorder("<")).tobytes())
        for register, address in _REGISTERS.items():
            core.reg_write(register, address)
        self._blocks.clear()
        try:
            core.emu_start(self._entry, _RETURN, count=most)
        except unicorn.UcError as error:
            raise TargetError(
                f"The solver's cycles cannot be estimated: {error}. "
                "If the files in src/ were edited, correct them or generate the folder again."
            ) from None
        instructions = total = 0
        for (before, block), times in Counter(pairwise([(0, 0), *self._blocks])).items():
            cost = self._cost(before, block)
            instructions, total = instructions + times * cost.instructions, total + times * cost.cycles
        return Traced(instructions, total)

    def _cost_after(self, before: tuple[int, int], block: tuple[int, int]) -> Traced:
        """Of a block, which is an address and a size, with the branch that led to it if there was one."""
        texts, falls_through = self._texts(block), sum(before) == block[0]
        previous = [self._texts(before)[-1] if falls_through else None, *texts]
        return Traced(len(texts), REFILL * (not falls_through) + sum(map(cycles, texts, previous)))

    def _texts(self, block: tuple[int, int]) -> list[str]:
        address, texts = block[0], []
        while address < sum(block):
            size, text = self._code[address]
            address += size
            texts.append(text)
        return texts
