"""Searches for a solve that takes more instructions than its meter allowed for. See docs/benchmarks.md."""

import re
import sys
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
from families import BENCHMARKS, stored_model
from least.plants import PLANTS, least_model
from measure import TARGET, print_heading, print_row
from peers.comparison.command import parser_of
from peers.packages import BUILD
from soak.families import EVERY
from soak.models import trained_model

import warmqp as wq
from warmqp.codegen.solver import metered_prices
from warmqp.harness.targets.connection import Solver
from warmqp.problem.arrays import Array, Mask
from warmqp.solver.prices import MOST_INSTRUCTIONS, Prices
from warmqp.solver.region import region_of
from warmqp.solver.result import SOLVED
from warmqp.solver.worst_case import search_worst

_BUDGET = """    static uint32_t draw = 1U;
    draw = (draw * 1664525U) + 1013904223U;
    const int32_t small = (int32_t)((((draw >> 4) & 0xFFFFU) << 7) >> ((draw >> 20) % 20U));
    const int32_t given = ((draw >> 31) != 0U) ? {most} : small;
    work->budget[0] = given;
"""
_REPORT = "    result->finish_steps = given - ((work->budget[0] < 0) ? 0 : work->budget[0]);\n"
_LEAST = {f"least_{name}": name for name in PLANTS}
_WILD = (0.0, 1e-30, 1e6, -1e9, 1e18, -1e18, np.inf, np.nan)


def probe(model: wq.Model, folder: str) -> Prices:
    """Generate a solver that draws a new budget on each call, and gives what it used of it as `finish_steps`.

    So one build tries every cap. A truncated solver has no meter, and is left as it is.
    """
    if model.method.stopping.truncates:
        wq.generate(model, folder)
        return metered_prices(model)
    model = model.with_cap(MOST_INSTRUCTIONS)
    source, flag = wq.generate(model, folder) / "src/solver.c", "    result->out_of_budget = ((status"
    text, found = re.subn(r" *work->budget\[0\] = .*\n", _BUDGET.format(most=30_000_000), source.read_text())
    assert found == 1 and flag in text
    source.write_text(text.replace(flag, _REPORT + flag))
    return metered_prices(model)


class Ratios:
    """Each solve's count over its allowance. solved: the count and the ratio of those in the box."""

    def __init__(self, solver: Solver, prices: Prices) -> None:
        self.solver, self.prices, self.greatest = solver, prices, 0.0
        self.solved: list[Array] = []

    def __call__(self, theta: Array) -> tuple[Array, Mask]:
        """Every other solve is from cold, and the rest are from the one before."""
        ratios, solved = [], []
        for pair in np.array_split(theta, -(-len(theta) // 2)):
            self.solver.reset()
            run = self.solver.answers(pair)
            assert run.instructions is not None
            ratios.append(run.instructions / (self.prices.unmetered(run.outside_training) + run.finish_steps))
            solved.append(run.status == SOLVED)
            self.solved.append(
                np.column_stack([run.instructions, ratios[-1]])[solved[-1] & ~run.outside_training]
            )
            self.greatest = max(self.greatest, float(ratios[-1].max()))
        return np.concatenate(ratios), np.concatenate(solved)


def measure(model: wq.Model, solves: int) -> tuple[float, float, float]:
    """The greatest ratio. Of the solved instances, the median ratio and that of the dearest."""
    qp, rng = model.qp, np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder:
        prices = probe(model, folder)
        with wq.connect(folder, TARGET, warm=True) as solver:
            ratios, usual = Ratios(solver, prices), rng.uniform(qp.low, qp.high, (solves // 6, qp.p))
            is_wild = rng.random(usual.shape) < rng.random((len(usual), 1))
            ratios(np.where(is_wild, rng.choice(_WILD, usual.shape), usual))
            ratios(qp.centre + 0.01 * (usual[:10] - qp.centre))  # A search seldom finds where no row binds.
            search_worst(ratios, region_of(qp.low, qp.high, model.held_out), rng, solves=solves // 2, keep=10)
            for reach in np.multiply.outer([1.5, 50], qp.high - qp.low):
                search_worst(
                    ratios, region_of(qp.centre - reach, qp.centre + reach), rng, solves=solves // 6, keep=10
                )
    counts, ratio = np.vstack(ratios.solved).T
    if not counts.size:
        return ratios.greatest, np.nan, np.nan
    return ratios.greatest, float(np.median(ratio)), float(ratio[counts.argmax()])


def main() -> int:
    parser = parser_of(__doc__, [*BENCHMARKS, *EVERY, *_LEAST])
    parser.add_argument("--soak-models", type=Path, default=BUILD.parent / "soak" / "models")
    parser.add_argument("--solves", type=int, default=1500, help="for each family")
    parser.add_argument("--compact", action="store_true", help="as under a tight max_flash")
    parser.add_argument("--brief", action="store_true", help="a row for each form")
    options, forms = parser.parse_args(), dict[str, list[tuple[float, float, float]]]()
    warnings.simplefilter("ignore", wq.WarmQPWarning)
    rows = []
    for name in options.families:
        if name in BENCHMARKS:
            model = stored_model(name, options.models)
        elif name in _LEAST:
            model = least_model(_LEAST[name], options.models)
        else:
            model = trained_model(name, EVERY[name], options.soak_models)
        compact = options.compact and not model.method.stopping.truncates
        ratios = measure(replace(model, method=replace(model.method, compact=compact)), options.solves)
        forms.setdefault(model.method.form.name, []).append(ratios)
        rows.append([name, *(f"{ratio:.2f}" for ratio in ratios)])
    spans = {
        form: zip(np.fmin.reduce(found), np.fmax.reduce(found), strict=True) for form, found in forms.items()
    }
    print_heading("Families", "Count / allowance: greatest", "Median if solved", "Of the dearest solved")
    for row in [] if options.brief else rows:
        print_row(row)
    for form, span in spans.items():
        print_row([f"{len(forms[form])} {form}", *(f"{least:.2f} to {most:.2f}" for least, most in span)])
    return int(any(ratios[0] > 1 for found in forms.values() for ratios in found))


if __name__ == "__main__":
    sys.exit(main())
