"""The table of nonlinear MPC."""

import argparse
import math
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import casadi as ca
from peers.comparison import board
from peers.comparison.command import add_models
from peers.comparison.tables import markdown
from peers.packages import VERSIONS

import warmqp as wq
from warmqp.harness.targets.catalogue import require_tools

from .baseline import Tuning, program
from .case import REPORTED_SEED, RUNS, Case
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
_HEADER = (
    "Plant",
    "Solver",
    "Good",
    "Cost / IPOPT's",
    "Worst run",
    "Time up / IPOPT's",
    "Violation (IPOPT's)",
    "Mean",
    "Worst",
    "Cap",
    "Tuned RTI's worst / cap",
    "Flash, KB",
    "RAM, KB",
)


@dataclass(frozen=True)
class Row:
    solver: str
    measured: Measured
    cap: int | None = None


def trained(path: Path, case: Case, options: dict[str, Any]) -> wq.Model:
    """It is trained and saved if `path` does not have it."""
    if not path.exists():
        began = time.monotonic()
        path.parent.mkdir(parents=True, exist_ok=True)
        wq.train(case.family(), progress=False, **options).save(path)
        print(f"Trained {path.stem} in {time.monotonic() - began:.0f} s.", file=sys.stderr)
    return wq.load(path)


def measure(name: str, caps: list[str], models: Path) -> list[Row]:
    """The tuned baseline comes first."""
    print(f"Measuring {name}", file=sys.stderr)
    case, runs = CASES[name], CASES[name].runs(REPORTED_SEED)
    rows = [
        Row(f"RTI, {label}: {_described(tuning)}", peer_on_board(case, program(case, tuning), runs))
        for label, tuning in (("tuned", tuned(case)), ("textbook", TEXTBOOK))
    ]
    for cap in caps:
        model = trained(models / f"nonlinear_{name}_{cap}.npz", case, CAPS[cap])
        rows.append(
            Row(f"warmqp, {cap}", model_on_board(case, model, runs), model.summary()["max_instructions"])
        )
    for row in rows:
        if row.measured.loops.overshoot.max() > _ROUNDING:
            raise wq.WarmQPError(f"On {name}, an input was beyond its limits, from {row.solver}.")
    return rows


def _described(tuning: Tuning) -> str:
    method = _METHODS[tuning.order] + f" in {tuning.substeps} steps" * (tuning.substeps > 1)
    limit = "no limit" if tuning.iterations == LIMITS[-1] else f"limit {tuning.iterations}"
    return f"{method}, {limit}, {tuning.start} set"


def _lines(name: str, rows: list[Row], reference: Loops) -> Iterator[list[str]]:
    def ratio(value: float | None) -> str:
        return "" if value is None else f"{value:.3f}" if math.isfinite(value) else "fails"

    for row in rows:
        found, counts = verdict(row.measured.loops, reference), row.measured.instructions
        yield [
            name,
            row.solver,
            "yes" if found.miss <= 1 else "NO",
            *map(ratio, (found.cost, found.worst_cost, found.time_up)),
            f"{ratio(found.violation)} ({reference.violation.max():.3f})" if CASES[name].soft else "",
            f"{counts.mean():,.0f}",
            f"{counts.max():,}",
            f"{row.cap:,}" if row.cap else "",
            f"{rows[0].measured.instructions.max() / row.cap:.2f}" if row.cap else "",
            *(f"{size / 1024:.1f}" for size in (row.measured.flash, row.measured.ram)),
        ]


def compare() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--families", nargs="+", choices=CASES, default=list(CASES), metavar="NAME")
    parser.add_argument(
        "--caps", nargs="+", choices=CAPS, default=list(CAPS), help="those to train warmqp for"
    )
    add_models(parser)
    parser.add_argument("--peers-only", action="store_true", help="leave out warmqp, and train nothing")
    options = parser.parse_args()
    require_tools(board.TARGET)
    lines: list[list[str]] = []
    for name in dict.fromkeys(options.families):
        rows = measure(name, [] if options.peers_only else options.caps, options.models)
        lines += _lines(name, rows, converged_loops(CASES[name], REPORTED_SEED))
    print(markdown(_HEADER, lines))
    print(
        f"\nEach plant has {RUNS[REPORTED_SEED]} runs, and every step counts. "
        f"Packages: casadi {ca.CasadiMeta.version()}, daqp {VERSIONS['daqp']}. "
        f"Board: {board.compiler_version()}."
    )
