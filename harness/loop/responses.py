"""Step responses of an MPC design, on its own model and on a plant that differs from it."""

import warnings
from dataclasses import dataclass

import numpy as np

from ...model.model import Model
from ...problem.arrays import Array
from ...problem.errors import WarmQPWarning
from ...problem.family import Family
from ...problem.mpc.motion import next_state
from ...problem.qp import ParametricQP
from ...solver.controller import resting_signals
from ..targets.connection import Solver
from .simulation import simulate
from .trajectory import Trajectory, title_of

GAIN, LOAD, BAND = 0.8, 0.1, 0.02
MISMATCH = f"a gain {1 - GAIN:.0%} low and, from halfway, a load of {LOAD:.0%} of each input's reach"
_MOST_OUTPUTS = 3
_FEWEST_STEPS, _ENOUGH_STEPS = 40, 300
"""Of half a run. It is doubled until the response has ended, or there are enough."""


@dataclass(frozen=True)
class Figures:
    """overshoot, final_error: as shares of the step. violation: of any bound. unsolved: a count of steps.
    settling_steps: after which it stays within BAND of the step until halfway, or None if it does not.
    """

    overshoot: float
    settling_steps: int | None
    final_error: float
    violation: float
    unsolved: int
    diverged: bool


@dataclass(frozen=True)
class Response:
    """One tracked output going from `start` to `goal`. The nominal run is half as long as the other.

    restless: the goal is only where the model's run had got to, so the errors from it mean nothing.
    """

    output: int
    start: float
    goal: float
    nominal: Trajectory
    mismatched: Trajectory
    restless: bool = False

    @property
    def title(self) -> str:
        return title_of(self.nominal, "y", self.output)

    @property
    def runs(self) -> dict[str, Trajectory]:
        return {"model": self.nominal, "mismatch": self.mismatched}

    def figures(self, run: Trajectory) -> Figures:
        assert run.outputs is not None and run.violations is not None
        errors = (run.outputs[:, self.output] - self.goal) / ((self.goal - self.start) or 1.0)
        early = errors[: len(self.nominal.states)]
        settled = int(np.flatnonzero(~(np.abs(early) <= BAND)).max(initial=-1)) + 1
        return Figures(
            overshoot=float(early.max(initial=0.0)),
            settling_steps=settled if settled < early.size else None,
            final_error=float(abs(errors[-1])),
            violation=float(run.violations.max()),
            unsolved=int((run.statuses != "solved").sum()),
            diverged=run.diverged,
        )


def step_responses(solver: Solver | Model | Family, qp: ParametricQP) -> list[Response]:
    """From rest, each reference goes halfway to the further end of its box.

    With no such parameter, the state starts halfway to a corner of its box, and the goal is where it ends.
    """
    assert qp.plant
    rest, parts = qp.plant.rest, {part.name: part for part in qp.parameters}
    held = {name: values for name, values in resting_signals(qp).items() if name != "y"}
    moved = []
    if "reference" in held:
        box = parts["reference"]
        low, now, high = (np.atleast_2d(side)[0] for side in (box.low, held["reference"], box.high))
        goals = (now + np.where(high - now >= now - low, high, low)) / 2
        moved = np.flatnonzero(high > low)[:_MOST_OUTPUTS].tolist()
    with warnings.catch_warnings(action="ignore", category=WarmQPWarning):
        if not moved:
            runs = _runs(solver, qp, 0.25 * parts["x0"].low + 0.75 * parts["x0"].high, held)
            assert runs[0].outputs is not None
            ends = runs[0].outputs[[0, -1], :_MOST_OUTPUTS].T.tolist()
            restless = bool(np.ptp(runs[0].outputs, axis=0).any()) and not _has_ended(runs[0])
            return [Response(k, start, goal, *runs, restless) for k, (start, goal) in enumerate(ends)]
        responses = []
        for k in moved:
            reference = np.broadcast_to(np.where(np.arange(now.size) == k, goals, now), box.shape)
            runs = _runs(solver, qp, rest.x, held | {"reference": reference})
            responses.append(Response(k, float(rest.y[k]), float(goals[k]), *runs))
        return responses


def _runs(
    solver: Solver | Model | Family, qp: ParametricQP, x0: Array, held: dict[str, Array]
) -> tuple[Trajectory, Trajectory]:
    assert qp.plant
    rest, controller = qp.plant.rest, qp.plant.controller
    steps = _FEWEST_STEPS + 2 * (controller.delay if controller else 0)
    while not _has_ended(nominal := simulate(solver, x0, steps, parameters=held)) and steps < _ENOUGH_STEPS:
        steps *= 2
    reach = (qp.plant.u_max - qp.plant.u_min) / 2
    load = LOAD * np.where(np.isfinite(reach), reach, np.abs(nominal.inputs - rest.u).max(axis=0))

    def plant(t: int, x: Array, u: Array) -> Array:
        return next_state(qp, x, rest.u + GAIN * (u - rest.u) + load * (t >= steps), held)

    return nominal, simulate(solver, x0, 2 * steps, plant=plant, parameters=held)


def _has_ended(run: Trajectory) -> bool:
    """Whether it has moved, and its last half shows nothing more."""
    assert run.outputs is not None
    if run.diverged:
        return True
    whole, late = np.ptp(run.outputs, axis=0), np.ptp(run.outputs[len(run.outputs) // 2 :], axis=0)
    return bool(whole.any() and (late <= BAND * np.maximum(whole, 1e-3 * whole.max())).all())
