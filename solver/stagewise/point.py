"""Where the stagewise finish stands on each instance, and what all its steps share."""

from dataclasses import dataclass

import numpy as np

from ...problem.arrays import Array, Indices, Mask
from ..batch import Batch
from ..result import INACCURATE
from .constants import MOST_SHRINKING
from .data import UNBOUNDED, Batched, Matrices, Vectors, times, transposed_times
from .form import row_lengths
from .iteration import StagewiseIteration
from .layout import Layout
from .riccati import Factor, Step, factor, newton

FREE, HELD, PRICED = range(3)
"""A row is within its bounds, at one, or soft and beyond one. Its region is negative on the lower side."""
WORK = ("factored", "swept", "interior", "judged", "wide", "farkas", "mended")
"""What is tallied: the stages that each kind of pass went over."""


@dataclass
class Point(Batched):
    """index: each instance's place in the batch.
    z: in float64, which stands for the C's wide numbers.
    gaps: as `Vectors.gaps` gives them. They are kept apart from z, so small ones have all their digits.
    y: the multipliers, likewise in float64.
    whole: all the rows are looked at, and not just those that were iterated on.
    loosened: how far the hard bounds have been moved out, over their rows' norms.
    """

    index: Indices
    exact: Matrices
    data: Matrices
    vectors: Vectors
    norms: Array
    z: Array
    gaps: Array
    y: Array
    regions: Indices
    whole: Mask
    loosened: Array

    def gradient(self) -> Array:
        dtype, data = self.gaps.dtype, self.data
        cost = times(data.H, self.z.astype(dtype)) + self.vectors.q.astype(dtype)
        return cost + transposed_times(data.G, self.y.astype(dtype))


class Context:
    """The batch's settings and its results.

    radius, moves: as `StagewiseForm.accuracy` gives them.
    plain: the rows that are the hard bound on one input.
    regions: of the last point that was judged.
    """

    def __init__(self, iteration: StagewiseIteration, batch: Batch, max_steps: int) -> None:
        self.form = form = iteration.form
        dtype, count = iteration.s.dtype, len(batch.theta)
        self.eps, self.spread, self.max_steps = batch.precision.eps, batch.spread, max_steps
        self.radius, self.moves = form.accuracy(batch.tolerances)
        self.quadratic = form.stages.quadratic[:, None].astype(dtype)
        self.linear = np.minimum(form.stages.linear[:, None], UNBOUNDED).astype(dtype)
        self.hard, self.merged = np.isinf(form.stages.linear)[:, None], (form.pivots >= 0)[:, None]
        self.plain = self.merged & ~Layout(form, compact=False).has_rest[:, None]
        self.signs = np.array([1, -1], dtype)[:, None, None, None]
        self.status, self.steps = np.full(count, INACCURATE), np.zeros(count, np.int64)
        self.outputs, self.residuals = iteration.outputs(), np.zeros((count, 2))
        self.regions = np.zeros(iteration.a.shape, np.int8)
        self.work = {name: np.zeros(count, np.int64) for name in WORK}

    def start(self, iteration: StagewiseIteration) -> Point:
        form, count, dtype = self.form, self.status.size, iteration.s.dtype
        norms = form.norms[..., None]
        if form.stages.G.slopes.size:  # A row that has shrunk would pass for one that holds.
            lengths = row_lengths(iteration.exact.G, form.variances)
            shrunk = form.lengths[..., None] / np.where(lengths > 0, lengths, np.inf)
            norms = norms * np.clip(shrunk, 1, MOST_SHRINKING)
        is_square = (form.stages.linear == 0)[np.nonzero(form.early)[1], None]
        priced = is_square | (iteration.y != iteration.rho * iteration.beyond)
        return Point(
            index=np.arange(count),
            exact=iteration.exact,
            data=iteration.data,
            vectors=iteration.vectors,
            norms=np.broadcast_to(norms, iteration.a.shape).astype(dtype),
            z=iteration.z.astype(np.float64),
            gaps=iteration.vectors.gaps(iteration.a).astype(dtype),
            y=iteration.padded(iteration.y).astype(np.float64),
            regions=iteration.padded(np.sign(iteration.beyond) * (HELD + priced)).astype(np.int8),
            whole=np.zeros(count, bool),
            loosened=np.zeros(count, dtype),
        )

    def undecided(self, point: Point) -> Mask:
        """Which instances have no status yet, and steps left."""
        return np.asarray((self.status == INACCURATE) & (self.steps < self.max_steps))[point.index]

    def looked_at(self, point: Point) -> Mask:
        return np.asarray(self.form.early[..., None] | point.whole)

    def span(self, point: Point) -> Indices:
        """How many stages are looked at."""
        return np.where(point.whole, len(point.z), self.form.head)

    def count(self, name: str, point: Point) -> None:
        self.work[name][point.index] += self.span(point)

    def factor(self, point: Point, weights: Array, stale: Indices) -> Factor:
        """The C goes over only the `stale` first stages, after which no weight has changed."""
        self.work["factored"][point.index] += stale
        return factor(point.data, self.form.pivots, weights)

    def advance(self, point: Point, factored: Factor, gradient: Array, forces: Array) -> Step:
        step = newton(point.data, self.form.pivots, factored, gradient, forces)
        point.z += step.dz
        point.gaps += self.signs * step.da
        self.steps[point.index] += 1
        self.count("swept", point)
        return step

    def offer(self, point: Point, which: Mask) -> None:
        """Take the outputs of these instances from the point."""
        flat = point.z.reshape(-1, which.size)[self.form.stages.outputs]
        self.outputs[point.index[which]] = flat.T[which]


def root(x: Array) -> Array:
    """wq_root: at most 6.1% above the square root."""
    halved = (np.minimum(x, UNBOUNDED).astype(np.float32).view(np.uint32) >> 1) + np.uint32(0x1FC00001)
    return np.where(x < UNBOUNDED, halved.view(np.float32), x).astype(x.dtype)
