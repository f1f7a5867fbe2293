"""The reference solve in the dense form."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ...problem.arrays import Array, Indices
from ...problem.qp import ParametricQP
from ..batch import Batch
from ..cost import Cost
from ..method import Method
from ..precision import Precision
from .cost import dense_cost, finish_instructions
from .finish import Finish, Limits
from .form import DenseForm
from .iteration import DenseIteration
from .proximal import run_proximal


class DenseSolver:
    def __init__(self, qp: ParametricQP, method: Method) -> None:
        assert isinstance(method.form, DenseForm)
        self.qp, self.method, self.form = qp, method, method.form

    def start_iterating(self, theta: Array) -> DenseIteration:
        return DenseIteration(self.qp, self.method, theta)

    def solve(self, batch: Batch) -> None:
        iteration, count = self.start_iterating(batch.theta), self.method.stopping.iterations
        for _ in range(count):
            iteration.step()
        if self.method.finishes:
            batch.answers.iterations[batch.which] = count
            for k in range(batch.which.size):
                self._finish(batch, iteration, k)
        else:
            batch.check(iteration, count, np.ones(batch.which.size, bool))

    def _finish(self, batch: Batch, iteration: DenseIteration, k: int) -> None:
        form, answers, theta, row = self.form, batch.answers, batch.theta[k], batch.which[k]
        rows = np.s_[k, : form.m if answers.outside_training[row] else form.checked]
        limits = Limits(batch.precision, batch.limit[k], batch.scale[k], self.method.stopping.finish_steps)
        finish = Finish(form, limits, iteration.a0[rows], iteration.lower[rows], iteration.upper[rows])
        finish.start(iteration.reflected[k])
        if form.pull is None:
            status = finish.run()
        else:
            offset = form.pull(np.concatenate([theta, np.zeros(form.n)]))
            status = run_proximal(finish, form.pull.weights[:, theta.size :], offset)
        answers.status[row], answers.finish_steps[row] = status, finish.steps
        answers.outputs[row] = form.origin(theta) + form.basis @ finish.v
        answers.residuals[row], batch.tallies[row] = finish.residuals, finish.tally

    def output_rounding(self, precision: Precision) -> float:
        form = self.form
        rows = (
            0.0 if self.method.finishes else form.gain * float(form.sizes[: form.iterated].max(initial=0.0))
        )
        return precision.eps * max(form.output_size, rows)

    def static_cost(self) -> Cost:
        return dense_cost(self.qp, self.method, self.form)

    def instructions(self, iterations: Indices, tallies: Sequence[Counter[str]]) -> Array:
        cost = self.static_cost()
        total = cost.fixed + cost.iteration * iterations + cost.check
        return np.asarray(total + (finish_instructions(self.form, tallies) if self.method.finishes else 0.0))
