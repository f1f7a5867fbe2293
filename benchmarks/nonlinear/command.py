"""The table of nonlinear MPC."""

import math
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import casadi as ca
from families import kept_model
from measure import TARGET
from peers.comparison import board
from peers.comparison.command import parser_of
from peers.comparison.tables import markdown
from peers.packages import VERSIONS

import warmqp as wq
from warmqp.harness.targets.catalogue import require_tools

from .baseline import Tuning, program
from .case import REPORTED_SEED, RUNS
from .controllers import Measured, model_on_board, peer_on_board
from .loops import Loops, verdict
from .plants import CASES
from .reference import converged_loops
from .tuning import LIMITS, TEXTBOOK, tuned

CAPS: dict[str, dict[str, Any]] = {
    "least": {"max_instructions": "least"},
    "no-network": {"max_instructions": "least", "hidden": ()},
    "default": {},
}
_ROUNDING = 1e-5
"""How far float32 may leave an input beyond a limit, as a share of its range."""
_METHODS = {1: "Euler", 2: "midpoint", 4: "RK4"}


@dataclass(frozen=True)
class Row:
    solver: str
    measured: Measured
    cap: int | None = None


def measure(name: str, models: Path) -> list[Row]:
    """The tuned baseline comes first."""
    print(f"Measuring {name}", file=sys.stderr)
    case, runs = CASES[name], CASES[name].runs(REPORTED_SEED)
    rows = [
        Row(f"RTI, {label}: {_described(tuning)}", peer_on_board(case, program(case, tuning), runs))
        for label, tuning in (("tuned", tuned(case)), ("textbook", TEXTBOOK))
    ]
    for cap, options in CAPS.items():
        train = partial(wq.train, case.family(), progress=False, **options)
        model = kept_model(models / f"nonlinear_{name}_{cap}.npz", train)
        measured = model_on_board(case, model, runs)
        rows.append(Row(f"warmqp, {cap}", measured, model.summary()["max_instructions"]))
    for row in rows:
        if row.measured.loops.overshoot.max() > _ROUNDING:
            raise wq.WarmQPError(f"On {name}, an input was beyond its limits, from {row.solver}.")
    return rows


def _described(tuning: Tuning) -> str:
    method = _METHODS[tuning.order] + f" in {tuning.substeps} steps" * (tuning.substeps > 1)
    limit = "no limit" if tuning.iterations == LIMITS[-1] else f"limit {tuning.iterations}"
    return f"{method}, {limit}, {tuning.start} set"


def _lines(name: str, rows: list[Row], reference: Loops) -> Iterator[dict[str, str]]:
    def ratio(value: float | None) -> str:
        return "" if value is None else f"{value:.3f}" if math.isfinite(value) else "fails"

    tuned_worst = rows[0].measured.instructions.max()
    for row in rows:
        found, counts = verdict(row.measured.loops, reference), row.measured.instructions
        violation = f"{ratio(found.violation)} ({reference.violation.max():.3f})"
        yield {
            "Plant": name,
            "Solver": row.solver,
            "Good": "yes" if found.miss <= 1 else "NO",
            "Cost / IPOPT's": ratio(found.cost),
            "Worst run": ratio(found.worst_cost),
            "Time up / IPOPT's": ratio(found.time_up),
            "Violation (IPOPT's)": violation if CASES[name].soft else "",
            "Mean": f"{counts.mean():,.0f}",
            "Worst": f"{counts.max():,}",
            "Cap": f"{row.cap:,}" if row.cap else "",
            "Tuned RTI's worst / cap": f"{tuned_worst / row.cap:.2f}" if row.cap else "",
            "Flash, KB": f"{row.measured.flash / 1024:.1f}",
            "RAM, KB": f"{row.measured.ram / 1024:.1f}",
        }


def compare() -> None:
    options = parser_of(__doc__, CASES).parse_args()
    require_tools(TARGET)
    lines: list[dict[str, str]] = []
    for name in dict.fromkeys(options.families):
        rows = measure(name, options.models)
        lines += _lines(name, rows, converged_loops(CASES[name], REPORTED_SEED))
    print(markdown(lines))
    print(
        f"\nEach plant has {RUNS[REPORTED_SEED]} runs, and every step counts. "
        f"Packages: casadi {ca.CasadiMeta.version()}, daqp {VERSIONS['daqp']}. "
        f"Board: {board.compiler_version()}."
    )
