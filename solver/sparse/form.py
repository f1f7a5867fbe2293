"""The sparse form: the whole QP, equilibrated."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...problem.arrays import Array, Indices
from ...problem.qp import ParametricQP
from ...problem.scaling import Scaling

CHECK_EVERY = 4
"""Iterations between checks."""


@dataclass(frozen=True)
class SparseForm:
    """Iterate on the whole QP, after `scaling`. The state has an entry for each variable, then each row.

    weights: what each entry's KKT residual is multiplied by before it is held against the threshold.
    extent: about the largest scaled variable at any optimum.
    """

    name: ClassVar[str] = "sparse"
    iterates_to_optimum: ClassVar[bool] = True

    scaling: Scaling
    weights: Array
    extent: float

    def later_rows(self, qp: ParametricQP) -> Indices:
        return np.zeros(0, np.int64)
