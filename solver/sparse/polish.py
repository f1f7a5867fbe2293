"""What the sparse form's finish is told of a family."""

import numpy as np
import scipy.sparse as sp

from ...problem.arrays import Array
from ...problem.convexity import is_semidefinite
from ...problem.feasibility import conflicting_rows
from ...problem.qp import ParametricQP
from ..method import Method
from ..polish import HORIZON, PolishSettings
from .form import SparseForm

_CURVED = 1e-3
"""An equilibrated P with no eigenvalue below this needs no help from the primal shift."""
_SHIFTS = {True: (1e-10, 1e-10), False: (1e-6, 1e-7)}
"""Primal and dual, by whether P is that curved. With no pivoting, the product of the least curvature and the
dual shift must stay well above extended rounding."""


class SparsePolish:
    def __init__(self, qp: ParametricQP, method: Method, form: SparseForm) -> None:
        self.qp, self.form, self.stopping = form.scaling.apply(qp), form, method.stopping
        self.can_conflict = conflicting_rows(qp)
        curved = not qp.P.varies and is_semidefinite(
            sp.csr_array(self.qp.P(qp.centre) - _CURVED * sp.eye_array(qp.n))
        )
        self.primal_shift, self.dual_shift = _SHIFTS[curved]

    def settings(self, tolerances: Array) -> PolishSettings:
        horizon = HORIZON * self.form.extent
        return PolishSettings(
            dual_shift=self.dual_shift,
            singular=True,
            limit=float((tolerances / self.form.scaling.variables[self.qp.output_indices]).min()),
            radius=np.inf,
            dependent_radius=horizon,
            horizon=horizon,
            tolerances=tolerances,
            capacity=self.qp.m,
            max_steps=self.stopping.polish_steps,
        )


def polish_steps(rows: int) -> int:
    """A cap on the polish's steps. Each is a new factor, and a fair guess needs few."""
    return min(2 * rows, 200) + 10
