"""The closed loops that a nonlinear controller is judged on, and its grade against converged NMPC."""

from collections.abc import Callable
from dataclasses import dataclass, fields

import numpy as np

from ...harness.targets.planner import Planned
from ...model.record import Grade
from ...problem.arrays import Array, Mask
from ...problem.mpc.controller import OWN_PARAMETERS
from ...problem.nonlinear.program import Program
from ...problem.qp import ParametricQP
from ...solver.nonlinear.form import program_of
from ...solver.result import SOLVED

_KICK = 0.005
"""Of each span, in half of the runs."""
_FLOOR = 0.05
"""Added to each cost, as a share of a mild run's, so that a settled loop's ratio is not all noise."""
_MOST, _LOST = 1.3, 4.0
"""In the mean, a ratio counts as no more than the first, since a run may go another way than NMPC's by
chance."""
_PUSHED = 0.05
"""A run is pushed if NMPC itself breaks a row by this share of its range. It only counts if it is lost."""
_AT_REST, _STANDING = 0.1, 0.3
ALLOWED = 0.02
"""The extra cost of the mean run, in good loops."""
_WORST = 0.9
_HOPELESS = 10
"""A run is left out if NMPC takes it this many spans from rest, in what the plant is not linear in."""


@dataclass(frozen=True)
class Runs:
    """theta: (runs, steps, p), of which x0 and u_prev are those of the first step. kicks: of the state."""

    theta: Array
    kicks: Array

    def __getitem__(self, which: slice | Mask) -> "Runs":
        return Runs(self.theta[which], self.kicks[which])


@dataclass(frozen=True)
class Loops:
    """theta, inputs: as they were at each step. The next four have a column for each step.
    costs, excess: of each run. The second is the most that a row is broken by, over its range.
    """

    theta: Array
    inputs: Array
    status: Array
    rounds: Array
    passes: Array
    cut: Array
    costs: Array
    excess: Array

    def __getitem__(self, which: slice | Mask) -> "Loops":
        return Loops(*(getattr(self, field.name)[which] for field in fields(self)))

    @property
    def solved(self) -> float:
        return float((self.status == SOLVED).mean())


