"""Validates the five families on every emulated target, and times 1,000 instances on the Cortex-M4F."""

import argparse
import sys
import tempfile
import time
from pathlib import Path

from families import BENCHMARKS, stored_model

import warmqp as wq
from warmqp.harness.targets.catalogue import CORES
from warmqp.harness.validation.findings import percent

BUILDS = [*((core, "float32") for core in CORES), ("cortex-m7", "float64")]
TIMED_TARGET, MOST_SECONDS = "cortex-m4f", 30
SMALL_TARGET = "cortex-m0"
COLUMNS = (
    "| Family | Target | Type | Instances | Passed | Solved within tol | From the reference "
    "| Statuses that differ | Mean instructions | Worst | Seconds |"
)


def print_row(folder: Path, family: str, target: str, samples: int) -> bool:
    """The seconds cover all of `validate`: compiling, booting, solving, OSQP and the reference."""
    began = time.monotonic()
    try:
        report = wq.validate(folder, target, samples=samples)
    except wq.WarmQPError as error:
        if target != SMALL_TARGET or "too large" not in str(error):
            raise
        print(f"| {family} | {target} | does not fit |", flush=True)
        return True
    seconds, cost = time.monotonic() - began, report.instructions
    assert cost is not None
    gap = "-" if report.reference_error is None else f"{report.reference_error:.1e}"
    print(
        f"| {family} | {target} | {report.dtype} | {report.samples:,} | {'yes' if report.passed else 'NO'} "
        f"| {percent(report.solved_within_tol or 0.0)} | {gap} | {report.status_differences} "
        f"| {cost.mean_of_all:,.0f} | {cost.worst_of_all:,} | {seconds:.1f} |",
        flush=True,
    )
    if not report.passed:
        print(report, file=sys.stderr)
    return report.passed and (target != TIMED_TARGET or seconds < MOST_SECONDS)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", type=Path, default=Path("build/models"), help="holds FAMILY.npz, or will")
    parser.add_argument(
        "--samples", type=int, default=1000, help=f"on each target; {TIMED_TARGET} runs --timed"
    )
    parser.add_argument("--timed", type=int, default=1000, help=f"instances to finish in {MOST_SECONDS} s")
    parser.add_argument("--family", action="append", choices=BENCHMARKS, help="by default, all")
    options = parser.parse_args()
    models = {name: stored_model(name, options.models) for name in options.family or BENCHMARKS}
    print(f"{COLUMNS}\n|{'---|' * (COLUMNS.count('|') - 1)}")
    good = True
    with tempfile.TemporaryDirectory() as scratch:
        for name, model in models.items():
            for target, dtype in BUILDS:
                folder = wq.generate(model, Path(scratch, name, dtype), name="ctl", dtype=dtype)
                good &= print_row(
                    folder, name, target, options.timed if target == TIMED_TARGET else options.samples
                )
    print(
        "All agree, in time."
        if good
        else f"A validation failed, or took over {MOST_SECONDS} s on {TIMED_TARGET}."
    )
    return int(not good)


if __name__ == "__main__":
    sys.exit(main())
