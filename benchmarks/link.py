"""Solves over a serial line that damages frames, and compares every result with a clean line's.

Each solve starts from the one before, so a request that was applied twice would show too.
"""

import argparse
import sys
import tempfile
import time
from dataclasses import fields
from pathlib import Path

import numpy as np
from families import BENCHMARKS
from faulty_line import DAMAGE, FaultyLine
from measure import TARGET

import warmqp as wq
from warmqp.codegen.manifest import open_folder
from warmqp.harness.targets.firmware import build_firmware
from warmqp.solver.result import Answers

_DAMAGED = 0.01
"""The share of frames, each way."""


def count_differences(found: Answers, expected: Answers) -> int:
    """The solves that differ in any bit of any field, the instruction count included."""
    differs = np.zeros(len(expected.status), dtype=bool)
    for field in fields(Answers):
        if (values := getattr(expected, field.name)) is not None:
            differs |= (getattr(found, field.name) != values).reshape(len(differs), -1).any(axis=1)
    return int(differs.sum())


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--solves", type=int, default=10_000)
    options = parser.parse_args()
    benchmark = BENCHMARKS["masses"]
    model = wq.train(benchmark.family(), tol=benchmark.tol, iterations=4, hidden=(), progress=False)
    theta = benchmark.draw(options.solves, seed=1)
    with tempfile.TemporaryDirectory() as scratch:
        folder = wq.generate(model, Path(scratch) / "out", name="ctl")
        began = time.monotonic()
        with wq.connect(folder, TARGET) as solver:
            count = len(solver.answers(theta[:1000]).status)
        print(f"Build, boot and {count:,} solves on the emulated {TARGET}: {time.monotonic() - began:.1f} s")
        with wq.connect(folder, TARGET, warm=True) as solver:
            expected = solver.answers(theta)
        firmware = build_firmware(open_folder(folder), TARGET, Path(scratch))
        reboots = dict.fromkeys((options.solves // 3, 2 * options.solves // 3), firmware)
        with (
            FaultyLine(firmware, DAMAGE, _DAMAGED, reboots) as line,
            wq.connect(folder, line.target, baud=921_600, warm=True) as solver,
        ):
            found = solver.answers(theta)
    frames, damaged = line.counts["requests"] + line.counts["replies"], sum(line.counts[k] for k in DAMAGE)
    print(f"{damaged:,} of {frames:,} frames damaged: " + ", ".join(f"{line.counts[k]} {k}" for k in DAMAGE))
    print(f"{line.counts['reboots']} resets in mid-reply")
    wrong = count_differences(found, expected)
    print(f"{len(found.status):,} of {options.solves:,} results came back, and {wrong} were wrong")
    return int(wrong > 0)


if __name__ == "__main__":
    sys.exit(main())
