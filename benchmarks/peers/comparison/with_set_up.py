"""The command that measures warmqp beside DAQP, from cold, on families whose matrices vary."""

import argparse
import sys
from collections.abc import Mapping, Sequence
from typing import Protocol, TypeVar

from families import Problem, Sampler, model_at

from warmqp.harness.targets.catalogue import require_tools

from ..program import Peer
from . import board, tables
from .command import add_models
from .measure import Contest, Row
from .samples import COLD, INSTANCES, REPORTED_SEED, sample
from .toolchain import describe_setup


class _Sampled(Problem, Protocol):
    @property
    def samples(self) -> Sampler | None: ...


_S = TypeVar("_S", bound=_Sampled)


def compare(description: str, problems: Mapping[str, _S], daqp: Peer[_S]) -> None:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--families", nargs="+", choices=problems, default=list(problems))
    add_models(parser)
    parser.add_argument("--daqp-only", action="store_true", help="leave out warmqp, and train nothing")
    options = parser.parse_args()
    require_tools(board.TARGET)
    rows, contests = [], []
    for name in dict.fromkeys(options.families):
        problem = problems[name]
        model = (
            None if options.daqp_only else model_at(options.models / f"{name}.npz", problem, problem.samples)
        )
        print(f"Measuring {name}", file=sys.stderr)
        contests.append(Contest(name, COLD, problem, model, sample(problem, COLD, REPORTED_SEED)))
        rows += contests[-1].rows([daqp], emulate=True)
    print(_report(rows, contests))


def _report(rows: Sequence[Row], contests: Sequence[Contest[_S]]) -> str:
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
