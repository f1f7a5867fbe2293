"""The command that measures warmqp beside DAQP, from cold, on families whose matrices vary."""

import sys
from collections.abc import Mapping

from families import model_at
from measure import TARGET

from warmqp.harness.targets.catalogue import require_tools

from ..program import P, Peer
from . import tables
from .command import parser_of
from .measure import Contest
from .samples import COLD, INSTANCES, REPORTED_SEED, sample
from .toolchain import describe_setup


def compare(description: str, problems: Mapping[str, P], daqp: Peer[P]) -> None:
    options = parser_of(description, problems).parse_args()
    require_tools(TARGET)
    rows, counts = [], []
    for name in dict.fromkeys(options.families):
        problem = problems[name]
        model = model_at(options.models / f"{name}.npz", problem)
        print(f"Measuring {name}", file=sys.stderr)
        drawn = sample(problem, COLD, REPORTED_SEED)
        rows += Contest(name, COLD, problem, model, drawn).rows([daqp], emulate=True)
        counts.append(f"{drawn.feasible.sum():,} of `{name}`")
    kinds = (tables.figure_table, tables.cycle_table, tables.ratio_table, tables.settings_table)
    setup = describe_setup(["daqp"], emulate=True)
    notes = f"Feasible, of {INSTANCES:,} draws each: {', '.join(counts)}. {setup}"
    print("\n\n".join([*filter(None, (kind(rows) for kind in kinds)), notes]))
