"""The reference in the dense form."""

import numpy as np

from ...problem.arrays import Array
from ...problem.qp import ParametricQP
from ..batch import Batch
from ..method import Method
from ..precision import Precision
from ..prices import Prices
from .form import DenseForm
from .iteration import DenseIteration
from .prices import dense_prices


class DenseSolver:
    def __init__(self, qp: ParametricQP, method: Method) -> None:
        assert isinstance(method.form, DenseForm)
        self.qp, self.method, self.form = qp, method, method.form

    def start_iterating(self, theta: Array) -> DenseIteration:
        return DenseIteration(self.qp, self.method, theta)

    def iterate(self, batch: Batch) -> None:
        iteration = self.start_iterating(batch.theta)
        batch.run(iteration, self.method.stopping.iterations)
        if self.method.finishes:  # With nothing to guess, the C goes straight to its finish.
            batch.answers.iterations[batch.which[iteration.is_slack]] = 0

    def output_rounding(self, precision: Precision) -> float:
        form = self.form
        rows = form.gain * float(np.max(form.sizes[: form.iterated], initial=0.0))
        return precision.eps * max(form.output_size, 0.0 if self.method.finishes else rows)

    def prices(self) -> Prices:
        return dense_prices(self.qp, self.method, self.form)