def draw_runs(qp: ParametricQP, drawn: Array, rng: np.random.Generator, *, from_box: bool) -> Runs:
    """From pairs of rows of `drawn`. Halfway, three runs in four turn to the second's parameters."""
    program, count = program_of(qp), len(drawn) // 2
    first, second, horizon = drawn[:count], drawn[count : 2 * count], program.horizon
    steps = 2 * int(np.clip(3 * horizon // 2, 20, 40))
    turns = (np.arange(count) % 4 > 0)[:, None, None] & (np.arange(steps + horizon) >= steps // 2)[:, None]
    theta = np.repeat((_partly_at_rest(qp, first, rng) if from_box else first)[:, None], steps, axis=1)
    for datum in program.data:
        (rows, width), places = datum.values.shape, datum.start + np.arange(datum.values.size)
        if datum.name == "target":
            theta[..., places] = np.roll(program.rest, program.inputs)
        if datum.start < 0 or datum.name in OWN_PARAMETERS:
            continue
        a, b = (each[:, places].reshape(count, rows, width) for each in (first, second))
        line = np.where(turns, b[:, :1], a[:, :1])
        if rows > 1:
            line = _previewed(line, a[:, :1], b[:, :1], rng) if from_box else _continued(a, steps)
        window = np.arange(steps)[:, None] + np.arange(rows)
        theta[..., places] = np.clip(
            line[:, window].reshape(count, steps, -1), qp.low[places], qp.high[places]
        )
    kicks = rng.uniform(-_KICK, _KICK, (count, steps, program.states)) * program.spans[: program.states]
    return Runs(theta, kicks * (np.arange(count) % 8 < 4)[:, None, None])


def known_of(qp: ParametricQP) -> int:
    """How many entries of theta are x0 and u_prev."""
    return sum(part.size for part in qp.parameters if part.name in ("x0", "u_prev"))


def _partly_at_rest(qp: ParametricQP, theta: Array, rng: np.random.Generator) -> Array:
    """A plant seldom has every state far out at once. Each run has its own share of them near rest.

    Some start from a standstill instead, as manoeuvres do.
    """
    known, theta = known_of(qp), theta.copy()
    rest = np.clip(program_of(qp).rest[:known], qp.low[:known], qp.high[:known])
    rests = (rng.random((len(theta), known)) < rng.random((len(theta), 1))) & program_of(qp).curved[:known]
    rests[:, program_of(qp).states :] |= rng.random((len(theta), 1)) < 0.5
    if (speeds := _speeds(program_of(qp))).any():
        rests[rng.random(len(theta)) < _STANDING] = np.append(speeds, np.ones(known - speeds.size, bool))
    theta[:, :known] = np.where(rests, rest + _AT_REST * (theta[:, :known] - rest), theta[:, :known])
    return theta


def _speeds(program: Program) -> Mask:
    """The states that another only integrates: its motion has no input, and no other term in itself."""
    speeds, nx = np.zeros(program.states, bool), program.states
    slopes = program.motion_and_slopes
    for k in range(nx):
        reads, own = program.motion.part(slice(k, k + 1)).reads(0), nx + k * program.width + k
        itself = slopes.part(slice(own, own + 1))
        if (reads < nx).all() and itself.values.tolist() == [0.0 if program.dt else 1.0]:
            speeds[reads[reads != k]] = True
    return speeds


def _previewed(jumping: Array, a: Array, b: Array, rng: np.random.Generator) -> Array:
    """Half of them go smoothly from a to b, and perhaps back."""
    count, length, _ = jumping.shape
    phase = np.linspace(0, np.pi, length)[:, None] * rng.uniform(0.5, 3, (count, 1, 1))
    return np.where(rng.random((count, 1, 1)) < 0.5, jumping, a + (b - a) * (1 - np.cos(phase)) / 2)


def _continued(rows: Array, steps: int) -> Array:
    """The user's preview goes on at its mean rate."""
    rate = (rows[:, -1:] - rows[:, :1]) / (rows.shape[1] - 1)
    return np.concatenate([rows, rows[:, -1:] + rate * np.arange(1, steps + 1)[:, None]], axis=1)


def run_loops(
    qp: ParametricQP,
    runs: Runs,
    solve: Callable[[Array], Planned],
    plant: Callable[[Array, Array], Array],
    ranges: Array,
) -> Loops:
    """solve: answers a step's parameters. plant: gives the change of the state, from those and (x, u)."""
    program, (count, steps, _) = program_of(qp), runs.theta.shape
    nx, known = program.states, known_of(qp)
    theta, records, answers = runs.theta.copy(), np.zeros((count, steps + 1, program.width)), []
    records[:, 0, :known] = theta[:, 0, :known]
    for t in range(steps):
        theta[:, t, :known] = records[:, t, :known]
        answers.append(solve(theta[:, t]))
        records[:, t + 1] = np.hstack([records[:, t, :nx], answers[-1].outputs[:, : program.inputs]])
        with np.errstate(all="ignore"):
            records[:, t + 1, :nx] += plant(theta[:, t], records[:, t + 1]) + runs.kicks[:, t]
    arrays = program.first_arrays(theta, records[:, :-1, :nx], records[:, :-1, nx:])
    arrays[0] = np.concatenate([records[:, :-1], records[:, 1:]], axis=-1)
    with np.errstate(all="ignore"):
        costs = program.stage_costs(arrays).sum(axis=-1)
        excess = (program.excess(arrays) / ranges).reshape(count, -1).max(axis=-1, initial=0.0)
    facts = (
        np.array([getattr(each, name) for each in answers]).T
        for name in ("status", "rounds", "passes", "cut")
    )
    return Loops(
        theta,
        records[:, 1:, nx:],
        *facts,
        *(np.nan_to_num(each, nan=np.inf, posinf=np.inf) for each in (costs, excess)),
    )


def is_fair(qp: ParametricQP, exact: Loops) -> Mask:
    """The runs that converged NMPC keeps in hand."""
    program = program_of(qp)
    with np.errstate(invalid="ignore"):
        distance = np.abs(exact.theta[..., : program.states] - program.rest[: program.states])
        astray = ~(distance < _HOPELESS * program.spans[: program.states]) & program.curved[: program.states]
    return np.asarray(np.isfinite(exact.costs) & ~astray.any(axis=(1, 2)))


def grade(cap: int, loops: Loops, exact: Loops) -> Grade:
    """By the ratio of each run's cost. Runs that go far better than NMPC's, by chance, offset as many that go
    worse.
    """
    floor = _FLOOR * np.quantile(exact.costs, 0.25) + 1e-300
    every, usual = (loops.costs + floor) / (exact.costs + floor), exact.excess < _PUSHED
    usual |= usual.mean() < 0.25
    ratios = np.clip(every[usual], 1 / _LOST, _LOST)
    return Grade(
        cap=cap,
        mean_cost=float(np.exp(np.log(np.clip(ratios, 1 / _MOST, _MOST)).mean()) - 1),
        worst_cost=float(np.quantile(ratios, _WORST) * min(np.quantile(ratios, 1 - _WORST), 1.0) - 1),
        violation=float(np.quantile(np.clip(loops.excess - exact.excess, 0.0, 1e3)[usual], _WORST)),
        lost=max(float((every >= _LOST).mean() - (every <= 1 / _LOST).mean()), 0.0),
        allowed=ALLOWED,
    )
