"""Holds the search's cost model against counts on the emulated Cortex-M4F."""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from families import BENCHMARKS, stored_model
from measure import print_heading, print_row

import warmqp as wq
from warmqp.solver.forms import solver_of
from warmqp.trainer.search_state import METER_FLASH


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", type=Path, default=Path("build/models"), help="holds FAMILY.npz, or will")
    models = parser.parse_args().models
    print_heading("Family", "Mean instructions", "Worst", "99% of instances within", "Flash", "RAM and stack")
    for name, benchmark in BENCHMARKS.items():
        model, theta = stored_model(name, models), benchmark.draw(1000, seed=7)
        answers, tallies = model.reference("float32").traced(theta)
        form = solver_of(model.qp, model.method)
        solved, static = answers.status == 0, form.static_cost()
        estimated = form.instructions(answers.iterations, tallies)[solved]
        with (
            tempfile.TemporaryDirectory() as folder,
            wq.connect(wq.generate(model, folder), "cortex-m4f") as solver,
        ):
            counted, memory = solver.answers(theta[solved]).instructions, solver.footprint()
        assert counted is not None and memory.flash and memory.stack_bound
        errors = [estimated.mean() / counted.mean(), estimated.max() / counted.max()]
        spread = np.quantile(np.abs(estimated / counted - 1), 0.99)
        flash = static.flash + METER_FLASH * bool(model.method.stopping.max_instructions)
        sizes = [flash / memory.flash, static.ram / (memory.ram + memory.stack_bound)]
        print_row(
            [name, *(f"{x - 1:+.1%}" for x in errors), f"{spread:.1%}", *(f"{x - 1:+.1%}" for x in sizes)]
        )


if __name__ == "__main__":
    main()
