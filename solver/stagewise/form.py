"""The stagewise form: a family's stages as they are, and the scales that its thresholds are set by."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from ...problem.arrays import Array, Indices, Mask
from ...problem.qp import ParametricQP
from ...problem.stages import Stages


@dataclass(frozen=True)
class StagewiseForm:
    """The iterations have the `iterated` rows of the first `head` stages. The state is in their units.

    The other rows seldom bind. They are left out until the rest is solved, and then checked.

    The scales are those of the problem with no bounds, for theta in the box. A quantity's variance is its
    entry of the cost's inverse Hessian: how far a unit force on it moves it.

    norms: for each stage and row, one over the root of its variance. Step sizes and penalties are multiples
        of its square.
    lengths: each row's usual `row_lengths`.
    variances: the largest at any stage, for each of a stage's variables.
    sizes: about the largest value of each input at any optimum.
    can_conflict: whether an instance can be infeasible though no bounds cross.
    """

    name: ClassVar[str] = "stagewise"

    stages: Stages
    norms: Array
    lengths: Array
    variances: Array
    sizes: Array
    can_conflict: bool
    head: int
    iterated: Mask

    @property
    def iterates_to_optimum(self) -> bool:
        return bool(self.early.all())

    def later_rows(self, qp: ParametricQP) -> Indices:
        return np.zeros(0, np.int64)

    @cached_property
    def early(self) -> Mask:
        """For each stage and row, whether it is iterated on."""
        return np.outer(np.arange(self.stages.count) < self.head, self.iterated)

    @cached_property
    def pivots(self) -> Indices:
        """For each row that is merged into a variable's pivot, that variable, and for the others -1.

        Those are the hard limits on an input or on its rate. However heavy they are, they cost no digits.
        """
        stages, G = self.stages, self.stages.G
        last = stages.size - 1 - G.pattern[:, ::-1].argmax(axis=1)
        coefficients = G.offset[G.which][:, np.arange(stages.rows), last]
        usable = (G.pattern.sum(axis=1) <= 2) & ~G.varying.any(axis=(0, 2)) & np.isinf(stages.linear)
        usable &= (last >= stages.states) & ((coefficients != 0) | ~self.sides.any(axis=0)).all(axis=0)
        return np.where(usable, last, -1)

    @cached_property
    def sides(self) -> Mask:
        """Which of each stage's rows have an upper bound, and which a lower."""
        return np.isfinite([side.offset[side.which] for side in (self.stages.upper, self.stages.lower)])

    @cached_property
    def holders(self) -> Indices:
        """For each input, the shortest hard row that has it and no other input, or -1."""
        stages = self.stages
        pattern = stages.G.pattern
        on_inputs = pattern[:, stages.states :]
        usable = on_inputs & (np.isinf(stages.linear) & (on_inputs.sum(axis=1) == 1))[:, None]
        lengths = np.where(usable, pattern.sum(axis=1)[:, None], np.inf)
        return np.where(usable.any(axis=0), lengths.argmin(axis=0), -1)

    @property
    def shows_states(self) -> bool:
        """Whether a state is among the outputs."""
        return bool((self.stages.outputs % self.stages.size < self.stages.states).any())

    def accuracy(self, tolerances: Array) -> tuple[float, Array]:
        """The distance in the cost's own norm, and the move in each of a stage's variables, that keep the
        outputs within their tolerances. A state that is no output may move as it will."""
        stages, spreads = self.stages, np.sqrt(self.variances)
        places, variables = stages.outputs % stages.size, np.arange(stages.size)
        radius = 1 / float((spreads[places] / tolerances).max())
        moves = np.where(np.isin(variables, places) | (variables < stages.states), np.inf, radius * spreads)
        np.minimum.at(moves, places, tolerances)
        return radius, moves


def row_lengths(G: Array, variances: Array) -> Array:
    """About how far each row of each stage moves when the variables move by their spreads."""
    return np.asarray((np.abs(G) * np.sqrt(variances)[:, None]).sum(axis=2))
