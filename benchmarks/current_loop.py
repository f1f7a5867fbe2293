"""Runs a motor's current loop under a cap on the emulated Cortex-M4F. See docs/benchmarks.md."""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np
from families import Array, Cap, model_at
from motor import CurrentLoop
from motor_runs import MotorRuns
from peers.comparison.board import TARGET
from peers.comparison.command import add_models, exit_status
from peers.comparison.tables import markdown

import warmqp as wq
from warmqp.harness.targets.catalogue import require_tools
from warmqp.problem.errors import BudgetError, InputError
from warmqp.solver.result import SOLVED

CASES: dict[str, tuple[CurrentLoop, Cap]] = {
    "varying_8000": (CurrentLoop(), 8000),
    "varying_least": (CurrentLoop(), "least"),
    "rotating_hexagon": (CurrentLoop(speed=1000), None),
    "fixed_hexagon": (CurrentLoop(speed=1000, rotates=False), None),
}
_REPLAYED = 7
"""One step in this many. It shares no factor with a run's length, so every step has its turn."""
_HEADER = [
    *("Case", "Loops: mean cost, worst cost, beyond the hexagon", "Form", "Cap"),
    *("Most seen", "Mean", "Mean from cold", '"Solved"'),
]


def measure(model: wq.Model, runs: MotorRuns) -> list[str]:
    """The cells of a row but its first. The loops call the solver warm, and some steps are replayed cold."""
    counts, statuses = [], []
    with tempfile.TemporaryDirectory() as scratch:
        folder = wq.generate(model, scratch)
        with wq.connect(folder, TARGET, warm=True) as solver:

            def controller(theta: Array, step: int) -> Array:
                if not step:
                    solver.reset()
                answers = solver.answers(theta)
                counts.append(answers.instructions)
                statuses.append(answers.status)
                return answers.outputs

            verdict = runs(controller)
        with wq.connect(folder, TARGET) as solver:
            cold = solver.answers(verdict.states.reshape(-1, model.qp.p)[::_REPLAYED]).instructions
    assert cold is not None
    warm, cap = np.array(counts), model.method.stopping.max_instructions
    return [
        f"{'good' if verdict.is_good and not verdict.clipped else 'NOT good'}: {verdict}",
        str(model.summary()["form"]),
        *(f"{count:,.0f}" for count in (cap, max(warm.max(), cold.max()), warm.mean(), cold.mean())),
        f"{np.mean(np.array(statuses) == SOLVED):.1%}",
    ]


def row(name: str, models: Path) -> list[str]:
    loop, cap = CASES[name]
    try:
        model = model_at(models / f"current_loop_{name}.npz", loop, loop.samples, cap)
    except (InputError, BudgetError) as error:
        return [name, f"Refused: {' '.join(str(error).split())}", *[""] * (len(_HEADER) - 2)]
    print(f"Measuring {name}", file=sys.stderr)
    return [name, *measure(model, MotorRuns(loop))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    add_models(parser)
    options = parser.parse_args()
    require_tools(TARGET)
    print(markdown(_HEADER, [row(name, options.models) for name in dict.fromkeys(options.cases)]))


if __name__ == "__main__":
    sys.exit(exit_status(main))
