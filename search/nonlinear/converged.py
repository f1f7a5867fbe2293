"""Converged NMPC, by the C in float64: the reference for closed loops, and the network's labels."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...codegen.nonlinear.plan import plans_in
from ...codegen.solver import render_solver
from ...harness.targets.planner import Planned, Planner, Settings
from ...model.model import Model
from ...problem.arrays import Array
from ...solver.method import Predictor
from ...solver.nonlinear.form import first_plan, form_of, program_of
from .runs import Loops, Runs, run_loops

_CONVERGING = Settings(rounds=40, passes=500, retries=2000, radius=1.0, alertness=0.0)
_NAME = "warmqp_plan"
_GAP_PRICE = 100.0
"""A plan's cost is raised by this share for each span that it is from obeying its dynamics and its hard
rows."""


def planner_of(model: Model, dtype: str, level: str = "-O1") -> Planner:
    files = render_solver(model, _NAME, dtype).files
    return Planner(model.qp, _NAME, dtype, {name: text.encode() for name, text in files.items()}, level)


class Converged:
    """`model` has no network, and an integrator that is as good as the plant."""

    def __init__(self, model: Model) -> None:
        self._qp, self._program = model.qp, program_of(model.qp)
        self._planner, self._ranges = planner_of(model, "float64", "-O2"), form_of(model.method).scales.rows

    def plant(self, theta: Array, records: Array) -> Array:
        return self._planner.motion(theta, records)[0][:, 0]

    def loops(self, runs: Runs, predictor: Predictor) -> Loops:
        """Each solve goes on from the last, and the first from the network's plan."""
        with np.errstate(all="ignore"):
            starts = self._planner.starts_at(first_plan(self._qp, predictor, runs.theta[:, 0]))
        return self.run(runs, lambda theta: self._planner.solve(_CONVERGING, theta, starts))

    def run(self, runs: Runs, solve: Callable[[Array], Planned]) -> Loops:
        return run_loops(self._qp, runs, solve, self.plant, self._ranges)

    def plans(
        self, theta: Array, guesses: list[Array], known: tuple[Array, Array] | None = None
    ) -> tuple[Array, Array]:
        """The best plan from these guesses, and its merit, which is infinite if there is none.

        known: earlier plans with their merits. A new one that is nearly as good takes their place.
        """
        tries = [self._planner.starts_at(guess) for guess in guesses]
        every = np.array(
            [self._merit(theta, self._planner.solve(_CONVERGING, theta, each), each) for each in tries]
        )
        best = every.argmin(axis=0), np.arange(len(theta))
        plans, merits = np.add(*plans_in(self._program, np.array(tries)[best])), every[best]
        if known is None:
            return plans, merits
        stays = ~(merits <= known[1] + 0.02 * np.abs(known[1]))
        return np.where(stays[:, None, None], known[0], plans), np.where(stays, known[1], merits)

    def _merit(self, theta: Array, found: Planned, starts: Any) -> Array:
        program, plans = self._program, np.add(*plans_in(self._program, starts))
        with np.errstate(all="ignore"):
            excess = program.excess(program.arrays(theta, plans)) / self._ranges * program.is_hard
            cost, gaps = program.cost(theta, plans), found.defect + excess.max(axis=(1, 2), initial=0.0)
            return np.asarray(
                np.nan_to_num(cost + _GAP_PRICE * np.abs(cost) * gaps, nan=np.inf, posinf=np.inf)
            )
