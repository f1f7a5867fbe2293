"""The reference solve in the stagewise form. It imitates float32, so that candidates are judged on that."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from ...problem.arrays import Array, Indices, Mask
from ...problem.qp import ParametricQP
from ..batch import Batch
from ..cost import Cost, priced
from ..meter import Tariff
from ..method import Method
from ..precision import Precision
from ..result import INACCURATE
from .cost import finish_instructions, stagewise_cost
from .data import UNBOUNDED
from .finish import finish
from .form import StagewiseForm
from .iteration import StagewiseIteration
from .point import Context
from .tariff import stagewise_tariff

_CHUNK_ENTRIES = 3_000_000


class StagewiseSolver:
    def __init__(self, qp: ParametricQP, method: Method) -> None:
        assert isinstance(method.form, StagewiseForm)
        self.qp, self.method, self.form = qp, method, method.form

    def start_iterating(self, theta: Array) -> StagewiseIteration:
        return StagewiseIteration(self.qp, self.method, theta)

    def solve(self, batch: Batch) -> None:
        answers = batch.answers
        for rows, found in self._in_parts(batch):
            answers.status[rows], answers.outputs[rows] = found.status, found.outputs
            answers.iterations[rows], answers.finish_steps[rows] = (
                self.method.stopping.iterations,
                found.steps,
            )
            answers.residuals[rows] = np.nan_to_num(found.residuals, nan=UNBOUNDED, posinf=UNBOUNDED)
            for k, row in enumerate(rows):
                batch.tallies[row] = Counter({name: int(counts[k]) for name, counts in found.work.items()})

    def labels(self, batch: Batch) -> tuple[Indices, Indices, Array]:
        """Each instance's status, the side (1, -1 or 0) at which each stage's rows bind, and its outputs."""
        parts = [
            (found.status, np.sign(found.regions).transpose(2, 0, 1), found.outputs)
            for _, found in self._in_parts(batch)
        ]
        status, sides, outputs = map(np.concatenate, zip(*parts, strict=True))
        return status, sides, outputs

    def _in_parts(self, batch: Batch) -> Iterator[tuple[Indices, Context]]:
        stages, stopping = self.form.stages, self.method.stopping
        chunk = max(1, _CHUNK_ENTRIES // (stages.count * stages.size * (stages.size + stages.rows)))
        for first in range(0, batch.which.size, chunk):
            part = batch.part(np.s_[first : first + chunk])
            with np.errstate(all="ignore"):
                iteration = StagewiseIteration(self.qp, self.method, part.theta, part.dtype)
                for _ in range(stopping.iterations):
                    iteration.step()
                found = finish(iteration, part, stopping.finish_steps)
            found.status[self._prices_cross(iteration)] = INACCURATE
            yield part.which, found

    def _prices_cross(self, iteration: StagewiseIteration) -> Mask:
        """Bounds with a linear price may cross and leave an optimum, but not that of the regions here."""
        linear, vectors = self.form.stages.linear[:, None], iteration.vectors
        crossed = (vectors.lower > vectors.upper) & (linear > 0) & np.isfinite(linear)
        return np.broadcast_to(crossed.any(axis=(0, 1)), iteration.s.shape[-1])

    def output_rounding(self, precision: Precision) -> float:
        """The check is in wide numbers, and allows for the last rounding itself."""
        return 0.0

    def static_cost(self) -> Cost:
        return stagewise_cost(self.qp, self.method, self.form)

    def tariff(self) -> Tariff:
        return stagewise_tariff(self.qp, self.method, self.form)

    def charged(self, iterations: Indices, tallies: Sequence[Counter[str]]) -> Array:
        """The tallies are sums of stages, so each price's fixed part is shared among a head's."""
        steps, head = self.tariff().steps, self.form.head
        return priced({name: price(head) / head for name, price in steps.items()}, tallies)

    def instructions(self, iterations: Indices, tallies: Sequence[Counter[str]]) -> Array:
        cost = self.static_cost()
        return np.asarray(
            cost.fixed + cost.iteration * iterations + finish_instructions(self.method, self.form, tallies)
        )
