"""The states that every solver is given, with their exact solutions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from families import Array, Benchmark, Problem
from tracking_families import Tracker

from warmqp.harness.validation.edges import rounded
from warmqp.problem.arrays import Indices, Mask
from warmqp.problem.family import qp_of
from warmqp.problem.oracle import solve_exactly
from warmqp.problem.qp import ParametricQP
from warmqp.solver.result import SOLVED

from ..forms import condensed_form
from ..store import stored_arrays

COLD, CLOSED_LOOP = "cold", "closed loop"
TUNING_SEED, REPORTED_SEED = 20_001, 20_002
INSTANCES, TRAJECTORIES, STEPS = 1000, 40, 25
_DISTURBANCES = (0.05, 0.1, 0.2, 0.3, 0.4, 0.6)
_LEAST_ACTIVE_SHARE = 0.8
_TRACKED_RUNS, _REFERENCES, _HELD_STEPS, _TRACKING_NOISE = 5, 8, 25, 0.002


@dataclass(frozen=True)
class Sample:
    """Runs of consecutive states. A run of one step is a draw from the box.

    x0: (runs, steps, parameters), exact in float32. Where the matrices vary, they follow the state.
    optimum: (runs, steps, outputs), NaN where there is none.
    disturbance: its largest size, as a share of the box.
    """

    x0: Array
    optimum: Array
    disturbance: float = 0.0

    @property
    def counted(self) -> Mask:
        """The steps that figures are about. A trajectory's first has no solution to start from."""
        runs, steps, _ = self.x0.shape
        return np.tile(np.arange(steps) >= min(steps - 1, 1), (runs, 1))

    @property
    def feasible(self) -> Mask:
        """The counted steps that have a solution."""
        return np.asarray(self.counted & ~np.isnan(self.optimum[..., 0]))

    def __getitem__(self, runs: Any) -> "Sample":
        return replace(self, x0=self.x0[runs], optimum=self.optimum[runs])

    def runs_for(self, solves: int) -> int:
        """How many runs hold about that many counted steps."""
        return max(1, solves // int(self.counted[0].sum()))

    def judged_by(self, benchmark: Problem) -> "Sample":
        """The same states, with the solutions of another problem."""
        stored = stored_arrays(
            "optima", (benchmark, self.x0), lambda: {"u": _optima(qp_of(benchmark.family()), self.x0)}
        )
        return replace(self, optimum=stored["u"])

    def within(self, outputs: Array, tol: float) -> Mask:
        """For each feasible step, whether all of its outputs are within tol."""
        return np.asarray(np.abs(outputs - self.optimum).max(axis=-1)[self.feasible] <= tol)

    def solved(self, outputs: Array, status: Indices, tol: float) -> Mask:
        """The same, and whether it was reported as solved."""
        return np.asarray(self.within(outputs, tol) & (status[self.feasible] == SOLVED))

    def outside_share(self, benchmark: Benchmark) -> float:
        """The share of feasible steps whose state is outside the box."""
        return float((np.abs(self.x0[self.feasible]) > benchmark.box).any(axis=1).mean())

    def active_share(self, benchmark: Benchmark) -> float:
        """The share of feasible steps at whose solution a constraint binds."""
        form = condensed_form(benchmark)
        rows = self.optimum[self.feasible] @ form.A.T + self.x0[self.feasible] @ form.S.T
        return float((np.minimum(rows - form.l, form.u - rows).min(axis=1) < 1e-6).mean())


def joined(samples: Sequence[Sample]) -> Sample:
    return Sample(np.vstack([part.x0 for part in samples]), np.vstack([part.optimum for part in samples]))


def sample(benchmark: Problem, scenario: str, seed: int) -> Sample:
    if scenario == COLD:
        x0 = rounded(benchmark.draw(INSTANCES, seed), "float32")[:, None]
        return Sample(x0, x0).judged_by(benchmark)
    assert isinstance(benchmark, Benchmark), "Only a plant with fixed matrices is flown in closed loop."
    if isinstance(benchmark, Tracker):
        return _stored_trajectories(
            benchmark, _TRACKING_NOISE, seed, _TRACKED_RUNS, _REFERENCES * _HELD_STEPS
        )
    for size in _DISTURBANCES:
        if _stored_trajectories(benchmark, size, TUNING_SEED).active_share(benchmark) >= _LEAST_ACTIVE_SHARE:
            break
    return _stored_trajectories(benchmark, size, seed)


def trajectories(benchmark: Benchmark, size: float, seed: int, runs: int, steps: int) -> Sample:
    """Fly the exact controller. A start or a disturbance that leaves it no solution is drawn again."""
    qp, rng, (nx, nu) = qp_of(benchmark.family()), np.random.default_rng(seed), benchmark.B.shape
    x0, optimum = np.zeros((runs, steps, nx)), np.full((runs, steps, benchmark.horizon * nu), np.nan)
    for step in range(steps):
        centre, radius = np.zeros((runs, nx)), size * benchmark.box
        if step:
            centre = x0[:, step - 1] @ benchmark.A.T + optimum[:, step - 1, :nu] @ benchmark.B.T
        if isinstance(benchmark, Tracker):  # It starts at rest, and its last states are the reference.
            reference, moves = np.s_[benchmark.C.shape[1] :], step % _HELD_STEPS == 1
            centre[:, reference] *= not moves
            radius[reference] = moves * benchmark.box[reference]
        elif not step:
            radius = benchmark.box
        for _ in range(50):
            if not (open_ := np.isnan(optimum[:, step, 0])).any():
                break
            drawn = centre[open_] + rng.uniform(-radius, radius, (open_.sum(), nx))
            x0[open_, step] = rounded(drawn, "float32")
            optimum[open_, step] = _optima(qp, x0[open_, step])
        else:
            raise RuntimeError(f"With disturbances of {size} of the box, a trajectory cannot stay feasible.")
    return Sample(x0, optimum, size)


def _stored_trajectories(
    benchmark: Benchmark, size: float, seed: int, runs: int = TRAJECTORIES, steps: int = STEPS
) -> Sample:
    arguments = (benchmark, size, seed, runs, steps + 1)
    stored = stored_arrays("trajectories", arguments, lambda: vars(trajectories(*arguments)))
    return Sample(stored["x0"], stored["optimum"], size)


def _optima(qp: ParametricQP, x0: Array) -> Array:
    optima = solve_exactly(qp, x0.reshape(-1, x0.shape[-1]))
    inputs = np.where(optima.found[:, None], optima.x[:, qp.output_indices], np.nan)
    return inputs.reshape(*x0.shape[:-1], -1)
