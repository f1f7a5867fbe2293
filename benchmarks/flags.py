"""Measures GCC's flags by estimated Cortex-M4F cycles, for warmqp and for DAQP. See docs/benchmarks.md."""

from dataclasses import replace
from statistics import geometric_mean

import numpy as np
from families import BENCHMARKS, Benchmark, stored_model
from measure import print_heading, print_row
from peers.comparison.board import run_on_board
from peers.comparison.command import parser_of, run
from peers.comparison.samples import COLD, REPORTED_SEED, sample
from peers.comparison.tuning import tuned
from peers.daqp_peer import DAQP
from peers.program import Program, generated

from warmqp.problem.family import qp_of

FUSED, UNFUSED = "-ffp-contract=fast", "-ffp-contract=off"
FLAGS = (("-O2", FUSED), ("-O2", UNFUSED), ("-O3", FUSED), ("-Os", FUSED))
DRAWS = 100


def figures(program: Program, benchmark: Benchmark) -> list[float]:
    """The share that is solved within tol, then mean instructions, mean and worst cycles, and flash."""
    qp, states = qp_of(benchmark.family()), sample(benchmark, COLD, REPORTED_SEED)[:DRAWS]
    board = run_on_board(program, qp, states, warm=False, trace=True)
    instructions, cycles = board.instructions[states.feasible], board.cycles[states.feasible]
    solved = states.solved(board.outputs, board.status, benchmark.tol)
    return [solved.mean(), instructions.mean(), cycles.mean(), cycles.max(), board.flash]


def main() -> None:
    models = parser_of(__doc__).parse_args().models
    programs = {
        "warmqp": [generated(stored_model(name, models)) for name in BENCHMARKS],
        DAQP.label: [DAQP.program(family, tuned(DAQP, family, COLD)) for family in BENCHMARKS.values()],
    }
    print_heading("Solver", "Flags", "Solved", "Instructions", "Cycles, mean", "Cycles, worst", "Flash")
    for solver, built in programs.items():
        pairs = list(zip(built, BENCHMARKS.values(), strict=True))
        table = np.array([[figures(replace(one, flags=flags), b) for one, b in pairs] for flags in FLAGS])
        for flags, rows in zip(FLAGS, table, strict=True):
            ratios = (f"{geometric_mean(column):.2f}" for column in (rows / table[0]).T[1:])
            print_row([solver, f"`{' '.join(flags)}`", f"{rows[:, 0].mean():.1%}", *ratios])


if __name__ == "__main__":
    run(main)
