"""How the stagewise and sparse forms grow with the horizon, on the emulated Cortex-M4F."""

import warnings
from dataclasses import replace

import numpy as np
from families import BENCHMARKS
from measure import connected, on_cortex_m4f, print_heading, print_row

import warmqp as wq
from warmqp.search.stagewise import untrained_stagewise
from warmqp.solver.stagewise.form import StagewiseForm


def _heading(work: str) -> None:
    figures = (f"Instructions {work}", "Flash, bytes", "RAM, bytes")
    print_heading("Horizon", *(cell for figure in figures for cell in (figure, "For each step")))


def _row(horizon: int, *figures: float) -> None:
    print_row([horizon, *(value for figure in figures for value in (figure, figure / horizon))])


def stagewise() -> None:
    """The dearest Newton steps: from an unlearned start, over the whole horizon, as their cap is raised."""
    _heading("a Newton step")
    for horizon in (10, 25, 50, 100, 200):
        problem = replace(BENCHMARKS["aircraft"], horizon=horizon)
        model = wq.train(
            problem.family(), tol=problem.tol, form="stagewise", iterations=1, hidden=(), progress=False
        )
        assert isinstance(model.method.form, StagewiseForm)
        cold = untrained_stagewise(replace(model.method.form, head=horizon + 1), 0)
        counts = []
        for steps in (2, 4):
            with connected(replace(model, method=cold.stopped(finish_steps=steps))) as solver:
                answers = solver.answers(problem.draw(50, 0))
            assert answers.instructions is not None
            counts.append(answers.instructions)
        report, _ = on_cortex_m4f(model, 5)
        _row(horizon, np.max(counts[1] - counts[0]) / 2, report.flash or 0, report.ram)


def sparse() -> None:
    _heading("an iteration")
    for horizon in (10, 25, 50, 100):
        family = replace(BENCHMARKS["masses_inputs"], horizon=horizon).family()
        model = wq.train(family, form="sparse", finish=False, iterations=4, hidden=(), progress=False)
        stopping = replace(model.method.stopping, iterations=12)
        report, short = on_cortex_m4f(model, 5)
        _, long = on_cortex_m4f(replace(model, method=replace(model.method, stopping=stopping)), 5)
        _row(horizon, (long.mean_of_all - short.mean_of_all) / 8, report.flash or 0, report.ram)


def main() -> None:
    warnings.simplefilter("ignore", wq.WarmQPWarning)  # These solvers reach no tolerance, and need not.
    stagewise()
    print("\nIn the sparse form:\n")
    sparse()


if __name__ == "__main__":
    main()
