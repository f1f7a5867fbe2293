"""Measures warmqp beside DAQP in closed loops whose reference moves in steps. See docs/benchmarks.md."""

import sys

from families import Benchmark, model_at
from measure import TARGET
from peers.comparison import tables
from peers.comparison.command import parser_of, run
from peers.comparison.measure import Contest
from peers.comparison.samples import CLOSED_LOOP, REPORTED_SEED, sample
from peers.daqp_peer import DAQP
from tracking_families import TRACKERS

from warmqp.harness.targets.catalogue import require_tools


def compare() -> None:
    models = parser_of(__doc__).parse_args().models
    require_tools(TARGET)
    rows, binding, outside = [], [], []
    for name, tracker in TRACKERS.items():
        model, states = model_at(models / f"{name}.npz", tracker), sample(tracker, CLOSED_LOOP, REPORTED_SEED)
        print(f"Measuring {name}", file=sys.stderr)
        rows += Contest[Benchmark](name, CLOSED_LOOP, tracker, model, states).rows([DAQP], emulate=True)
        binding.append(f"{states.active_share(tracker):.0%}")
        outside.append(f"{states.outside_share(tracker):.0%}")
    notes = f"Steps at which a constraint binds: {', '.join(binding)}. Outside the box: {', '.join(outside)}."
    print("\n\n".join([tables.figure_table(rows), tables.ratio_table(rows), notes]))


if __name__ == "__main__":
    run(compare)
