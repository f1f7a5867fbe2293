"""Step responses of an MPC design, on its own model and on a plant that differs from it."""

import warnings
from dataclasses import dataclass

import numpy as np

from ...model.model import Model
from ...problem.arrays import Array, Mask
from ...problem.errors import InputError, WarmQPWarning
from ...problem.family import Family
from ...problem.qp import ParametricQP
from ...solver.controller import resting_signals
from ..targets.connection import Solver
from .simulation import Loop
from .trajectory import Trajectory, title_of
from .wrong_plant import LOAD, Mismatch, WrongPlant

BAND = 0.02
_MOST_OUTPUTS = 3
_FEWEST_STEPS, _ENOUGH_STEPS, _MOST_STEPS = 40, 300, 20_000
"""Of each part of a run. They are doubled until it has ended or, once there are enough, gets no nearer."""
_MOST_NONLINEAR = 400


@dataclass(frozen=True)
class Figures:
    """overshoot, final_error: as shares of the step. violation: of any bound. unsolved: a count of steps.
    settling_steps: after which it stays within BAND of the step until the load, or None if it does not.
    """

    overshoot: float
    settling_steps: int | None
    final_error: float
    violation: float
    unsolved: int
    diverged: bool


@dataclass(frozen=True)
class Response:
    """One tracked output going from `start` to `goal`. The mismatch meets its load where the other ends.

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

    @property
    def is_lost(self) -> bool:
        """Whether the mismatch ends further from the goal than the step was long, and is still moving."""
        found = self.figures(self.mismatched)
        is_moving = _is_moving(self.mismatched, len(self.nominal.inputs))[self.output]
        return found.diverged or bool(found.final_error > 1 and is_moving and not self.restless)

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


def step_responses(
    solver: Solver | Model | Family, qp: ParametricQP, mismatch: Mismatch, steps: int | None = None
) -> list[Response]:
    """From rest, each reference goes halfway to the further end of its box.

    With no such parameter, the state starts halfway to a corner of its box, and the goal is where it ends.
    steps: of the nominal run, and of the other after its load. By default each goes on until it settles.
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
            runs = _Runs(solver, qp, _away_from_rest(qp), held, steps).both(mismatch)
            assert runs[0].outputs is not None
            ends = runs[0].outputs[[0, -1], :_MOST_OUTPUTS].T.tolist()
            restless = bool(np.ptp(runs[0].outputs, axis=0).any()) and not _has_ended(runs[0])
            return [Response(k, start, goal, *runs, restless) for k, (start, goal) in enumerate(ends)]
        responses = []
        for k in moved:
            reference = np.broadcast_to(np.where(np.arange(now.size) == k, goals, now), box.shape)
            runs = _Runs(solver, qp, rest.x, held | {"reference": reference}, steps).both(mismatch)
            responses.append(Response(k, float(rest.y[k]), float(goals[k]), *runs))
        return responses


def _away_from_rest(qp: ParametricQP) -> Array:
    box = qp.parameters[0]
    return np.asarray(0.25 * box.low + 0.75 * box.high)


@dataclass(frozen=True)
class _Runs:
    solver: Solver | Model | Family
    qp: ParametricQP
    x0: Array
    held: dict[str, Array]
    steps: int | None

    def both(self, mismatch: Mismatch) -> tuple[Trajectory, Trajectory]:
        plant = self.qp.plant
        assert plant
        deviations = self._deviations(mismatch)
        late = plant.delay + (0 if plant.lags is None else plant.lags.max())
        nominal = self._settled(self._loop(), _FEWEST_STEPS + 2 * int(late), 0)
        wrong = WrongPlant(self.qp, mismatch, self.held, np.zeros(plant.rest.u.size), 0)
        loop = self._loop(wrong)
        half = max(len(nominal.inputs), len(self._settled(loop, len(nominal.inputs), 0).inputs))
        reach, used = (plant.u_max - plant.u_min) / 2, np.abs(nominal.inputs - plant.rest.u).max(axis=0)
        wrong.load, wrong.loaded_from = LOAD * np.where(np.isfinite(reach), reach, used), half
        run = self._settled(loop, half, half)
        if deviations.any():  # With noise it would never be seen to settle.
            noise = np.random.default_rng(0).normal(size=(len(run.inputs), deviations.size)) * deviations
            run = self._loop(wrong, noise).until(len(noise))
        if half > len(nominal.inputs):
            nominal = self._loop().until(half)
        return nominal, run

    def _deviations(self, mismatch: Mismatch) -> Array:
        assert self.qp.plant
        count = self.qp.plant.controller.sensors if self.qp.plant.controller else self.x0.size
        if len(mismatch.noise) not in (1, count):
            raise InputError(
                f"The noise has {len(mismatch.noise)} numbers. Give one, or one for each reading ({count})."
            )
        return np.broadcast_to(mismatch.noise, count)

    def _loop(self, plant: WrongPlant | None = None, noise: Array | None = None) -> Loop:
        steps, delay = 2 * _MOST_STEPS if noise is None else len(noise), plant.delay if plant else None
        return Loop(self.solver, self.x0, steps, plant, self.held, noise=noise, delay=delay)

    def _settled(self, loop: Loop, steps: int, first: int) -> Trajectory:
        """`steps` are those after the `first`."""
        if self.steps:
            return loop.until(first + self.steps)
        most = _MOST_NONLINEAR if self.qp.nonlinear else _MOST_STEPS
        while not _has_ended(found := loop.until(first + steps), first) and 2 * steps <= most:
            if steps >= _ENOUGH_STEPS and not self._gets_nearer(found, first):
                break
            steps *= 2
        return found

    def _gets_nearer(self, run: Trajectory, first: int) -> bool:
        """To rest, or to the reference."""
        assert run.outputs is not None and self.qp.plant
        goal = np.atleast_2d(self.held.get("reference", self.qp.plant.rest.y))[0]
        third, last = np.array_split(run.outputs[first:], 4)[2:]
        moving = _is_moving(run, first)
        slows = np.ptp(last, axis=0) < 0.97 * np.ptp(third, axis=0)
        nears = np.abs(last - goal).max(axis=0) < 0.99 * np.abs(third - goal).max(axis=0)
        return bool((slows | nears)[moving].any())


def _is_moving(run: Trajectory, first: int) -> Mask:
    """For each output, whether it does in the last half of the steps after the `first`."""
    assert run.outputs is not None
    whole, late = np.ptp(run.outputs, axis=0), np.ptp(run.outputs[(first + len(run.outputs)) // 2 :], axis=0)
    return np.asarray(late > BAND / (4 if first else 1) * np.maximum(whole, 1e-3 * whole.max()))


def _has_ended(run: Trajectory, first: int = 0) -> bool:
    """Whether it has moved, and shows nothing more."""
    assert run.outputs is not None
    return run.diverged or bool(np.ptp(run.outputs, axis=0).any() and not _is_moving(run, first).any())
