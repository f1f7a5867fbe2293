"""The dense form: with the equalities eliminated and the cost whitened, a least-distance problem."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from ...problem.arrays import Array, Indices, Mask
from ...problem.qp import Affine, ParametricQP
from ..layer import Layer
from ..padding import trimmed_lengths


@dataclass(frozen=True)
class DenseForm:
    """Minimise `|v|^2 / 2` subject to `lower <= a0 + M v <= upper`, with `a0 = unconstrained(theta)`.

    Each row of M has unit length, or is zero if no variable reaches it. Rows come in three runs:
    the first `iterated`, then those up to `checked`, then those that cannot bind for theta in the box.

    origin, basis: the flat outputs are `origin(theta) + basis @ v`.
    output_rows, output_scales: where each output is a row's value times a scale, that row, else -1.
    sizes: how large the terms that make up each row's a0 and bounds get in the box.
    output_size: the same for the outputs.
    gain: the most that what `tol` bounds, weighted, can move when v moves by one.
    radius: for theta in the box, a bound on |v| at every feasible point. Infinite if there is none.
    size: the larger of the length of the rows' data and that of any v seen at an optimum.
    pull: for a singular cost, the map from (theta, v) to the next proximal centre, else None.
    sources: each row's place among the family's. A model file before version 5 has none.
    spreads: what a unit of each row is, in the family's own units. It is not stored.
    """

    name: ClassVar[str] = "dense"

    M: Array
    unconstrained: Layer
    lower: Affine
    upper: Affine
    origin: Layer
    basis: Array
    output_rows: Indices
    output_scales: Array
    sizes: Array
    output_size: float
    gain: float
    radius: float
    size: float
    pull: Layer | None
    iterated: int
    checked: int
    sources: Indices = field(default_factory=lambda: np.zeros(0, np.int64))
    spreads: Array = field(default_factory=lambda: np.zeros(0))

    @property
    def m(self) -> int:
        return int(self.M.shape[0])

    @property
    def n(self) -> int:
        return int(self.M.shape[1])

    @property
    def iterates_to_optimum(self) -> bool:
        return self.pull is None

    @cached_property
    def lengths(self) -> Indices:
        """Each row's length without its trailing zeros. In MPC, a row depends only on earlier inputs."""
        return trimmed_lengths(self.M)

    def outputs_are_rows(self, count: int) -> bool:
        """Whether every output is the value of one of the first `count` rows."""
        return bool(((self.output_rows >= 0) & (self.output_rows < count)).all())

    @property
    def noise_limit(self) -> float:
        """Once rounding of the multipliers is a hundredth of the rows' data, their values are noise."""
        return self.size / 100

    def regrouped(self, iterated: Mask, checked: Mask) -> "DenseForm":
        """Put the rows into their three runs, shortest first within each."""
        order = np.lexsort((self.lengths, np.where(iterated, 0, np.where(checked, 1, 2))))
        new_position = np.append(np.argsort(order), -1)
        return replace(
            self,
            M=self.M[order],
            unconstrained=self.unconstrained[order],
            lower=self.lower[order],
            upper=self.upper[order],
            sizes=self.sizes[order],
            output_rows=new_position[self.output_rows],
            sources=self.sources[order] if self.sources.size else self.sources,
            spreads=self.spreads[order] if self.spreads.size else self.spreads,
            iterated=int(iterated.sum()),
            checked=int((iterated | checked).sum()),
        )

    def later_rows(self, qp: ParametricQP) -> Indices:
        return qp.later_among(self.sources)

    def step_matrix(self, rho: Array) -> Array:
        """V of shape (n, iterated): the linear half of an iteration takes the state s to `v = V s`."""
        M = self.M[: self.iterated]
        return np.asarray(np.linalg.solve(np.eye(self.n) + (M.T * rho) @ M, M.T * rho))
