"""Runs any solver on the emulated Cortex-M4F, through the harness that validates generated folders."""

import contextlib
import inspect
import tempfile
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace
from typing import Any, cast

import numpy as np
from families import Array

from warmqp.codegen.manifest import Folder
from warmqp.harness.targets import firmware
from warmqp.harness.targets.catalogue import CORES, run_tool
from warmqp.harness.targets.emulator import Emulator
from warmqp.harness.targets.remote import RemoteRunner
from warmqp.model.model import Model
from warmqp.problem.qp import ParametricQP

from ..program import NAME, PEER_FINGERPRINT, Program
from ..store import stored_arrays
from .samples import Sample

TARGET = "cortex-m4f"
_TIMEOUT = 300


@dataclass(frozen=True)
class BoardRun:
    """The arrays have a sample's first two axes. `ram` has the structs, static data, stack and heap."""

    outputs: Array
    status: Any
    instructions: Any
    flash: int
    ram: int


def compiler_version() -> str:
    return run_tool([CORES[TARGET].compiler, "--version"], Path(), TARGET).splitlines()[0]


def run_on_board(program: Program, qp: ParametricQP, sample: Sample, *, warm: bool) -> BoardRun:
    """`qp` tells the harness the sizes. Counts are exact, so a run is kept until its inputs change."""
    key = (program, sample.x0, warm, compiler_version(), CORES[TARGET], inspect.getsource(firmware))
    run = stored_arrays("emulated", key, lambda: vars(_emulate(program, qp, sample, warm)))
    return BoardRun(run["outputs"], run["status"], run["instructions"], int(run["flash"]), int(run["ram"]))


def _emulate(program: Program, qp: ParametricQP, sample: Sample, warm: bool) -> BoardRun:
    x0, runs = sample.x0.astype(np.float32), []
    # The runner reads only a model's problem, so a peer can be measured with nothing trained.
    model = cast(Model, SimpleNamespace(qp=qp))
    with tempfile.TemporaryDirectory() as scratch:
        sources = program.write(Path(scratch) / "src")
        folder = Folder(Path(scratch), NAME, "float32", program.fingerprint, model, 0, 0, sources)
        built = firmware.build_firmware(folder, TARGET, Path(scratch))
        with contextlib.closing(Emulator(built)) as emulator:
            runner = RemoteRunner(folder, emulator, timeout=_TIMEOUT, warm=warm, firmware=built)
            runner.run(np.zeros_like(x0[0, :1]))  # A peer may set itself up in its first call.
            for states in x0:
                runner.reset()
                runs.append(runner.run(states))
            memory = runner.footprint()
    assert memory.flash is not None
    heap = int(runs[-1].finish_steps[-1]) if program.fingerprint == PEER_FINGERPRINT else 0
    return BoardRun(
        outputs=np.array([run.outputs for run in runs]),
        status=np.array([run.status for run in runs]),
        instructions=np.array([run.instructions for run in runs]),
        flash=memory.flash,
        ram=memory.ram + (memory.stack or 0) + heap,
    )
