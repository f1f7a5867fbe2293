"""Holds the search's estimates against counts on the emulated Cortex-M4F."""

import numpy as np
from families import BENCHMARKS, stored_model
from measure import connected, print_heading, print_row
from peers.comparison.command import parser_of

from warmqp.search.compiled import Compiled
from warmqp.search.sizes import estimated_sizes


def main() -> None:
    models = parser_of(__doc__).parse_args().models
    print_heading("Family", "Mean instructions", "Worst", "99% of instances within", "Flash", "RAM and stack")
    for name, benchmark in BENCHMARKS.items():
        model, theta = stored_model(name, models), benchmark.draw(1000, seed=7)
        readings, sized = Compiled(model, "float32", {}).measure(theta), estimated_sizes(model)
        solved, estimated = readings.solved, readings.estimated[readings.solved]
        with connected(model) as solver:
            counted, memory = solver.answers(theta[solved]).instructions, solver.footprint()
        assert counted is not None and memory.flash and memory.stack_bound
        errors = [estimated.mean() / counted.mean(), estimated.max() / counted.max()]
        spread = np.quantile(np.abs(estimated / counted - 1), 0.99)
        sizes = [sized.flash / memory.flash, sized.ram / (memory.ram + memory.stack_bound)]
        print_row(
            [name, *(f"{x - 1:+.1%}" for x in errors), f"{spread:.1%}", *(f"{x - 1:+.1%}" for x in sizes)]
        )


if __name__ == "__main__":
    main()
