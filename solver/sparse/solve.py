"""The reference solve in the sparse form."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ...problem.arrays import Array, Indices
from ...problem.qp import ParametricQP
from ..batch import Batch
from ..cost import Cost
from ..method import Method
from ..precision import Precision
from ..result import INFEASIBLE
from .cost import sparse_cost
from .form import CHECK_EVERY, SparseForm
from .iteration import SparseIteration


class SparseSolver:
    def __init__(self, qp: ParametricQP, method: Method) -> None:
        assert isinstance(method.form, SparseForm)
        self.qp, self.method, self.form = qp, method, method.form

    def start_iterating(self, theta: Array) -> SparseIteration:
        return SparseIteration(self.qp, self.method, theta)

    def solve(self, batch: Batch) -> None:
        iteration = SparseIteration(self.qp, self.method, batch.theta, batch.dtype)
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
        radius = batch.scale * batch.precision.far * self.form.extent
        proved = going & iteration.proves_infeasible(radius, batch.precision.eps)
        batch.answers.status[batch.which[proved]] = INFEASIBLE

    def output_rounding(self, precision: Precision) -> float:
        """The residuals allow for it."""
        return 0.0

    def static_cost(self) -> Cost:
        return sparse_cost(self.qp, self.method)

    def instructions(self, iterations: Indices, tallies: Sequence[Counter[str]]) -> Array:
        cost = self.static_cost()
        return np.asarray(
            cost.fixed + cost.iteration * iterations + cost.check * np.ceil(iterations / CHECK_EVERY)
        )
