"""Builds and tunes DAQP, OSQP and TinyMPC, and measures them beside warmqp. See docs/benchmarks.md."""

import argparse
import json
import shutil
import sys
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from families import BENCHMARKS, Benchmark, stored_model
from measure import TARGET
from peers.comparison import tables
from peers.comparison.command import parser_of, run
from peers.comparison.measure import OURS, Contest, Row
from peers.comparison.plot import write_plot
from peers.comparison.samples import CLOSED_LOOP, COLD, REPORTED_SEED, sample
from peers.comparison.toolchain import describe_setup
from peers.daqp_peer import DAQP
from peers.osqp_peer import OSQP_CONDENSED, OSQP_SPARSE
from peers.packages import BUILD, VERSIONS
from peers.tinympc_peer import TINYMPC

from warmqp.harness.targets.catalogue import HOST, require_tools

PEERS = {"daqp": [DAQP], "osqp": [OSQP_CONDENSED, OSQP_SPARSE], "tinympc": [TINYMPC]}
DOCS = Path(__file__).resolve().parents[1] / "docs"
PLOT = "benchmark.svg"


def parse() -> argparse.Namespace:
    parser = parser_of(__doc__, BENCHMARKS)
    parser.add_argument("--peers", nargs="*", choices=PEERS, default=list(PEERS))
    parser.add_argument("--host-only", action="store_true", help="leave out the emulator")
    parser.add_argument("--cold-only", action="store_true", help="leave out the closed loop")
    parser.add_argument("-o", "--output", type=Path, default=BUILD, help="where the results are written")
    parser.add_argument("--write-docs", action="store_true", help="refresh the tables and the plot in docs/")
    options = parser.parse_args()
    is_whole = set(options.peers) in ({"daqp"}, set(PEERS)) and set(options.families) == set(BENCHMARKS)
    if options.write_docs and (options.host_only or options.cold_only or not is_whole):
        parser.error("--write-docs needs the whole comparison, against every peer or against daqp alone.")
    return options


def sample_table(contests: Sequence[Contest[Benchmark]]) -> str:
    lines = [
        {
            "Family": each.family,
            "Start": each.scenario,
            "Instances": f"{each.sample.counted.sum():,}",
            "Feasible": f"{each.sample.feasible.sum():,}",
            "A constraint binds": f"{each.sample.active_share(each.benchmark):.0%}",
            "Outside the box": f"{each.sample.outside_share(each.benchmark):.0%}",
            "Disturbance": f"{each.sample.disturbance:.0%} of the box" if each.sample.disturbance else "",
        }
        for each in contests
    ]
    return tables.markdown(lines)


def report(rows: Sequence[Row], contests: Sequence[Contest[Benchmark]], setup: str) -> dict[str, str]:
    """By the page of the manual that it goes on."""
    rivals = [row for row in rows if row.solver in (OURS, DAQP.label)]
    slower = [row for row in rows if row not in rivals]

    def figures(rows: Sequence[Row], scenario: str) -> str:
        return tables.figure_table([row for row in rows if row.scenario == scenario])

    def page(sections: dict[str, str]) -> str:
        return "\n\n".join(
            [*(f"### {title}\n\n{table}" for title, table in sections.items() if table), setup]
        )

    pages = {
        "benchmarks.md": {
            "From cold": figures(rivals, COLD),
            "Cycles, and the answers at the worst": tables.cycle_table(rivals),
            "Ratios against DAQP": tables.ratio_table(rows),
            "In closed loop": figures(rivals, CLOSED_LOOP),
            "The instances": sample_table(contests),
        },
        "peers.md": {
            "OSQP and TinyMPC from cold": figures(slower, COLD),
            "OSQP and TinyMPC in closed loop": figures(slower, CLOSED_LOOP),
            "The tuned settings": tables.settings_table(rows),
        },
    }
    return {name: page(sections) for name, sections in pages.items()}


def compare(options: argparse.Namespace) -> None:
    emulate, peers = not options.host_only, [peer for name in options.peers for peer in PEERS[name]]
    require_tools(TARGET if emulate else HOST)
    every_peer = set(options.peers) == set(PEERS)
    refreshed = [
        DOCS / name for name in ("benchmarks.md", "peers.md")[: 1 + every_peer] if options.write_docs
    ]
    for page in refreshed:
        tables.spliced(page.read_text(encoding="utf-8"), "")  # Fail now, and not after the measuring.
    rows, contests = [], []
    for family in dict.fromkeys(options.families):
        benchmark, model = BENCHMARKS[family], stored_model(family, options.models)
        for scenario in (COLD,) if options.cold_only else (COLD, CLOSED_LOOP):
            print(f"Measuring {family}, {scenario}", file=sys.stderr)
            contests.append(
                Contest(family, scenario, benchmark, model, sample(benchmark, scenario, REPORTED_SEED))
            )
            rows += contests[-1].rows(peers, emulate=emulate)
    setup = describe_setup(VERSIONS, emulate=emulate)
    pages = report(rows, contests, setup)
    text = "\n\n".join(pages.values())
    print(text)
    figures = {"setup": setup, "rows": list(map(asdict, rows)), "ratios": tables.ratios(rows, COLD, False)}
    options.output.mkdir(parents=True, exist_ok=True)
    (options.output / "results.json").write_text(json.dumps(figures, indent=1) + "\n", encoding="utf-8")
    (options.output / "results.md").write_text(text + "\n", encoding="utf-8")
    if emulate:
        write_plot(rows, options.output / PLOT)
    for page in refreshed:
        page.write_text(tables.spliced(page.read_text(encoding="utf-8"), pages[page.name]), encoding="utf-8")
    if refreshed and every_peer:
        shutil.copyfile(options.output / PLOT, DOCS / PLOT)


if __name__ == "__main__":
    run(lambda: compare(parse()))
