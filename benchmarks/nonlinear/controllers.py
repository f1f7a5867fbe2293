"""Compiled solvers as controllers, on the host and on the emulated Cortex-M4F."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from math import prod
from pathlib import Path
from typing import Any

import cffi
import numpy as np
from families import Array
from measure import connected
from peers.comparison import board, host
from peers.program import Program
from peers.store import stored_arrays

import warmqp as wq
from warmqp.harness.targets.layout import Footprint
from warmqp.problem.family import qp_of
from warmqp.solver.result import Answers

from .case import Case, Run
from .loops import Loops, Plant

_FFI = cffi.FFI()
_FFI.cdef("void step(int, void *, void *);")


@dataclass(frozen=True)
class Measured:
    """instructions: of each step of the loops. flash, ram: bytes, as for the other peers."""

    loops: Loops
    instructions: Any
    flash: int
    ram: int


class OnHost:
    """A peer's program."""

    def __init__(self, case: Case, program: Program) -> None:
        self._library = host.loaded(program, _FFI, Path(__file__).with_name("step.c"), program.flags)
        self._input, self._is_first = np.zeros(case.nu, np.float32), True

    def reset(self) -> None:
        self._is_first = True

    def __call__(self, **given: Array) -> Array:
        self._library.step(self._is_first, *(_FFI.from_buffer(x.data) for x in (_flat(given), self._input)))
        self._is_first = False
        return self._input.astype(np.float64)


@dataclass
class _Counting:
    """`solve` gives the input, and the instructions that it took."""

    solve: Callable[[Mapping[str, Array]], tuple[Array, Any]]
    restart: Callable[[], None]
    instructions: list[int]

    def reset(self) -> None:
        self.restart()

    def __call__(self, **given: Array) -> Array:
        u, count = self.solve(given)
        self.instructions.append(int(count))
        return u

    def figures(self, case: Case, runs: Sequence[Run], footprint: Callable[[], Footprint]) -> dict[str, Any]:
        loops, memory = Plant(case).loops(self, runs), footprint()
        sizes = {"flash": memory.flash, "ram": memory.ram + (memory.stack or 0)}
        return {**vars(loops), "instructions": np.array(self.instructions), **sizes}


def peer_on_board(case: Case, program: Program, runs: Sequence[Run]) -> Measured:
    """The loops are closed through the emulator. Counts are exact, so they are kept."""

    def emulate() -> dict[str, Any]:
        with board.booted(program, qp_of(_of_the_same_sizes(case)), warm=True) as (runner, _):

            def solve(given: Mapping[str, Array]) -> tuple[Array, Any]:
                answers: Answers = runner.run(_flat(given)[None])
                assert answers.instructions is not None
                return answers.outputs[0], answers.instructions[0]

            return _Counting(solve, runner.reset, []).figures(case, runs, runner.footprint)

    return _measured(stored_arrays("emulated", (case, program, runs, board.build_key()), emulate))


def model_on_board(case: Case, model: wq.Model, runs: Sequence[Run]) -> Measured:
    with connected(model, warm=True) as solver:

        def solve(given: Mapping[str, Array]) -> tuple[Array, Any]:
            result = solver.solve(**given)
            return result.outputs["u"], result.instructions

        return _measured(_Counting(solve, solver.reset, []).figures(case, runs, solver.footprint))


def _measured(figures: dict[str, Any]) -> Measured:
    instructions, flash, ram = (figures.pop(name) for name in ("instructions", "flash", "ram"))
    return Measured(Loops(**figures), instructions, int(flash), int(ram))


def _flat(given: Mapping[str, Array]) -> Any:
    with np.errstate(over="ignore"):
        return np.concatenate([np.ravel(values) for values in given.values()]).astype(np.float32)


def _of_the_same_sizes(case: Case) -> wq.Family:
    """The harness learns from a family how many parameters and outputs a solver has."""
    count, nu = sum(map(prod, case.shapes.values())), case.nu
    parameters = {"theta": wq.Box(np.zeros(count), 1)}
    return wq.Family(lambda theta: (np.eye(nu), theta[:nu], None, None, None), parameters=parameters)
