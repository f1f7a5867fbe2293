"""Measures every solver on one family."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, Generic

import numpy as np

from warmqp.harness.validation.edges import rounded
from warmqp.model.model import Model
from warmqp.problem.arrays import Indices
from warmqp.problem.family import qp_of

from ..program import P, Peer, Program, Settings, generated
from ..store import stored_json
from . import host
from .board import build_key, run_on_board
from .host import HostSolver, best_seconds
from .samples import COLD, Sample, joined
from .search import dearest
from .toolchain import describe_setup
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
    mean, worst, worst_of_all: instructions on the emulator. The last has the infeasible ones too.
    sampled_worst: `worst` without what the searches found, or None if there were none.
    mean_cycles, worst_cycles: estimates. searched_solved: of the feasible finds, those solved within tol.
    inner_feasible, inner_solved: the same, of those that are feasible 0.5% further from the box's centre too.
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
    sampled_worst: int | None = None
    mean_cycles: float | None = None
    worst_cycles: int | None = None
    searched_feasible: int | None = None
    searched_solved: int | None = None
    inner_feasible: int | None = None
    inner_solved: int | None = None
    flash: int | None = None
    ram: int | None = None


@dataclass(frozen=True)
class _Entry(Generic[P]):
    program: Program
    peer: Peer[P] | None
    settings: Settings

    @property
    def is_slow(self) -> bool:
        return bool(self.peer and self.peer.is_slow)


@dataclass(frozen=True)
class Contest(Generic[P]):
    """One family in one scenario."""

    family: str
    scenario: str
    benchmark: P
    model: Model
    sample: Sample

    def rows(self, peers: Sequence[Peer[P]], *, emulate: bool) -> list[Row]:
        """Where the solvers are emulated from cold, their worst cases are searched for."""
        entries: list[_Entry[P]] = [_Entry(generated(self.model), None, {})]
        for peer in sorted(peers, key=lambda peer: peer.is_slow):
            settings = tuned(peer, self.benchmark, self.scenario)
            entries.append(_Entry(peer.program(self.benchmark, settings), peer, settings))
        rows = self._sampled([entry for entry in entries if not entry.is_slow], emulate)
        rows += [self._stored(entry, emulate) for entry in entries if entry.is_slow]
        if not (emulate and self.scenario == COLD):
            return rows
        found = [dearest(entry.program, self.benchmark, is_slow=entry.is_slow) for entry in entries]
        if self.model.record.dearest is not None:
            x0 = rounded(self.model.record.dearest, "float32")[:, None]
            found[0] = joined([found[0], Sample(x0, x0).judged_by(self.benchmark)])
        # A solver's own come first, so that the stored runs of a slow one stay its longest.
        return [
            self._searched(row, entry, joined([found[k], *found[:k], *found[k + 1 :]]))
            for k, (row, entry) in enumerate(zip(rows, entries, strict=True))
        ]

    def _sampled(self, entries: Sequence[_Entry[P]], emulate: bool) -> list[Row]:
        rows: list[Row] = []
        timed: dict[tuple[int, str], HostSolver] = {}
        for entry in entries:
            for warm in self._starts(is_slow=entry.is_slow):
                timed[len(rows), "host_microseconds"] = solver = HostSolver(entry.program, warm=warm)
                if entry.peer and entry.peer.own_flags:
                    rebuilt = HostSolver(entry.program, warm=warm, more_flags=entry.peer.own_flags)
                    timed[len(rows), "own_flags_microseconds"] = rebuilt
                rows.append(self._row(entry, solver, emulate))
        for (at, figure), seconds in zip(timed, best_seconds([*timed.values()], self.sample), strict=True):
            change: dict[str, Any] = {figure: 1e6 * seconds}
            rows[at] = replace(rows[at], **change)
        return rows

    def _stored(self, entry: _Entry[P], emulate: bool) -> Row:
        """A slow peer's row is kept with its time on the host, which takes minutes to measure."""
        setup = describe_setup([], emulate=emulate), emulate and build_key(), host.FLAGS
        key = (entry.program, self.family, self.scenario, self.benchmark, self.sample.x0, setup)
        return Row(**stored_json("rows", key, lambda: asdict(self._sampled([entry], emulate)[0])))

    def _starts(self, *, is_slow: bool) -> tuple[bool, ...]:
        """Whether to start from the previous solution. For an active-set method it may not pay."""
        return (False,) if self.scenario == COLD else (True,) if is_slow else (False, True)

    def _row(self, entry: _Entry[P], solver: HostSolver, emulate: bool) -> Row:
        sample, peer, tol, warm = self.sample, entry.peer, self.benchmark.tol, solver.warm
        run = solver.run(sample)
        outputs, status = run.outputs, run.status
        row = Row(self.family, self.scenario, peer.label if peer else OURS, warm, entry.settings, 0.0, 0.0)
        if emulate:
            fair, runs = len(sample.x0), np.arange(len(sample.x0))
            if entry.is_slow:
                fair, runs = emulated_runs(sample, run.iterations)
            part, qp = sample[runs], qp_of(self.benchmark.family())
            trace = self.scenario == COLD and not entry.is_slow
            board = run_on_board(entry.program, qp, part, warm=warm, trace=trace)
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
            if trace:
                cycles = board.cycles[part.feasible]
                row = replace(row, mean_cycles=float(cycles.mean()), worst_cycles=int(cycles.max()))
        if peer and peer.limit:
            row = replace(row, within_tol_of_optimum=float(sample.within(outputs, tol).mean()))
            sample = sample.judged_by(peer.limit(self.benchmark, entry.settings))
        within, solved = sample.within(outputs, tol), sample.solved(outputs, status, tol)
        return replace(row, within_tol=float(within.mean()), solved=float(solved.mean()))

    def _searched(self, row: Row, entry: _Entry[P], found: Sample) -> Row:
        """The row with its worst cases taken over what the searches `found` as well."""
        qp = qp_of(self.benchmark.family())
        if entry.is_slow:
            found = found[longest_runs(found, HostSolver(entry.program, warm=False).run(found).iterations)]
        board = run_on_board(entry.program, qp, found, warm=False, trace=not entry.is_slow)
        if row.worst_cycles is not None:
            cycles = board.cycles[found.feasible]
            solved = found.solved(board.outputs, board.status, self.benchmark.tol)
            further = replace(found, x0=qp.centre + 1.005 * (found.x0 - qp.centre)).judged_by(self.benchmark)
            inner = further.feasible[found.feasible]
            row = replace(
                row,
                inner_feasible=int(inner.sum()),
                inner_solved=int(solved[inner].sum()),
                worst_cycles=int(cycles.max(initial=row.worst_cycles)),
                searched_feasible=solved.size,
                searched_solved=int(solved.sum()),
            )
        assert row.worst is not None and row.worst_of_all is not None
        return replace(
            row,
            sampled_worst=row.worst,
            worst=int(board.instructions[found.feasible].max(initial=row.worst)),
            worst_of_all=int(board.instructions.max(initial=row.worst_of_all)),
        )


def emulated_runs(sample: Sample, iterations: Indices) -> tuple[int, Indices]:
    """The runs to emulate for a slow peer, and how many at their start are a fair sample for the mean.

    The others hold the steps that took the most iterations on the host, feasible and of all.
    """
    solvable = np.flatnonzero(sample.feasible.any(axis=1))
    fair = solvable[: sample.runs_for(SLOW_EMULATED_SOLVES)]
    return len(fair), np.concatenate([fair, np.setdiff1d(longest_runs(sample, iterations), fair)])


def longest_runs(sample: Sample, iterations: Indices) -> Indices:
    return np.unique(
        [(iterations * steps).max(axis=1).argmax() for steps in (sample.feasible, sample.counted)]
    )
