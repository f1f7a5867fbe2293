"""The processor time of training: by default, and from that model for a 30% dearer input."""

import os
from dataclasses import replace

from families import BENCHMARKS, Benchmark
from measure import print_heading, print_row
from peers.comparison.command import parser_of

import warmqp as wq


def timed(benchmark: Benchmark, like: wq.Model | None = None) -> tuple[wq.Model, float]:
    """The seconds are of all threads, and of the C compiler."""
    began = sum(os.times()[:4])
    model = wq.train(benchmark.family(), tol=benchmark.tol, like=like, progress=False)
    return model, sum(os.times()[:4]) - began


def main() -> None:
    models = parser_of(__doc__).parse_args().models
    print_heading("Family", "Candidates", "By default, s", "With `like=`, s")
    for name, benchmark in BENCHMARKS.items():
        model, seconds = timed(benchmark)
        model.save(models / f"{name}.npz")
        _, again = timed(replace(benchmark, R=1.3 * benchmark.R), model)
        print_row([name, len(model.record.trials), seconds, f"{again:.1f}"])


if __name__ == "__main__":
    main()
