"""The truncated form's candidates: how many rows, how many iterations, and how wide a network."""

from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from ...model.record import Grade
from ...problem.arrays import Array, Indices
from ...problem.mpc.input_rows import InputRows, input_rows
from ...problem.mpc.loop_model import above_zero, dense_map, within_limits
from ...problem.output_limits import OutputLimits, output_limits
from ...solver.layer import Layer
from ...solver.method import Method, Steps, Stopping, cold_predictor
from ...solver.truncated.form import TruncatedForm
from ...solver.truncated.iteration import answer, products, slacks
from ...trainer.closed_loop import Loop, LoopFit, Windows
from ...trainer.fit_settings import FitSettings
from ..activity import Labeller
from ..cap import floor_of
from ..loops import moving_entries
from ..samples import TRAINING
from .episodes import Control, Episodes
from .grading import Grader, shortfall
from .truncation import slack_check, truncate

_RANKED = 3000
"""The rows are ranked on so many of the training runs' steps."""
_WINDOW = 24
_TROUBLED = 0.05
"""The share of the mined runs that is trained on again."""
_WOUND_UP = 300.0
"""A state this many times the largest push that training saw is taken for zero."""
_RHOS = (0.5, 2.0, 8.0, 32.0)
_CARRY = 0.9
_SETTLED = 12
"""Iterations with which two choices of rows are compared."""
_GLIMPSE = 200
"""Runs on which untrained solvers are compared."""


@dataclass(frozen=True)
class Shape:
    rows: int
    iterations: int
    hidden: int = 0


