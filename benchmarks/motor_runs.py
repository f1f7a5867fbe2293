"""Closed loops of the motor's current, at a changing speed, judged as those of `least.judge` are."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from families import Array
from least.judge import KICK, RUNS, STEPS, Verdict, extra_costs
from motor import CURRENTS, DT, INPUT_WEIGHT, REFERENCES, TOP_SPEED, VOLTS, CurrentLoop
from peers.comparison.samples import REPORTED_SEED

from warmqp.problem.family import qp_of
from warmqp.problem.oracle import solve_exactly

Controller = Callable[[Array, int], Array]
"""From the parameters, with a row for each run, and the step's number, to the voltages."""
_SPEED_CHANGE, _ROUNDING = 0.2 * TOP_SPEED, 1e-5


class _Flown(NamedTuple):
    """Each has a row for each run. reach: of each voltage, as a share of the way to the hexagon."""

    costs: Array
    reach: Array
    theta: Array


class MotorRuns:
    """In each run the speed ramps, the rotor turns with it, and the reference jumps halfway."""

    def __init__(self, loop: CurrentLoop, runs: int = RUNS) -> None:
        self._loop, self._qp, rng = loop, qp_of(loop.family()), np.random.default_rng(REPORTED_SEED)
        centre, radius = CURRENTS.mean(axis=0), np.ptp(CURRENTS, axis=0) / 2
        starts = rng.uniform(-1, 1, (runs, 2))
        starts[::2] = np.clip(2 * starts[::2], -1, 1)
        self._starts = centre + radius * starts
        self._kicks = KICK * rng.uniform(-radius, radius, (STEPS, runs, 2))
        first = rng.uniform(-TOP_SPEED, TOP_SPEED, runs)
        last = np.clip(first + rng.uniform(-_SPEED_CHANGE, _SPEED_CHANGE, runs), -TOP_SPEED, TOP_SPEED)
        speeds = np.linspace(first, last, STEPS) if loop.speed is None else np.full((STEPS, runs), loop.speed)
        angles = rng.uniform(0, 2 * np.pi, runs) + DT * (speeds.cumsum(axis=0) - speeds)
        references = np.repeat(rng.uniform(REFERENCES[0], REFERENCES[1], (2, runs, 2)), STEPS // 2, axis=0)
        self._told = [loop.at(*step) for step in zip(speeds, angles, references, strict=True)]
        self._exact = self._fly(self.exact, np.s_[:]).costs

    def exact(self, theta: Array, _step: int) -> Array:
        return solve_exactly(self._qp, theta).x[:, self._qp.output_indices]

    def __call__(self, controller: Controller) -> Verdict:
        """The runs are flown one by one, so a controller may keep its last solution.

        The verdict's `violation` is how far a voltage passes the hexagon, and its `states` are parameters.
        """
        flown = [self._fly(controller, np.s_[run : run + 1]) for run in range(len(self._starts))]
        costs, reach, theta = map(np.concatenate, zip(*flown, strict=True))
        beyond = int((reach > 1 + _ROUNDING).sum())
        return Verdict(*extra_costs(costs, self._exact), max(float(reach.max()) - 1, 0.0), beyond, theta)

    def _fly(self, controller: Controller, runs: slice) -> _Flown:
        x, steps = self._starts[runs], []
        for step, (every, kick) in enumerate(zip(self._told, self._kicks, strict=True)):
            told = {name: values[runs] for name, values in every.items()}
            theta = self._qp.pack({"x0": x, **self._loop.parameters(told)})[0]
            u = controller(theta, step)
            reach = np.abs(np.einsum("kij,kj->ki", told["hexagon_u"][:, 0], u)).max(axis=1) / VOLTS
            u = u / np.maximum(reach, 1)[:, None]  # as the inverter does
            model = np.block([told["A"], told["B"]])
            x = np.einsum("kij,kj->ki", model, np.c_[x, u]) + told["d"] + kick[runs]
            cost = (x - told["reference"]) ** 2 + INPUT_WEIGHT * (u - told["input_reference"]) ** 2
            steps.append((cost.sum(axis=1), reach, theta))
        costs, reach, theta = (np.stack(part, axis=1) for part in zip(*steps, strict=True))
        return _Flown(costs.sum(axis=1), reach, theta)
