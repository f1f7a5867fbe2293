"""The reference in the sparse form."""

import numpy as np

from ...problem.arrays import Array
from ...problem.feasibility import conflicting_rows
from ...problem.qp import ParametricQP
from ..batch import Batch
from ..method import Method
from ..precision import Precision
from ..prices import Prices
from ..result import INFEASIBLE
from .form import CHECK_EVERY, SparseForm
from .iteration import SparseIteration
from .prices import sparse_prices


class SparseSolver:
    def __init__(self, qp: ParametricQP, method: Method) -> None:
        assert isinstance(method.form, SparseForm)
        self.qp, self.method, self.form = qp, method, method.form

    def start_iterating(self, theta: Array) -> SparseIteration:
        return SparseIteration(self.qp, self.method, theta)

    def iterate(self, batch: Batch) -> None:
        iteration = self.start_iterating(batch.theta)
        stopping, going = self.method.stopping, np.ones(batch.which.size, bool)
        for done in range(1, stopping.iterations + 1):
            if going.mean() < 0.5:
                iteration.keep(going)
                batch.keep(going)
                going = going[going]
            iteration.step()
            if (stopping.early and done % CHECK_EVERY == 0) or done == stopping.iterations:
                going = batch.check(iteration, done, going)
                if not going.any():
                    return
        if not self.method.finishes:
            radius, eps = batch.spread * batch.precision.far * self.form.extent, batch.precision.eps
            proved = going & iteration.proves_infeasible(radius, eps, conflicting_rows(self.qp))
            batch.answers.status[batch.which[proved]] = INFEASIBLE

    def output_rounding(self, precision: Precision) -> float:
        """The residuals allow for it."""
        return 0.0

    def prices(self) -> Prices:
        return sparse_prices(self.qp, self.method)
