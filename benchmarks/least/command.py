"""The table of least caps."""

import math
import sys
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import geometric_mean

from families import BENCHMARKS
from measure import TARGET
from peers.comparison.command import parser_of
from peers.comparison.tables import markdown
from peers.program import generated
from peers.store import stored_arrays

import warmqp as wq
from warmqp.harness.targets.catalogue import require_tools

from .judge import Judge, Verdict
from .plants import OTHERS, PLANTS, least_model
from .rivals import Rival, daqp, on_board, stored_rival, tinympc, unlearned_cap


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


def measure(name: str, models: Path) -> Row:
    plant, model = PLANTS[name], least_model(name, models)
    print(f"Measuring {name}", file=sys.stderr)
    judge, ours, first = Judge(plant), generated(model), replace(plant, first_input_only=True)
    verdict = judge(ours)
    if verdict.clipped:
        raise wq.WarmQPError(f"On {name}, {verdict.clipped} inputs were beyond their limits.")
    unlearned = stored_arrays("least", (plant, ours), lambda: {"cap": unlearned_cap(first)})["cap"]
    seen, flash = on_board(ours, first, verdict.states)
    with_daqp, with_tinympc = (stored_rival(tune, plant, judge) for tune in (daqp, tinympc))
    lqr = judge.clipped_lqr()
    return Row(name, model, verdict, seen, flash, float(unlearned), with_daqp, with_tinympc, lqr)


def tables(rows: list[Row]) -> str:
    def count(value: float | None) -> str:
        return "never good" if value is None or math.isinf(value) else f"{value:,.0f}"

    def rival(found: Rival | None) -> str:
        return f"{found.instructions:,} ({found.iterations})" if found else count(None)

    caps = [
        {
            "Plant": row.name,
            "warmqp's cap": f"**{row.cap:,}**",
            "With no learning": count(row.unlearned),
            "DAQP (limit)": rival(row.daqp),
            "TinyMPC (limit)": rival(row.tinympc),
            "Clipped LQR": "good" if row.lqr.is_good else f"not good: {row.lqr}",
            "DAQP / warmqp": f"{row.daqp.instructions / row.cap:.1f}" if row.daqp else "",
        }
        for row in rows
    ]
    ours = [
        {
            "Plant": row.name,
            "Rows, k, network": _shape(row.model),
            "Mean cost, worst cost, violation": "NOT " * (not row.verdict.is_good) + f"good: {row.verdict}",
            "Most seen / cap": f"{row.seen / row.cap:.2f}",
            "Flash": count(row.flash),
            "DAQP's": count(row.daqp.flash if row.daqp else None),
        }
        for row in rows
    ]
    return "\n\n".join([markdown(caps), markdown(ours), _means(rows)])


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
    options = parser_of(__doc__, PLANTS).parse_args()
    require_tools(TARGET)
    print(tables([measure(name, options.models) for name in options.families]))
