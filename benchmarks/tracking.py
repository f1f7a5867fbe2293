"""Measures warmqp beside DAQP in closed loops whose reference moves in steps. See docs/benchmarks.md."""

import argparse
import sys

import numpy as np
from families import Benchmark, model_at
from peers.comparison import board, tables
from peers.comparison.command import add_models, exit_status
from peers.comparison.measure import Contest
from peers.comparison.samples import CLOSED_LOOP, REPORTED_SEED, sample
from peers.daqp_peer import DAQP
from tracking_families import TRACKERS

from warmqp.harness.targets.catalogue import require_tools


def compare() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_models(parser)
    options = parser.parse_args()
    require_tools(board.TARGET)
    rows, binding, outside = [], [], []
    for name, tracker in TRACKERS.items():
        model, states = (
            model_at(options.models / f"{name}.npz", tracker),
            sample(tracker, CLOSED_LOOP, REPORTED_SEED),
        )
        print(f"Measuring {name}", file=sys.stderr)
        rows += Contest[Benchmark](name, CLOSED_LOOP, tracker, model, states).rows([DAQP], emulate=True)
        binding.append(f"{states.active_share(tracker):.0%}")
        outside.append(f"{(np.abs(states.x0[states.feasible]) > tracker.box).any(axis=1).mean():.0%}")
    notes = f"Steps at which a constraint binds: {', '.join(binding)}. Outside the box: {', '.join(outside)}."
    print("\n\n".join([tables.figure_table(rows), tables.ratio_table(rows), notes]))


if __name__ == "__main__":
    sys.exit(exit_status(compare))
