"""The reference solve in the dense form."""

from collections import Counter
from collections.abc import Sequence
from functools import partial

import numpy as np

from ...problem.arrays import Array, Indices
from ...problem.qp import ParametricQP
from ..batch import Batch
from ..cost import Cost, priced
from ..meter import Meter, Tariff
from ..method import Method
from ..precision import Precision
from ..result import INACCURATE, SOLVED
from ..wide_finish import WideFinish
from ..wide_problem import WideSettings
from .cost import COMPACT_SLOWDOWN, dense_cost, finish_instructions
from .finish import REFINEMENTS, Finish, Limits
from .form import DenseForm
from .iteration import DenseIteration
from .proximal import run_proximal
from .recentre import run_recentred
from .tariff import dense_tariff
from .verdict import is_accurate, output_shares
from .wide import DenseWide


class DenseSolver:
    def __init__(self, qp: ParametricQP, method: Method) -> None:
        assert isinstance(method.form, DenseForm)
        self.qp, self.method, self.form = qp, method, method.form
        self.wide = DenseWide(qp, method, self.form)

    def start_iterating(self, theta: Array) -> DenseIteration:
        return DenseIteration(self.qp, self.method, theta)

    def solve(self, batch: Batch) -> None:
        iteration, count = self.start_iterating(batch.theta), self.method.stopping.iterations
        for _ in range(count):
            iteration.step()
        if self.method.finishes:
            settings = self.wide.settings(batch.tolerances)
            shares = output_shares(self.form, settings.tolerances, settings.limit, unique=batch.unique)
            tariff = self.tariff() if self.method.stopping.max_instructions else None
            for k in range(batch.which.size):
                self._finish(batch, iteration, k, (settings, shares), Meter(tariff))
        else:
            batch.check(iteration, count, np.ones(batch.which.size, bool))

    def _finish(
        self, batch: Batch, iteration: DenseIteration, k: int, aims: tuple[WideSettings, Array], meter: Meter
    ) -> None:
        (settings, shares), stopping = aims, self.method.stopping
        form, answers, theta, row = self.form, batch.answers, batch.theta[k], batch.which[k]
        rows = np.s_[k, : form.m if answers.outside_training[row] else form.checked]
        radius, recentres = batch.spread[k] * settings.radius, stopping.recentres and batch.dtype == "float32"
        refinements = 0 if recentres else REFINEMENTS
        limits = Limits(
            batch.precision, batch.limit[k], batch.scale[k], radius, stopping.finish_steps, refinements
        )
        finish = Finish(form, limits, iteration.a0[rows], iteration.lower[rows], iteration.upper[rows], meter)
        if not iteration.is_slack[k]:
            answers.iterations[row] = stopping.iterations
            finish.start(iteration.reflected[k])
        if form.pull is None:
            status = finish.run(partial(is_accurate, shares=shares))
            if status == INACCURATE and recentres and not finish.is_noisy:
                status = run_recentred(finish, shares)
        else:
            offset = form.pull(np.concatenate([theta, np.zeros(form.n)]))
            status = run_proximal(finish, form.pull.weights[:, theta.size :], offset, form.n * batch.unique)
        settled = status == SOLVED
        if status == INACCURATE and settings.max_steps:
            wide = WideFinish(
                self.wide.problem(theta, finish.a0.size),
                settings,
                batch.precision,
                (batch.scale[k], batch.spread[k]),
                meter,
            )
            kept = not finish.is_noisy
            wide.start(kept * finish.v, finish.rows, finish.sides, kept * finish.y)
            status, settled = wide.run(), wide.converged
            finish.v, finish.residuals = wide.x, wide.residuals
            finish.steps, finish.tally = finish.steps + wide.steps, finish.tally + wide.tally
        answers.status[row], answers.finish_steps[row] = status, finish.steps
        v = finish.v if settled else finish.best_point(iteration.a0[rows])
        answers.outputs[row] = form.origin(theta) + form.basis @ v
        answers.residuals[row], batch.tallies[row] = finish.residuals, finish.tally
        finish.tally["charged"] = int(meter.spent)

    def output_rounding(self, precision: Precision) -> float:
        form = self.form
        rows = (
            0.0 if self.method.finishes else form.gain * float(form.sizes[: form.iterated].max(initial=0.0))
        )
        return precision.eps * max(form.output_size, rows)

    def static_cost(self) -> Cost:
        return dense_cost(self.qp, self.method, self.form)

    def tariff(self) -> Tariff:
        return dense_tariff(self.qp, self.method, self.form)

    def charged(self, iterations: Indices, tallies: Sequence[Counter[str]]) -> Array:
        return priced({"charged": 1.0}, tallies)

    def instructions(self, iterations: Indices, tallies: Sequence[Counter[str]]) -> Array:
        cost = self.static_cost()
        total = cost.fixed - cost.network * (iterations == 0) + cost.iteration * iterations + cost.check
        total = total + (finish_instructions(self.qp, self.form, tallies) if self.method.finishes else 0.0)
        return np.asarray(total * (COMPACT_SLOWDOWN if self.method.compact else 1.0))
