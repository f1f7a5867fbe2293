"""Estimated Cortex-M4F cycles for instances whose instructions were counted."""

import importlib
import numbers
from collections.abc import Sequence

from ...problem.arrays import Indices
from ...problem.errors import InputError
from ..targets.connection import Solver, firmware_of
from .comparison import Comparison

ESTIMATED_TARGET = "cortex-m4f"
_SLOWEST_CLOCK, _FASTEST_CLOCK = 1e4, 1e10
NEEDS_UNICORN = (
    "Estimating cycles needs the Unicorn emulator, which is under the GPL: pip install 'warmqp[cycles]'"
)


def has_unicorn() -> bool:
    try:
        importlib.import_module("unicorn")
    except ImportError:
        return False
    return True


def check_clock(clock: object, targets: Sequence[str]) -> None:
    if clock is None:
        return
    if not isinstance(clock, numbers.Real) or not _SLOWEST_CLOCK <= float(clock) <= _FASTEST_CLOCK:
        raise InputError(
            f"The clock rate must be from 10 kHz to 10 GHz, but is {clock!r:.60}. "
            "A plain number is in Hz, so 168 MHz is 168e6."
        )
    if ESTIMATED_TARGET not in targets:
        raise InputError(
            f"A clock rate gives a time to the cycles that are estimated on the target {ESTIMATED_TARGET}. "
            "Choose that target, or leave the clock out."
        )
    if not has_unicorn():
        raise InputError(f"{NEEDS_UNICORN}. Do that, or leave the clock out.")


def estimate_cycles(solver: Solver, runs: Sequence[Comparison]) -> Sequence[Indices | None]:
    """For each run, the cycles of each instance, or None on any other target, or without Unicorn."""
    firmware = firmware_of(solver)
    if firmware is None or firmware.target != ESTIMATED_TARGET or not has_unicorn():
        return [None] * len(runs)
    from ..targets.cycle_tracer import CycleTracer  # It loads Unicorn, which no other target needs.

    tracer, estimates = CycleTracer(firmware, solver.folder.name), []
    for run in runs:
        assert run.answers.instructions is not None
        params, kinds = run.theta.astype(solver.folder.dtype), (run.feasible, run.solved)
        estimates.append(tracer.estimate(params, run.answers.instructions, kinds))
    return estimates
