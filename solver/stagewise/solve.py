"""The reference in the stagewise form."""

from ...problem.arrays import Array
from ...problem.qp import ParametricQP
from ..batch import Batch
from ..method import Method
from ..precision import Precision
from ..prices import Prices
from .form import StagewiseForm
from .iteration import StagewiseIteration
from .prices import stagewise_prices

_CHUNK_ENTRIES = 3_000_000


class StagewiseSolver:
    def __init__(self, qp: ParametricQP, method: Method) -> None:
        assert isinstance(method.form, StagewiseForm)
        self.qp, self.method, self.form = qp, method, method.form

    def start_iterating(self, theta: Array) -> StagewiseIteration:
        return StagewiseIteration(self.qp, self.method, theta)

    def iterate(self, batch: Batch) -> None:
        stages = self.form.stages
        for part in batch.parts(_CHUNK_ENTRIES // (stages.count * stages.size * (stages.size + stages.rows))):
            part.run(self.start_iterating(part.theta), self.method.stopping.iterations)

    def output_rounding(self, precision: Precision) -> float:
        """The check is in extended precision, and allows for the last rounding itself."""
        return 0.0

    def prices(self) -> Prices:
        return stagewise_prices(self.qp, self.method, self.form)
