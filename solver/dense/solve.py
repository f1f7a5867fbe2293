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
from .finish import Finish, Limits
from .form import DenseForm
from .iteration import DenseIteration
from .proximal import run_proximal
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
            batch.answers.iterations[batch.which] = count
            settings = self.wide.settings(batch.tolerances)
            tariff = self.tariff() if self.method.stopping.max_instructions else None
            for k in range(batch.which.size):
                self._finish(batch, iteration, k, settings, Meter(tariff))
        else:
            batch.check(iteration, count, np.ones(batch.which.size, bool))

    def _finish(
        self, batch: Batch, iteration: DenseIteration, k: int, settings: WideSettings, meter: Meter
    ) -> None:
        form, answers, theta, row = self.form, batch.answers, batch.theta[k], batch.which[k]
        rows = np.s_[k, : form.m if answers.outside_training[row] else form.checked]
        radius, steps = batch.spread[k] * settings.radius, self.method.stopping.finish_steps
        limits = Limits(batch.precision, batch.limit[k], batch.scale[k], radius, steps)
        finish = Finish(form, limits, iteration.a0[rows], iteration.lower[rows], iteration.upper[rows], meter)
        finish.start(iteration.reflected[k])
        if form.pull is None:
            shares = output_shares(form, settings.tolerances, settings.limit, unique=batch.unique)
            status = finish.run(partial(is_accurate, shares=shares))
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
        total = cost.fixed + cost.iteration * iterations + cost.check
        total = total + (finish_instructions(self.qp, self.form, tallies) if self.method.finishes else 0.0)
        return np.asarray(total * (COMPACT_SLOWDOWN if self.method.compact else 1.0))
