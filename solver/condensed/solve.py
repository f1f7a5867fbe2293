"""The reference in the condensed form."""

from ...problem.arrays import Array
from ...problem.qp import ParametricQP
from ..batch import Batch
from ..method import Method
from ..precision import Precision
from ..prices import Prices
from .form import CondensedForm
from .iteration import CondensedIteration
from .prices import condensed_prices

_CHUNK_ENTRIES = 10_000_000


class CondensedSolver:
    def __init__(self, qp: ParametricQP, method: Method) -> None:
        assert isinstance(method.form, CondensedForm)
        self.qp, self.method, self.form = qp, method, method.form

    def start_iterating(self, theta: Array) -> CondensedIteration:
        return CondensedIteration(self.qp, self.method, theta)

    def iterate(self, batch: Batch) -> None:
        entries = len(self.form.programs.whole.nodes) + self.qp.n * self.qp.m
        for part in batch.parts(_CHUNK_ENTRIES // entries):
            iteration = self.start_iterating(part.theta)
            part.run(iteration, self.method.stopping.iterations)
            part.answers.iterations[part.which[iteration.is_slack]] = 0

    def output_rounding(self, precision: Precision) -> float:
        """The check is in extended precision, and allows for the last rounding itself."""
        return 0.0

    def prices(self) -> Prices:
        return condensed_prices(self.qp, self.method, self.form)
