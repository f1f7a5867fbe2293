"""Runs any controller against the accurately integrated plant, and judges its closed loops."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import casadi as ca
import numpy as np
from families import Array

from .case import Case, Run
from .symbolic import by_stage, input_cost, integrated, soft_rows, state_cost, symbols

PLANT_SUBSTEPS = 32
UP = 0.1
"""Radians from the top."""
GOOD_COST, GOOD_TIME = 1.02, 1.25


class Controller(Protocol):
    def reset(self) -> None: ...

    def __call__(self, **given: Array) -> Array:
        """The input to apply, from the parameters that `Case.shapes` names."""


@dataclass(frozen=True)
class Loops:
    """The first axis is the run. A run that leaves the finite numbers has an infinite cost.

    states: after each step. inputs: as the controller gave them.
    violation: the worst, of a soft bound in its own unit.
    overshoot: the worst, of a limit on the input or its rate, as a share of the input's range.
    time_up: when a pole is up for good, or infinity; zero for any other plant.
    """

    states: Array
    inputs: Array
    cost: Array
    violation: Array
    overshoot: Array
    time_up: Array


@dataclass(frozen=True)
class Verdict:
    """cost, time_up: the sum over the runs, as a multiple of the reference's. worst_cost: that of one run."""

    cost: float
    worst_cost: float
    violation: float
    time_up: float | None

    @property
    def miss(self) -> float:
        """At most 1 for loops that are good. A swing-up may take longer, and cost more in proportion."""
        return self.cost / GOOD_COST if self.time_up is None else max(self.time_up, self.cost) / GOOD_TIME


def verdict(loops: Loops, reference: Loops) -> Verdict:
    return Verdict(
        cost=float(loops.cost.sum() / reference.cost.sum()),
        worst_cost=float(np.max(loops.cost / reference.cost)),
        violation=float(loops.violation.max()),
        time_up=float(loops.time_up.sum() / reference.time_up.sum()) if reference.time_up.any() else None,
    )


class Plant:
    """Its actuators keep the limits on the input and on its rate, whatever they are asked for."""

    def __init__(self, case: Case) -> None:
        self.case = case
        x, u, before, p, reference = symbols(
            x=case.nx, u=case.nu, before=case.nu, p=len(case.parameters), reference=len(case.Q)
        )
        after = integrated(case, x, u, p, PLANT_SUBSTEPS)
        rows, lower, upper = soft_rows(case, after)
        excess = ca.vertcat(0, ca.fmax(0, ca.fmax(ca.DM(lower) - rows, rows - ca.DM(upper))))
        cost = state_cost(case, after, reference) + input_cost(case, u, before)
        found = ca.vertcat(after, cost + case.soft * ca.sumsqr(excess), ca.mmax(excess))
        self._step = ca.Function("step", [ca.vertcat(x, u, before, p, reference)], [found])

    def loops(self, controller: Controller, runs: Sequence[Run]) -> Loops:
        return Loops(*map(np.array, zip(*(self._loop(controller, run) for run in runs), strict=True)))

    def _loop(self, controller: Controller, run: Run) -> tuple[Array, Array, float, float, float, float]:
        case, x, u, names = self.case, run.x0, run.u_prev, self.case.shapes
        states, inputs = np.full((run.steps, case.nx), np.nan), np.full((run.steps, case.nu), np.nan)
        reach, span = np.array(case.du_max or np.inf), np.subtract(case.u_max, case.u_min)
        cost = violation = overshoot = 0.0
        controller.reset()
        for step in range(run.steps):
            given, before = {"x0": x, "u_prev": u, **run.at(step)}, u
            inputs[step] = controller(**{name: given[name] for name in names})
            u = np.clip(np.clip(inputs[step], before - reach, before + reach), case.u_min, case.u_max)
            references, p = by_stage(case, given)
            found = np.array(self._step(np.concatenate([x, u, before, p[0], references[0]]))).ravel()
            if not np.isfinite(found).all():
                cost = violation = np.inf
                break
            x = states[step] = found[:-2]
            cost, violation = cost + found[-2], max(violation, found[-1])
            overshoot = max(overshoot, np.max(np.abs(inputs[step] - u) / span))
        return states, inputs, cost, violation, overshoot, self._time_up(states)

    def _time_up(self, states: Array) -> float:
        if self.case.upright is None:
            return 0.0
        down = np.flatnonzero(~(np.cos(states[:, self.case.upright]) > np.cos(UP)))
        last = int(down.max(initial=-1))
        return np.inf if last == len(states) - 1 else (last + 2) * self.case.dt
