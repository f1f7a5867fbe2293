"""Runs a motor's current loop under a cap on the emulated Cortex-M4F. See docs/benchmarks.md."""

import sys
from pathlib import Path

import numpy as np
from families import Array, Cap, model_at
from measure import TARGET, connected
from motor import CurrentLoop
from motor_runs import MotorRuns
from peers.comparison.command import parser_of, run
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
_LOOPS = "Loops: mean cost, worst cost, beyond the hexagon"


def measure(model: wq.Model, runs: MotorRuns) -> dict[str, str]:
    """The cells of a row but its first. The loops call the solver warm, and some steps are replayed cold."""
    counts, statuses = [], []
    with connected(model, warm=True) as solver:

        def controller(theta: Array, step: int) -> Array:
            if not step:
                solver.reset()
            answers = solver.answers(theta)
            counts.append(answers.instructions)
            statuses.append(answers.status)
            return answers.outputs

        verdict = runs(controller)
    with connected(model) as solver:
        cold = solver.answers(verdict.states.reshape(-1, model.qp.p)[::_REPLAYED]).instructions
    assert cold is not None
    warm = np.array(counts)
    return {
        _LOOPS: f"{'good' if verdict.is_good and not verdict.clipped else 'NOT good'}: {verdict}",
        "Form": str(model.summary()["form"]),
        "Cap": f"{model.method.stopping.max_instructions:,}",
        "Most seen": f"{max(warm.max(), cold.max()):,.0f}",
        "Mean": f"{warm.mean():,.0f}",
        "Mean from cold": f"{cold.mean():,.0f}",
        '"Solved"': f"{np.mean(np.array(statuses) == SOLVED):.1%}",
    }


def row(name: str, models: Path) -> dict[str, str]:
    loop, cap = CASES[name]
    try:
        model = model_at(models / f"current_loop_{name}.npz", loop, cap)
    except (InputError, BudgetError) as error:
        return {"Case": name, _LOOPS: f"Refused: {' '.join(str(error).split())}"}
    print(f"Measuring {name}", file=sys.stderr)
    return {"Case": name, **measure(model, MotorRuns(loop))}


def main() -> None:
    models = parser_of(__doc__).parse_args().models
    require_tools(TARGET)
    print(markdown([row(name, models) for name in CASES]))


if __name__ == "__main__":
    run(main)
