"""Measures warmqp beside DAQP on families whose matrices are passed at run time. See docs/benchmarks.md."""

import argparse
import sys
from collections.abc import Sequence

from families import model_at
from peers.comparison import board, tables
from peers.comparison.command import add_models, exit_status
from peers.comparison.measure import Contest, Row
from peers.comparison.samples import COLD, INSTANCES, REPORTED_SEED, sample
from peers.comparison.toolchain import describe_setup
from peers.daqp_varying import DAQP_VARYING
from varying_families import VARYING, Varying

from warmqp.harness.targets.catalogue import require_tools


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--families", nargs="+", choices=VARYING, default=list(VARYING))
    add_models(parser)
    parser.add_argument("--daqp-only", action="store_true", help="leave out warmqp, and train nothing")
    return parser.parse_args()


def report(rows: Sequence[Row], contests: Sequence[Contest[Varying]]) -> str:
    counts = ", ".join(f"{contest.sample.feasible.sum():,} of `{contest.family}`" for contest in contests)
    notes = f"Feasible, of {INSTANCES:,} draws each: {counts}. {describe_setup(['daqp'], emulate=True)}"
    parts = [
        tables.figure_table(rows),
        tables.cycle_table(rows),
        tables.ratio_table(rows),
        tables.settings_table(rows),
        notes,
    ]
    return "\n\n".join(part for part in parts if part)


def compare(options: argparse.Namespace) -> None:
    require_tools(board.TARGET)
    rows, contests = [], []
    for name in dict.fromkeys(options.families):
        problem = VARYING[name]
        model = (
            None if options.daqp_only else model_at(options.models / f"{name}.npz", problem, problem.samples)
        )
        print(f"Measuring {name}", file=sys.stderr)
        contests.append(Contest(name, COLD, problem, model, sample(problem, COLD, REPORTED_SEED)))
        rows += contests[-1].rows([DAQP_VARYING], emulate=True)
    print(report(rows, contests))


if __name__ == "__main__":
    sys.exit(exit_status(lambda: compare(parse())))
