"""The reference solve in the sparse form."""

from collections import Counter
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ...problem.arrays import Array, Indices, Mask
from ...problem.qp import ParametricQP
from ..batch import Batch
from ..cost import Cost, priced
from ..meter import Meter, Tariff
from ..method import Method
from ..precision import Precision
from ..result import INFEASIBLE
from ..wide_finish import WideFinish
from .cost import sparse_cost, wide_instructions
from .form import CHECK_EVERY, SparseForm
from .iteration import SparseIteration
from .tariff import sparse_tariff
from .wide import SparseWide


class SparseSolver:
    def __init__(self, qp: ParametricQP, method: Method) -> None:
        assert isinstance(method.form, SparseForm)
        self.qp, self.method, self.form = qp, method, method.form

    def start_iterating(self, theta: Array) -> SparseIteration:
        return SparseIteration(self.qp, self.method, theta)

    @cached_property
    def wide(self) -> SparseWide:
        return SparseWide(self.qp, self.method, self.form)

    def solve(self, batch: Batch) -> None:
        iteration = SparseIteration(self.qp, self.method, batch.theta, batch.dtype)
        stopping, going = self.method.stopping, np.ones(batch.which.size, bool)
        for done in range(1, stopping.iterations + 1):
            if going.mean() < 0.5:
                iteration.keep(going)
                batch.keep(going)
                going = going[going]
            iteration.step()
            last = done == stopping.iterations
            if (stopping.early and done % CHECK_EVERY == 0) or last:
                checked, going = going, batch.check(iteration, done, going)
                if stopping.wide_steps:
                    self._finish(batch, iteration, checked if last else checked & ~going)
                if not going.any():
                    return
        if not stopping.wide_steps:
            radius = batch.spread * batch.precision.far * self.form.extent
            proved = going & iteration.proves_infeasible(radius, batch.precision.eps, self.wide.can_conflict)
            batch.answers.status[batch.which[proved]] = INFEASIBLE

    def _finish(self, batch: Batch, iteration: SparseIteration, which: Mask) -> None:
        answers, settings, sides = batch.answers, self.wide.settings(batch.tolerances), iteration.sides()
        tariff = self.tariff() if self.method.stopping.max_instructions else None
        for k in np.flatnonzero(which):
            problem, row, held = (
                self.wide.problem(batch.theta[k], settings.limit),
                batch.which[k],
                np.flatnonzero(sides[k]),
            )
            wide = WideFinish(
                problem, settings, batch.precision, (batch.scale[k], batch.spread[k]), Meter(tariff)
            )
            wide.start(iteration.x[k], held, sides[k, held], iteration.y[k, held])
            answers.status[row], answers.finish_steps[row] = wide.run(), wide.steps
            batch.tallies[row] = wide.tally + Counter(charged=int(wide.meter.spent))
            if wide.converged:
                answers.outputs[row], answers.residuals[row] = problem.outputs(wide.x), wide.residuals

    def output_rounding(self, precision: Precision) -> float:
        """The residuals allow for it."""
        return 0.0

    def static_cost(self) -> Cost:
        return sparse_cost(self.qp, self.method)

    def tariff(self) -> Tariff:
        return sparse_tariff(self.qp, self.method)

    def charged(self, iterations: Indices, tallies: Sequence[Counter[str]]) -> Array:
        groups = self.method.stopping.early * np.maximum(np.ceil(iterations / CHECK_EVERY) - 1, 0)
        return np.asarray(groups * self.tariff().steps["iterations"]() + priced({"charged": 1.0}, tallies))

    def instructions(self, iterations: Indices, tallies: Sequence[Counter[str]]) -> Array:
        cost = self.static_cost()
        total = cost.fixed + cost.iteration * iterations + cost.check * np.ceil(iterations / CHECK_EVERY)
        return np.asarray(total + wide_instructions(self.qp, tallies))
