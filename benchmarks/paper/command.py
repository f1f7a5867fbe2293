"""Rebuilds the experiments of Sambharya, Hall, Amos and Stellato. An interrupted run resumes."""

import argparse
import json
from pathlib import Path

from .bound import bound_table
from .causes import cause_tables
from .speed import speed_table
from .systems import SYSTEMS
from .tables import Experiment, counts, plot, table, unlearned_curve


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("system", choices=SYSTEMS)
    part = parser.add_mutually_exclusive_group()
    part.add_argument("--no-learning", action="store_true", help="only that row, which needs no training")
    part.add_argument("--speed", action="store_true", help="time the defaults, the paper's method and OSQP")
    part.add_argument("--bound", action="store_true", help="estimate the generalisation bound")
    part.add_argument("--causes", action="store_true", help="the portfolio's gains on other made-up data")
    parser.add_argument("--json", action="store_true", help="print the iteration counts as JSON")
    parser.add_argument(
        "-o", type=Path, default=Path("build/paper"), help="for checkpoints, results and the plot"
    )
    options = parser.parse_args()
    if options.json and (options.speed or options.bound or options.causes):
        parser.error(
            "--json prints one table's counts, so it goes with none of --speed, --bound and --causes"
        )
    if options.causes and options.system != "portfolio":
        parser.error("--causes is for the portfolio, whose data are not the paper's")
    system = SYSTEMS[options.system]
    experiment = Experiment(system, options.o / system.name)
    if options.causes:
        print(cause_tables(experiment))
        return
    if options.speed or options.bound:
        print(speed_table(experiment) if options.speed else bound_table(experiment))
        return
    if options.no_learning:
        curves = {"no learning": unlearned_curve(system, system.problems(training=False))}
    else:
        curves = experiment.curves()
        plot(system, curves, experiment.folder / "residuals.png")
    as_keys = {label.replace(" = ", "").replace(" ", "_"): counts(curve) for label, curve in curves.items()}
    print(json.dumps(as_keys) if options.json else table(system, curves))
