"""Builds any solver for the host with the same flags, and times them against each other."""

import math
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import cffi
import numpy as np
from families import Array

from warmqp.harness.targets.catalogue import HOST, host_compiler, run_tool

from ..program import Program, digest, is_compiled
from ..store import stored_file
from .samples import Sample

FLAGS = ("-O3", "-march=native", "-ffp-contract=fast")
_STOPWATCH = Path(__file__).with_name("stopwatch.c")
_LEAST_REPEATS, _MOST_REPEATS, _SECONDS_EACH = 5, 300, 1.0
_LAP = 25
_FFI = cffi.FFI()
_FFI.cdef("void stopwatch(int, int, int, int, void *, void *, void *, void *, void *);")


@dataclass(frozen=True)
class HostRun:
    """The arrays have a sample's first two axes. `seconds` has one entry for each lap."""

    outputs: Array
    status: Any
    iterations: Any
    seconds: Array


class HostSolver:
    def __init__(self, program: Program, *, warm: bool, more_flags: tuple[str, ...] = ()) -> None:
        self.warm = warm
        self._library = loaded(program, _FFI, _STOPWATCH, more_flags)

    def run(self, sample: Sample) -> HostRun:
        runs, steps, _ = sample.x0.shape
        x0, outputs = sample.x0.astype(np.float32), np.zeros(sample.optimum.shape, np.float32)
        status, iterations = np.zeros((2, runs, steps), np.int32)
        lap, untimed = (_LAP, 0) if steps == 1 else (steps, 1)
        seconds = np.zeros(math.ceil(runs * steps / lap))
        buffers = (_FFI.from_buffer(array.data) for array in (x0, outputs, status, iterations, seconds))
        self._library.stopwatch(runs * steps, lap, untimed, self.warm and steps > 1, *buffers)
        return HostRun(outputs.astype(np.float64), status, iterations, seconds)


def best_seconds(solvers: Sequence[HostSolver], sample: Sample) -> list[float]:
    """Each solver's mean time on the feasible instances, from the best repeat of each lap.

    The solvers take turns, so that a busy spell cannot fall on one alone. The best of whole passes would
    favour the fastest solver, whose passes are the least often interrupted.
    """
    sample = sample[sample.feasible.any(axis=1)]
    repeats: list[list[Array]] = [[] for _ in solvers]
    for repeat in range(_MOST_REPEATS):
        for solver, laps in zip(solvers, repeats, strict=True):
            if repeat < _LEAST_REPEATS or np.sum(laps) < _SECONDS_EACH:
                laps.append(solver.run(sample).seconds)
    return [float(np.min(laps, axis=0).sum() / sample.counted.sum()) for laps in repeats]


@cache
def compiler_version() -> str:
    return run_tool([*host_compiler(), "--version"], Path(), HOST).splitlines()[0]


def loaded(program: Program, ffi: cffi.FFI, caller: Path, more_flags: tuple[str, ...] = ()) -> Any:
    """As a library, with the C file that calls it."""
    program = Program({**program.files, caller.name: caller.read_text()}, program.library)
    with tempfile.TemporaryDirectory() as scratch:
        return ffi.dlopen(str(_link(program, more_flags, Path(scratch))))


def _link(program: Program, more_flags: tuple[str, ...], scratch: Path) -> Path:
    program.write(scratch)
    compiler = [*host_compiler(), *FLAGS, *more_flags, "-fPIC", "-fvisibility=hidden"]
    common = digest(compiler, compiler_version(), program.library)
    headers = {name: text for name, text in program.files.items() if not is_compiled(name)}

    def compiled(name: str) -> Path:
        key = (common, name, program.files[name], headers) if name in program.files else (common, name)
        command = [*compiler, "-std=c99" if name.endswith(".c") else "-std=c++17", "-c", name, "-o"]
        return stored_file("objects", key, ".o", lambda file: run_tool([*command, file], scratch, HOST))

    objects = [compiled(name) for name in {**program.library, **program.files} if is_compiled(name)]
    run_tool([*compiler, "-shared", *objects, "-lm", "-o", "solver.so"], scratch, HOST)
    return scratch / "solver.so"
