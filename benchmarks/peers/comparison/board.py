"""Runs any solver on the emulated Cortex-M4F, through the harness that validates generated folders."""

import contextlib
import inspect
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from families import Array
from measure import TARGET

from warmqp.harness.targets import cycle_tracer, firmware, m4_timings
from warmqp.harness.targets.catalogue import CORES, run_tool
from warmqp.harness.targets.emulator import Emulator
from warmqp.harness.targets.remote import RemoteRunner
from warmqp.problem.qp import ParametricQP

from ..program import NAME, PEER_FINGERPRINT, Program
from ..store import stored_arrays
from .samples import Sample

_TIMEOUT = 300


@dataclass(frozen=True)
class BoardRun:
    """The arrays have a sample's first two axes. `ram` has the structs, static data, stack and heap.

    cycles: estimates, or zeros if they were not asked for.
    """

    outputs: Array
    status: Any
    instructions: Any
    cycles: Any
    flash: int
    ram: int


def compiler_version() -> str:
    return run_tool([CORES[TARGET].compiler, "--version"], Path(), TARGET).splitlines()[0]


def build_key() -> tuple[object, ...]:
    """All but a program's own text that its counts depend on."""
    return compiler_version(), CORES[TARGET].flags, firmware.COMPILE_FLAGS


def run_on_board(
    program: Program, qp: ParametricQP, sample: Sample, *, warm: bool, trace: bool = False
) -> BoardRun:
    """`qp` tells the harness the sizes. Counts are exact, so a run is kept until its inputs change.

    trace: estimate the cycles too, of a sample from cold.
    """
    timings = trace and [inspect.getsource(part) for part in (cycle_tracer, m4_timings)]
    key = (program, sample.x0, warm, timings, build_key())
    run = stored_arrays("emulated", key, lambda: vars(_emulate(program, qp, sample, warm, trace)))
    return BoardRun(flash=int(run.pop("flash")), ram=int(run.pop("ram")), **run)


@contextlib.contextmanager
def booted(
    program: Program, qp: ParametricQP, *, warm: bool
) -> Iterator[tuple[RemoteRunner, firmware.Firmware]]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = program.folder(Path(scratch), qp)
        built = firmware.build_firmware(folder, TARGET, Path(scratch), program.flags)
        with contextlib.closing(Emulator(built)) as emulator:
            yield RemoteRunner(folder, emulator, timeout=_TIMEOUT, warm=warm, firmware=built), built


def _emulate(program: Program, qp: ParametricQP, sample: Sample, warm: bool, trace: bool) -> BoardRun:
    x0, runs = sample.x0.astype(np.float32), []
    with booted(program, qp, warm=warm) as (runner, built):
        runner.run(np.zeros_like(x0[0, :1]))  # A peer may set itself up in its first call.
        for states in x0:
            runner.reset()
            runs.append(runner.run(states))
        memory = runner.footprint()
        instructions = np.array([run.instructions for run in runs])
        cycles = np.zeros_like(instructions)
        if trace:
            tracer = cycle_tracer.CycleTracer(built, NAME)
            cycles[:, 0] = tracer.estimate(x0[:, 0], instructions[:, 0], [sample.feasible[:, 0]])
    assert memory.flash is not None
    heap = int(runs[-1].finish_steps[-1]) if program.fingerprint == PEER_FINGERPRINT else 0
    return BoardRun(
        outputs=np.array([run.outputs for run in runs]),
        status=np.array([run.status for run in runs]),
        instructions=instructions,
        cycles=cycles,
        flash=memory.flash,
        ram=memory.ram + (memory.stack or 0) + heap,
    )
