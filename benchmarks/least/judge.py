"""Whether a solver's closed loops are good. It shares no runs and no code with training's judge."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import cffi
import numpy as np
from families import Array, Benchmark
from peers.comparison.host import loaded
from peers.comparison.samples import REPORTED_SEED, Sample
from peers.program import Program
from peers.store import stored_arrays

RUNS, STEPS, KICK = 150, 40, 0.05
_LIMITS = (0.01, 0.1, 0.1)
_GLANCE = 10
_LOOP = Path(__file__).with_name("loop.c")
_FFI = cffi.FFI()
_FFI.cdef("int close_loops(int, int, int, void *, void *, void *, void *);")


@dataclass(frozen=True)
class Verdict:
    """Shares: the extra cost of the mean run and of the worst, and the furthest that a bound is passed.

    clipped: how many inputs came back beyond their limits. states: that the solver was given.
    """

    mean: float
    worst: float
    violation: float
    clipped: int
    states: Array

    @property
    def is_good(self) -> bool:
        return bool((np.array([self.mean, self.worst, self.violation]) <= _LIMITS).all())

    def __str__(self) -> str:
        shares = zip((self.mean, self.worst, self.violation), (".2%", ".1%", ".1%"), strict=True)
        return ", ".join(format(share, form) if share < 10 else "diverges" for share, form in shares)


def extra_costs(costs: Array, exact: Array) -> tuple[float, float]:
    """Of the mean run and of the worst, as shares of the exact controller's costs."""
    more = costs / exact - 1
    return float(max(more.mean(), costs.mean() / exact.mean() - 1)), float(more.max())


class Judge:
    def __init__(self, plant: Benchmark) -> None:
        self._plant = plant
        runs = stored_arrays("least", (plant, RUNS, STEPS, KICK), self._exact_runs)
        self._script, self._costs = runs["script"], runs["costs"]

    def _exact_runs(self) -> dict[str, Array]:
        """Those on which the exact controller stays feasible."""
        b, rng = self._plant, np.random.default_rng(REPORTED_SEED)
        (nx, nu), script = b.B.shape, KICK * rng.uniform(-b.box, b.box, (RUNS, STEPS + 1, b.box.size))
        script[:, 0] = rng.uniform(-b.box, b.box, (RUNS, nx))
        script[::2, 0] = np.clip(2 * script[::2, 0], -b.box, b.box)
        states, inputs, kept = script.copy(), np.zeros((RUNS, STEPS, nu)), np.ones(RUNS, bool)
        for t in range(STEPS):
            now = states[kept, t, None]
            inputs[kept, t] = Sample(now, now).judged_by(b).optimum[:, 0, :nu]
            states[:, t + 1] += states[:, t] @ b.A.T + inputs[:, t] @ b.B.T
            kept &= ~np.isnan(inputs[:, t, 0])
        return {"script": script[kept], "costs": self._cost(states[kept], inputs[kept])}

    def _cost(self, states: Array, inputs: Array) -> Array:
        parts = ((states[:, 1:], self._plant.Q), (inputs, self._plant.R))
        return np.asarray(sum(np.einsum("rti,ij,rtj->r", v, weight, v) for v, weight in parts))

    def __call__(self, program: Program) -> Verdict:
        return self._closed(loaded(program, _FFI, _LOOP), len(self._costs))

    def passes(self, program: Program) -> bool:
        """Whether it is good. One bad run among the first few settles that sooner."""
        library = loaded(program, _FFI, _LOOP)
        glance = replace(self._closed(library, _GLANCE), mean=0.0)
        return glance.is_good and self._closed(library, len(self._costs)).is_good

    def _closed(self, library: Any, runs: int) -> Verdict:
        b, states = self._plant, self._script[:runs].copy()
        inputs = np.zeros((len(states), STEPS, b.B.shape[1]))
        arrays = (np.hstack([b.A, b.B]).copy(), np.array([b.u_min, b.u_max], np.float64), states, inputs)
        clipped = library.close_loops(*inputs.shape, *(_FFI.from_buffer(array.data) for array in arrays))
        return self._verdict(states, inputs, clipped)

    def clipped_lqr(self) -> Verdict:
        """The first gain of the problem's own Riccati recursion."""
        b, states, P = self._plant, self._script.copy(), self._plant.Qf
        for _ in range(b.horizon):
            K = np.linalg.solve(b.R + b.B.T @ P @ b.B, b.B.T @ P @ b.A)
            P = b.Q + b.A.T @ P @ (b.A - b.B @ K)
        inputs = np.zeros((len(states), STEPS, len(K)))
        for t in range(STEPS):
            inputs[:, t] = np.clip(-states[:, t] @ K.T, b.u_min, b.u_max)
            states[:, t + 1] += states[:, t] @ b.A.T + inputs[:, t] @ b.B.T
        return self._verdict(states, inputs, 0)

    def _verdict(self, states: Array, inputs: Array, clipped: int) -> Verdict:
        costs, beyond = self._cost(states, inputs), np.abs(states[:, 1:]) / self._plant.x_max - 1
        mean, worst = extra_costs(costs, self._costs[: costs.size])
        return Verdict(mean, worst, float(beyond.max(initial=0.0)), clipped, states[:, :-1])
