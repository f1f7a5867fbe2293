"""Builds any solver for the host with the same flags, and times them against each other."""

import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import cffi
import numpy as np
from families import Array
from peers.program import Program, digest, is_compiled

from warmqp.harness.targets import HOST, host_compiler, run_tool

from .samples import Sample
from .store import stored_file

FLAGS = ("-O3", "-march=native", "-ffp-contract=fast")
_STOPWATCH = Path(__file__).with_name("stopwatch.c")
_LEAST_REPEATS, _MOST_REPEATS, _SECONDS_EACH = 3, 300, 1.5
_FFI = cffi.FFI()
_FFI.cdef("double stopwatch(int, int, int, void *, void *, void *, void *);")


@dataclass(frozen=True)
class HostRun:
    """The arrays have a sample's first two axes. `seconds` is the mean for a counted step."""

    outputs: Array
    status: Any
    iterations: Any
    seconds: float


class HostSolver:
    def __init__(self, program: Program, *, warm: bool) -> None:
        self._warm = warm
        with tempfile.TemporaryDirectory() as scratch:
            self._library: Any = _FFI.dlopen(str(_link(program, Path(scratch))))

    def run(self, sample: Sample) -> HostRun:
        runs, steps, _ = sample.x0.shape
        x0, outputs = sample.x0.astype(np.float32), np.zeros(sample.optimum.shape, np.float32)
        status, iterations = np.zeros((2, runs, steps), np.int32)
        arrays = (x0, outputs, status, iterations)
        if steps == 1:
            seconds = self._library.stopwatch(runs, 0, 0, *map(_FFI.from_buffer, arrays))
        else:
            seconds = sum(
                self._library.stopwatch(steps, 1, self._warm, *(_FFI.from_buffer(a[run]) for a in arrays))
                for run in range(runs)
            )
        return HostRun(outputs.astype(np.float64), status, iterations, seconds / int(sample.counted.sum()))


def best_seconds(solvers: Sequence[HostSolver], sample: Sample) -> list[float]:
    """Each solver's mean time on the feasible instances, in its best repeat.

    The solvers take turns, so that a busy spell cannot fall on one alone. Slow ones drop out sooner.
    """
    sample = sample[sample.feasible.any(axis=1)]
    best, spent = [np.inf] * len(solvers), [0.0] * len(solvers)
    for repeat in range(_MOST_REPEATS):
        for k, solver in enumerate(solvers):
            if repeat < _LEAST_REPEATS or spent[k] < _SECONDS_EACH:
                began = time.perf_counter()
                best[k] = min(best[k], solver.run(sample).seconds)
                spent[k] += time.perf_counter() - began
    return best


@cache
def compiler_version() -> str:
    return run_tool([*host_compiler(), "--version"], Path(), HOST).splitlines()[0]


def _link(program: Program, scratch: Path) -> Path:
    program = Program({**program.files, _STOPWATCH.name: _STOPWATCH.read_text()}, program.library)
    program.write(scratch)
    compiler = [*host_compiler(), *FLAGS, "-fPIC", "-fvisibility=hidden"]
    common = digest(compiler, compiler_version(), program.library)
    headers = {name: text for name, text in program.files.items() if not is_compiled(name)}

    def compiled(name: str) -> Path:
        key = (common, name, program.files[name], headers) if name in program.files else (common, name)
        command = [*compiler, "-std=c99" if name.endswith(".c") else "-std=c++17", "-c", name, "-o"]
        return stored_file("objects", key, ".o", lambda file: run_tool([*command, file], scratch, HOST))

    objects = [compiled(name) for name in {**program.library, **program.files} if is_compiled(name)]
    run_tool([*compiler, "-shared", *objects, "-lm", "-o", "solver.so"], scratch, HOST)
    return scratch / "solver.so"