class TruncatedDesigns:
    """Makes solvers of any shape. labeller: the exact solver."""

    def __init__(self, grader: Grader, labeller: Labeller) -> None:
        self.grader, self.state, self._labeller, self.dense = grader, grader.state, labeller, labeller.form
        self._limited = partial(_limited, output_limits(self.state.qp), input_rows(self.state.qp))
        self._rows = cache(self._best_rows)

    @cached_property
    def _visited(self) -> Array:
        runs, rng = self.grader.training, self.state.tail.stream(TRAINING)
        # Most of what binds does so early in a run.
        steps = (runs.inputs.shape[1] * rng.random(_RANKED) ** 3).astype(np.int64)
        return np.asarray(runs.theta[rng.integers(len(runs.cost), size=_RANKED), steps])

    @cached_property
    def _rankings(self) -> list[Indices]:
        """The rows that ever bind, those first whose forces move the first input most.

        One order goes by the usual force. The other heeds the rare, large ones that keep a state in bounds.
        """
        form, nu = self.dense, self.grader.model.inputs
        theta, sides = self._labeller.sides(self._visited)
        a0, lower, upper = form.unconstrained(theta), form.lower(theta), form.upper(theta)
        gram, forces = form.M @ form.M.T + 1e-2 * np.eye(form.m), np.zeros(sides.shape)
        for k in np.flatnonzero(sides.any(axis=1)):
            held = np.flatnonzero(sides[k])
            gaps = (np.where(sides[k] > 0, upper[k], lower[k]) - a0[k])[held]
            forces[k, held] = np.linalg.solve(gram[np.ix_(held, held)], gaps)
        reach = np.linalg.norm(form.M @ np.linalg.qr(form.basis[:nu].T)[0], axis=1)
        effects = np.abs(forces).mean(axis=0) ** 0.5 * reach, (forces**4).mean(axis=0) ** 0.25 * reach
        return [np.argsort(-each, kind="stable")[: np.count_nonzero(each)] for each in effects]

    @property
    def binding(self) -> int:
        """How many rows there are to choose from."""
        return self._rankings[0].size

    def _best_rows(self, count: int) -> Indices:
        choices = np.unique([np.sort(ranking[:count]) for ranking in self._rankings], axis=0)
        if len(choices) == 1:
            return np.asarray(choices[0])
        return np.asarray(min(choices, key=lambda rows: shortfall(self._tuned(rows, _SETTLED)[1])))

    @cached_property
    def check(self) -> Layer | None:
        state = self.state
        return slack_check(state.qp, self.dense, state.options.tolerance) if state.unique else None

    @cached_property
    def clipped(self) -> Method:
        """The unconstrained law, brought within the limits."""
        method = self.untrained(Shape(0, 0))
        return method.stopped(max_instructions=floor_of(self.state, method))

    @cached_property
    def _glimpse(self) -> Episodes:
        """Half are usual, and half are those that need the rows most."""
        runs = self.grader.training
        order = np.argsort(-self.grader.troubles(self.clipped, runs)[0], kind="stable")
        return runs[np.union1d(order[: _GLIMPSE // 2], np.arange(min(_GLIMPSE // 2, order.size)))]

    def untrained(self, shape: Shape) -> Method:
        return self._on(
            self._rows(shape.rows) if shape.rows else np.zeros(0, np.int64), shape.iterations, 1.0
        )

    def _on(self, rows: Indices, iterations: int, rho: float) -> Method:
        form = truncate(self.state.qp, self.dense, rows)
        ones = np.ones(form.m)
        largest = np.abs(np.clip(0.0, *slacks(form, self._visited))).max(initial=0.0) if form.m else 1.0
        form = replace(
            form, carry=_CARRY * ones, gate=100 / (largest or 1.0) * ones, limit=_WOUND_UP * largest
        )
        stopping = Stopping(iterations, False, 0, 0.0, False, truncates=True)
        return Method(
            form, cold_predictor(form.m, form.m), Steps(rho * ones, np.zeros(0), 1.6 * ones), stopping
        )

    def tuned(self, shape: Shape) -> tuple[Method, Grade]:
        """With no learning but one step size, and its grade on a few of the training runs."""
        return self._tuned(self._rows(shape.rows), shape.iterations)

    def _tuned(self, rows: Indices, iterations: int) -> tuple[Method, Grade]:
        runs, methods = self._glimpse, [self._on(rows, iterations, rho) for rho in _RHOS]
        graded = [(method, self.grader.of(self.control(method), 0, runs)) for method in methods]
        return min(graded, key=lambda each: shortfall(each[1]))

    def control(self, method: Method) -> Control:
        """The reference, for one set of runs."""
        assert isinstance(method.form, TruncatedForm)
        matrices, carried = products(method.form, method.steps.rho), [np.zeros((1, method.form.m))]

        def control(theta: Array) -> Array:
            last = np.broadcast_to(carried[0], (len(theta), method.steps.rho.size))
            outputs, carried[0] = answer(method, matrices, theta, last)
            return np.asarray(self._limited(theta, outputs[:, : self.grader.model.inputs], np))

        return control

    @cached_property
    def _usual_windows(self) -> Windows:
        """The start of each run, and a later stretch. Those in which nothing binds teach nothing."""
        runs, rng = self.grader.training, self.state.tail.stream(TRAINING)
        which = np.tile(np.arange(len(runs.cost)), 2)
        firsts = rng.integers(runs.inputs.shape[1] - _WINDOW + 1, size=which.size)
        firsts[: len(runs.cost)] = 0
        early = which[:, None], firsts[:, None] + np.arange(_WINDOW // 2)
        gaps = np.abs(self.dense.origin(runs.theta[early])[..., : runs.inputs.shape[2]] - runs.inputs[early])
        binds = (gaps > self.state.options.tolerance.each.max()).any(axis=(1, 2))
        return self._windows(runs, which[binds | ~binds.any()], firsts[binds | ~binds.any()])

    def with_troubles(self, method: Method) -> Windows:
        """The usual windows, and half as many of those on which this solver does worst."""
        usual, runs, rng = self._usual_windows, self.grader.mine, self.state.tail.stream(TRAINING)
        troubles, steps = self.grader.troubles(method, runs)
        worst = np.argsort(-troubles, kind="stable")[: max(int(_TROUBLED * troubles.size), 1)]
        weights = np.minimum(troubles[worst], 3.0) ** 2 + 1e-9
        which = rng.choice(worst, len(usual.cost) // 2 + 1, p=weights / weights.sum())
        firsts = steps[which] - rng.integers(_WINDOW // 4, _WINDOW // 2, which.size)
        return usual + self._windows(runs, which, np.clip(firsts, 0, runs.inputs.shape[1] - _WINDOW))

    def _windows(self, runs: Episodes, which: Indices, firsts: Indices) -> Windows:
        at = which[:, None], firsts[:, None] + np.arange(_WINDOW + 1)
        script, theta = runs.script[at], runs.theta[at]
        script[:, 0] = theta[:, 0]
        cost = np.maximum(runs.cost, 0.01 * np.median(runs.cost))[which]
        return Windows(script, theta, runs.inputs[at[0], at[1][:, :-1]], cost, runs.pushed[which])

    def fit(self, shape: Shape) -> LoopFit:
        first = self._tuned(self._rows(shape.rows), max(shape.iterations, 2))[0]
        first = first.stopped(iterations=shape.iterations)
        assert isinstance(first.form, TruncatedForm)
        first = replace(first, form=replace(first.form, carry=np.full(first.steps.rho.size, 0.6)))
        hidden, qp = (shape.hidden,) * (shape.hidden > 0), self.state.qp
        settings = FitSettings(shape.iterations, hidden, power=2, updates=500, batch=48)
        job = self.state.job(f"Training through {shape.iterations} iterations and the plant")
        loop = Loop(self.grader.model, moving_entries(qp), self._limited, qp.loose != 0)
        return LoopFit(first, loop, self._usual_windows, settings, job)


def _limited(limits: OutputLimits, rows: InputRows | None, theta: Any, u: Any, xp: Any) -> Any:
    """Within its limits, and then as far from the anchor as the rows on the inputs allow."""
    u = within_limits(limits, theta, u, xp)
    if rows is None:
        return u
    anchor, G = dense_map(rows.anchor, theta), dense_map(rows.G, theta).reshape(len(theta), *rows.shape)
    values, rates = ((G * each[:, None]).sum(axis=2) for each in (anchor, u - anchor))
    room = xp.where(rates > 0, dense_map(rows.upper, theta) - values, values - dense_map(rows.lower, theta))
    room = xp.minimum(above_zero(room), 1e9) + 1e-12
    return anchor + (room / xp.maximum(abs(rates), room)).min(axis=1, keepdims=True) * (u - anchor)
