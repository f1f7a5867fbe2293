"""The bounds that outputs keep whatever the status: those of the rows that hold one output alone."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from .arrays import Array, Indices
from .qp import Affine, ParametricQP


@dataclass(frozen=True)
class OutputLimits:
    """Output `picks[k]` is clipped to `lower[k]` and `upper[k]` in turn, then each to its `fixed` pair.

    Where limits conflict the last wins: a fixed one, or else that of the earliest row.
    """

    picks: Indices
    lower: Affine
    upper: Affine
    fixed: Array

    @property
    def pairs(self) -> Affine:
        """Each pick's lower and upper limit, side by side."""
        return self.lower.followed_by(self.upper)[np.arange(2 * self.picks.size).reshape(2, -1).T.ravel()]

    def apply(self, theta: Array, outputs: Array) -> Array:
        outputs = np.where(np.abs(outputs) < 1e30, outputs, 0.0)
        lower, upper = self.lower(theta), self.upper(theta)
        for k, pick in enumerate(self.picks):
            outputs[:, pick] = np.minimum(np.maximum(outputs[:, pick], lower[:, k]), upper[:, k])
        return np.asarray(np.minimum(np.maximum(outputs, self.fixed[:, 0]), self.fixed[:, 1]))


def output_limits(qp: ParametricQP) -> OutputLimits:
    A = qp.A
    entries = np.flatnonzero((np.bincount(A.rows, minlength=qp.m) == 1)[A.rows] & ~A.values.varying)[::-1]
    entries = entries[A.values.offset[entries] != 0]
    count = qp.output_indices.size
    selects = sp.csr_array((np.ones(count), (qp.output_indices, np.arange(count))), shape=(qp.n, count))
    pairs = selects[A.cols[entries]].tocoo()
    rows, weights = A.rows[entries[pairs.row]], A.values.offset[entries[pairs.row]]
    picks = pairs.col.astype(np.int64)
    both = qp.l.followed_by(qp.u)
    lower, upper = (both[rows + qp.m * flipped].scaled(1 / weights) for flipped in (weights < 0, weights > 0))
    fixed = np.full((count, 2), [-np.inf, np.inf])
    np.maximum.at(fixed[:, 0], picks[~lower.varying], lower.offset[~lower.varying])
    np.minimum.at(fixed[:, 1], picks[~upper.varying], upper.offset[~upper.varying])
    varying = lower.varying | upper.varying
    return OutputLimits(picks[varying], lower[varying], upper[varying], fixed)
