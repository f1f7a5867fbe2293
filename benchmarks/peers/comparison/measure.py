"""Measures every solver on one family."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic

import numpy as np

from warmqp.codegen.solver import render_solver
from warmqp.model.model import Model
from warmqp.problem.arrays import Indices
from warmqp.problem.family import qp_of
from warmqp.solver.result import SOLVED

from ..program import NAME, P, Peer, Program, Settings
from .board import run_on_board
from .host import HostSolver, best_seconds
from .samples import COLD, Sample
from .tuning import tuned

OURS = "warmqp"
SLOW_EMULATED_SOLVES = 100


@dataclass(frozen=True)
class Row:
    """One solver's figures. Shares, `mean` and `worst` are over the feasible instances.

    within_tol: against the solver's own limit, where that is not the optimum.
    solved: within tol, and reported as solved.
    within_tol_of_optimum: None unless the solver has a limit of its own.
    own_flags_microseconds: on the host, for a peer whose package builds it with more flags.
    mean, worst, worst_of_all: instructions on the emulator. The last has the infeasible draws too.
    flash, ram: bytes.
    """

    family: str
    scenario: str
    solver: str
    warm: bool
    settings: Settings
    within_tol: float
    solved: float
    within_tol_of_optimum: float | None = None
    host_microseconds: float | None = None
    own_flags_microseconds: float | None = None
    mean: float | None = None
    worst: int | None = None
    worst_of_all: int | None = None
    flash: int | None = None
    ram: int | None = None


@dataclass(frozen=True)
class Contest(Generic[P]):
    """One family in one scenario. With no model, the peers are measured alone."""

    family: str
    scenario: str
    benchmark: P
    model: Model | None
    sample: Sample

    def rows(self, peers: Sequence[Peer[P]], *, emulate: bool) -> list[Row]:
        entries: list[tuple[Program, Peer[P] | None, Settings]] = []
        if self.model is not None:
            source = render_solver(self.model, NAME, "float32")
            entries.append((Program(source.files, {}, source.fingerprint), None, {}))
        for peer in peers:
            settings = tuned(peer, self.benchmark, self.scenario)
            entries.append((peer.program(self.benchmark, settings), peer, settings))
        rows: list[Row] = []
        timed: dict[tuple[int, str], HostSolver] = {}
        for program, owner, settings in entries:
            for warm in self._starts(is_slow=bool(owner and owner.is_slow)):
                timed[len(rows), "host_microseconds"] = solver = HostSolver(program, warm=warm)
                if owner and owner.own_flags:
                    rebuilt = HostSolver(program, warm=warm, more_flags=owner.own_flags)
                    timed[len(rows), "own_flags_microseconds"] = rebuilt
                rows.append(self._row(program, owner, settings, solver, emulate))
        for (at, figure), seconds in zip(timed, best_seconds([*timed.values()], self.sample), strict=True):
            change: dict[str, Any] = {figure: 1e6 * seconds}
            rows[at] = replace(rows[at], **change)
        return rows

    def _starts(self, *, is_slow: bool) -> tuple[bool, ...]:
        """Whether to start from the previous solution. For an active-set method it may not pay."""
        return (False,) if self.scenario == COLD else (True,) if is_slow else (False, True)

    def _row(
        self, program: Program, peer: Peer[P] | None, settings: Settings, solver: HostSolver, emulate: bool
    ) -> Row:
        sample, tol, warm = self.sample, self.benchmark.tol, solver.warm
        run = solver.run(sample)
        outputs, status = run.outputs, run.status
        row = Row(self.family, self.scenario, peer.label if peer else OURS, warm, settings, 0.0, 0.0)
        if emulate:
            fair, runs = len(sample.x0), np.arange(len(sample.x0))
            if peer and peer.is_slow:
                fair, runs = emulated_runs(sample, run.iterations)
            part = sample[runs]
            board = run_on_board(program, qp_of(self.benchmark.family()), part, warm=warm)
            if len(runs) == len(sample.x0):
                outputs, status = board.outputs, board.status
            row = replace(
                row,
                mean=float(board.instructions[:fair][part.feasible[:fair]].mean()),
                worst=int(board.instructions[part.feasible].max()),
                worst_of_all=int(board.instructions[part.counted].max()),
                flash=board.flash,
                ram=board.ram,
            )
        if peer and peer.limit:
            row = replace(row, within_tol_of_optimum=float(sample.within(outputs, tol).mean()))
            sample = sample.judged_by(peer.limit(self.benchmark, settings))
        within = sample.within(outputs, tol)
        solved = within & (status[sample.feasible] == SOLVED)
        return replace(row, within_tol=float(within.mean()), solved=float(solved.mean()))


def emulated_runs(sample: Sample, iterations: Indices) -> tuple[int, Indices]:
    """The runs to emulate for a slow peer, and how many at their start are a fair sample for the mean.

    The others hold the steps that took the most iterations on the host, feasible and of all.
    """
    solvable = np.flatnonzero(sample.feasible.any(axis=1))
    fair = solvable[: sample.runs_for(SLOW_EMULATED_SOLVES)]
    longest = [(iterations * steps).max(axis=1).argmax() for steps in (sample.feasible, sample.counted)]
    return len(fair), np.concatenate([fair, np.setdiff1d(longest, fair)])
