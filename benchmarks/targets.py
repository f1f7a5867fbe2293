"""Validates the five families on every emulated target, and times 1,000 instances on the Cortex-M4F."""

import sys
import tempfile
import time
from pathlib import Path

from families import BENCHMARKS, stored_model
from measure import print_heading, print_row
from peers.comparison.command import parser_of

import warmqp as wq
from warmqp.harness.targets.catalogue import CORES
from warmqp.problem.arrays import DTYPES

BUILDS = [*((core, "float32") for core in CORES), ("cortex-m7", "float64")]
TIMED_TARGET, TIMED_SAMPLES, MOST_SECONDS = "cortex-m4f", 1000, 30
SMALL_TARGET = "cortex-m0"


def cell(folder: Path, target: str, samples: int) -> tuple[str, bool]:
    """The mean instructions, and whether it passed. The time covers all of `validate`, from the build on."""
    began = time.monotonic()
    try:
        report = wq.validate(folder, target, samples=samples)
    except wq.WarmQPError as error:
        if target != SMALL_TARGET or "too large" not in str(error):
            raise
        return "does not fit", True
    seconds, is_timed = time.monotonic() - began, target == TIMED_TARGET
    assert report.instructions is not None
    if not report.passed:
        print(report, file=sys.stderr)
    text = f"{report.instructions.mean:,.0f}{f', in {seconds:.0f} s' * is_timed}"
    return text + " FAILED" * (not report.passed), report.passed and not (is_timed and seconds > MOST_SECONDS)


def main() -> int:
    parser = parser_of(__doc__)
    parser.add_argument("--samples", type=int, default=1000, help=f"on each target but {TIMED_TARGET}")
    options = parser.parse_args()
    models = {name: stored_model(name, options.models) for name in BENCHMARKS}
    print_heading("Family", *(target + ", float64" * (dtype == "float64") for target, dtype in BUILDS))
    good = True
    with tempfile.TemporaryDirectory() as scratch:
        for name, model in models.items():
            folders = {
                dtype: wq.generate(model, Path(scratch, name, dtype), name="ctl", dtype=dtype)
                for dtype in DTYPES
            }
            cells = [
                cell(folders[dtype], target, TIMED_SAMPLES if target == TIMED_TARGET else options.samples)
                for target, dtype in BUILDS
            ]
            print_row([name, *(text for text, _ in cells)])
            good &= all(passed for _, passed in cells)
    if not good:
        print(f"A validation failed, or took over {MOST_SECONDS} s on {TIMED_TARGET}.", file=sys.stderr)
    return int(not good)


if __name__ == "__main__":
    sys.exit(main())
