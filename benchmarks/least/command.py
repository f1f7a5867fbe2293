"""The table of least caps."""

import argparse
import math
import sys
import time
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import geometric_mean

from families import BENCHMARKS, Benchmark
from peers.comparison import board
from peers.comparison.command import add_models
from peers.comparison.tables import markdown
from peers.program import generated
from peers.store import stored_arrays

import warmqp as wq
from warmqp.harness.targets.catalogue import require_tools

from .judge import Judge, Verdict
from .plants import OTHERS
from .rivals import Rival, daqp, on_board, stored_rival, tinympc, unlearned_cap

PLANTS = BENCHMARKS | OTHERS


@dataclass(frozen=True)
class Row:
    """seen: the most instructions that ours took in the runs."""

    name: str
    model: wq.Model
    verdict: Verdict
    seen: int
    flash: int
    unlearned: float
    daqp: Rival | None
    tinympc: Rival | None
    lqr: Verdict

    @property
    def cap(self) -> int:
        return self.model.method.stopping.max_instructions


def least_model(name: str, folder: Path) -> wq.Model:
    """It is trained and saved if `folder` does not have it."""
    plant, path = replace(PLANTS[name], first_input_only=True), folder / f"least_{name}.npz"
    if not path.exists():
        began = time.monotonic()
        folder.mkdir(parents=True, exist_ok=True)
        wq.train(plant.family(), tol=plant.tol, max_instructions="least").save(path)
        print(f"Trained {name} in {time.monotonic() - began:.0f} s.", file=sys.stderr)
    return wq.load(path)


def measure(name: str, plant: Benchmark, model: wq.Model) -> Row:
    print(f"Measuring {name}", file=sys.stderr)
    judge, ours, first = Judge(plant), generated(model), replace(plant, first_input_only=True)
    verdict = judge(ours)
    if verdict.clipped:
        raise wq.WarmQPError(f"On {name}, {verdict.clipped} inputs were beyond their limits.")
    unlearned = stored_arrays("least", (plant, ours), lambda: {"cap": unlearned_cap(first)})["cap"]
    seen, flash = on_board(ours, first, verdict.states)
    peers = (stored_rival(tune, plant, judge) for tune in (daqp, tinympc))
    return Row(
        name, model, verdict, seen, flash, float(unlearned), next(peers), next(peers), judge.clipped_lqr()
    )


def tables(rows: list[Row]) -> str:
    def count(value: float | None) -> str:
        return "never good" if value is None or math.isinf(value) else f"{value:,.0f}"

    def rival(found: Rival | None) -> str:
        return f"{found.instructions:,} ({found.iterations})" if found else count(None)

    caps = [
        [
            row.name,
            f"**{row.cap:,}**",
            count(row.unlearned),
            rival(row.daqp),
            rival(row.tinympc),
            "good" if row.lqr.is_good else f"not good: {row.lqr}",
            f"{row.daqp.instructions / row.cap:.1f}" if row.daqp else "",
        ]
        for row in rows
    ]
    ours = [
        [
            row.name,
            _shape(row.model),
            f"{'good' if row.verdict.is_good else 'NOT good'}: {row.verdict}",
            f"{row.seen / row.cap:.2f}",
            count(row.flash),
            count(row.daqp.flash if row.daqp else None),
        ]
        for row in rows
    ]
    first = ["Plant", "warmqp's cap", "With no learning", "DAQP (limit)", "TinyMPC (limit)", "Clipped LQR"]
    second = [
        "Plant",
        "Rows, k, network",
        "Mean cost, worst cost, violation",
        "Most seen / cap",
        "Flash",
        "DAQP's",
    ]
    return "\n\n".join([markdown([*first, "DAQP / warmqp"], caps), markdown(second, ours), _means(rows)])


def _shape(model: wq.Model) -> str:
    facts = model.summary()
    shape = f"{facts['iterated_rows']}, {facts['iterations']}, {sum(facts['hidden']) or 'none'}"
    return shape + ", with the finish" * model.method.finishes


def _means(rows: list[Row]) -> str:
    parts = []
    for title, names in (("the five families", BENCHMARKS), ("the other plants", OTHERS)):
        if pairs := [(row, row.daqp) for row in rows if row.name in names and row.daqp]:
            speed = geometric_mean(theirs.instructions / row.cap for row, theirs in pairs)
            flash = geometric_mean(theirs.flash / row.flash for row, theirs in pairs)
            parts.append(f"on {title}, **{speed:.1f}** in instructions and {flash:.1f} in flash")
    return f"DAQP / warmqp, as geometric means: {'; '.join(parts)}."


def compare() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--families", nargs="+", choices=PLANTS, default=list(PLANTS), metavar="NAME")
    add_models(parser)
    options = parser.parse_args()
    require_tools(board.TARGET)
    print(
        tables([measure(name, PLANTS[name], least_model(name, options.models)) for name in options.families])
    )
