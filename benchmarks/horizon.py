"""How the sparse form grows with the horizon of masses_inputs, on the emulated Cortex-M4F."""

import warnings
from dataclasses import replace

from families import BENCHMARKS
from measure import on_cortex_m4f, print_heading, print_row

import warmqp as wq


def main() -> None:
    warnings.simplefilter("ignore", wq.WarmQPWarning)  # Four iterations reach no tolerance, and need not.
    print_heading(
        "Horizon",
        "Instructions an iteration",
        "For each step",
        "Flash, bytes",
        "For each step",
        "RAM, bytes",
        "For each step",
    )
    for horizon in (10, 25, 50, 100):
        family = replace(BENCHMARKS["masses_inputs"], horizon=horizon).family()
        model = wq.train(family, form="sparse", finish=False, iterations=4, hidden=(), progress=False)
        stopping = replace(model.method.stopping, iterations=12)
        report, short = on_cortex_m4f(model, 5)
        _, long = on_cortex_m4f(replace(model, method=replace(model.method, stopping=stopping)), 5)
        figures = ((long.mean_of_all - short.mean_of_all) / 8, report.flash or 0, report.ram)
        print_row([horizon, *(value for figure in figures for value in (figure, figure / horizon))])


if __name__ == "__main__":
    main()
