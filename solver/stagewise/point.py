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
from .riccati import Factor, Step, factor, newton

FREE, HELD, PRICED = range(3)
"""A row is within its bounds, at one, or soft and beyond one. Its region is negative on the lower side."""
WORK = ("factored", "swept", "interior", "judged", "wide", "farkas")
"""What is tallied: the stages that each kind of pass went over."""


@dataclass
class Point(Batched):
    """index: each instance's place in the batch.
    z: in float64, which stands for the C's wide numbers.
    gaps: as `Vectors.gaps` gives them. They are kept apart from z, so small ones have all their digits.
    span: how many stages' rows are looked at. refactored: how many stages a new factor goes over.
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
    span: Indices
    refactored: Indices
    loosened: Array

    def put(self, which: Mask | Indices, other: "Point") -> None:
        for name in ("z", "gaps", "y", "regions", "span", "refactored", "loosened"):
            getattr(self, name)[..., which] = getattr(other, name)

    @property
    def in_span(self) -> Mask:
        return np.asarray(np.arange(len(self.z))[:, None, None] < self.span)

    def gradient(self) -> Array:
        dtype, data = self.y.dtype, self.data
        cost = times(data.H, self.z.astype(dtype)) + self.vectors.q.astype(dtype)
        return cost + transposed_times(data.G, self.y)


class Context:
    """The batch's settings and its results.

    radius, moves: as `StagewiseForm.accuracy` gives them.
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
        priced = iteration.y != iteration.rho * iteration.beyond
        return Point(
            index=np.arange(count),
            exact=iteration.exact,
            data=iteration.data,
            vectors=iteration.vectors,
            norms=norms.astype(dtype),
            z=iteration.z.astype(np.float64),
            gaps=iteration.vectors.gaps(iteration.a).astype(dtype),
            y=iteration.padded(iteration.y),
            regions=iteration.padded(np.sign(iteration.beyond) * (HELD + priced)).astype(np.int8),
            span=np.full(count, form.head),
            refactored=np.full(count, form.head),
            loosened=np.zeros(count, dtype),
        )

    def factor(self, point: Point, weights: Array, needed: Mask | bool = True) -> Factor:
        """`needed` says for which instances the C has no such factor yet."""
        later = (weights[self.form.head :] != 0).any(axis=(0, 1))
        point.refactored = np.where(later, len(weights), point.refactored)
        self.work["factored"][point.index] += point.refactored * needed
        return factor(point.data, self.form.pivots, weights)

    def advance(self, point: Point, factored: Factor, gradient: Array, forces: Array) -> Step:
        step = newton(point.data, self.form.pivots, factored, gradient, forces)
        point.z += step.dz
        point.gaps += self.signs * step.da
        self.steps[point.index] += 1
        self.work["swept"][point.index] += point.span
        return step

    def offer(self, point: Point, which: Mask) -> None:
        """Take the outputs of these instances from the point."""
        flat = point.z.reshape(-1, which.size)[self.form.stages.outputs]
        self.outputs[point.index[which]] = flat.T[which]


def root(x: Array) -> Array:
    """wq_root: at most 6.1% above the square root."""
    halved = (np.minimum(x, UNBOUNDED).astype(np.float32).view(np.uint32) >> 1) + np.uint32(0x1FC00001)
    return np.where(x < UNBOUNDED, halved.view(np.float32), x).astype(x.dtype)
