"""What the dense form's finishes are told of a family."""

from functools import cached_property

import numpy as np
import scipy.linalg as la

from ...problem.arrays import Array
from ...problem.feasibility import conflicting_rows
from ...problem.qp import ParametricQP
from ...problem.switches import switches
from ..method import Method
from ..polish import HORIZON, PolishSettings
from .form import DenseForm
from .pins import Pin, pins_of
from .reduction import spanning_rows

REFINEMENTS = 3
"""Of v, after verdicts that fail."""
MAX_PASSES = 60
"""Of the proximal steps, for a singular cost."""
_DUAL_SHIFT = 2.0**-43
"""Just above the extended rounding of a pivot of M M', whose diagonal is 1."""
SPARE_ROWS = 4
"""A row that depends on the held ones pushes another out, so few more than n are ever held."""
_NO_CURVATURE = 1e-12
"""Of the proximal term's."""
_MOST_GROWTH = 1e8
"""Beyond this, an unstable plant makes independent rows look as if they cancel."""


class DensePolish:
    def __init__(self, qp: ParametricQP, method: Method, form: DenseForm) -> None:
        self.qp, self.method, self.form, self.stopping = qp, method, form, method.stopping

    @cached_property
    def can_conflict(self) -> bool:
        return bool(conflicting_rows(self.qp).any())

    @cached_property
    def pins(self) -> list[Pin]:
        is_wanted = self.method.finishes and not self.method.compact and self.can_conflict
        return pins_of(self.qp, self.form) if is_wanted else []

    @property
    def cancels(self) -> bool:
        """Whether a switch or a list says that rows may pin each other, and extended tables can show it."""
        has_tables = self.method.finishes and (self.stopping.recentres or self.stopping.polish_steps)
        return bool(has_tables and self.can_conflict and (switches(self.qp).any() or self.pins))

    @property
    def pivots(self) -> bool:
        """Whether it is a linear program that can have a vertex, so that simplex steps lead to its polish."""
        pull, n = self.form.pull, self.form.n
        if pull is None or not self.stopping.polish_steps or self.form.m < n:
            return False
        return bool(np.abs(pull.weights[:, self.qp.p :] - np.eye(n)).max() < _NO_CURVATURE)

    @property
    def radius(self) -> float:
        """What a proof of infeasibility must exclude. Infinite where there can be none."""
        return self.form.radius if self.can_conflict else np.inf

    def _growth(self) -> float:
        """How far the rows that are bounded on both sides let v go, in units of the data's size."""
        form = self.form
        if np.isfinite(form.radius):
            return form.radius / form.size
        two_sided = np.isfinite(form.lower.offset) & np.isfinite(form.upper.offset)
        rows = form.M[spanning_rows(form.M, np.flatnonzero(two_sided))]
        return 1 / max(float(la.svdvals(rows).min()), 1 / (2 * _MOST_GROWTH)) if rows.size else 1.0

    def settings(self, tolerances: Array) -> PolishSettings:
        horizon = HORIZON * self.form.size
        return PolishSettings(
            dual_shift=_DUAL_SHIFT,
            singular=self.form.pull is not None,
            limit=self.stopping.threshold,
            radius=self.radius,
            dependent_radius=horizon if self._growth() < _MOST_GROWTH else np.inf,
            horizon=horizon,
            tolerances=tolerances,
            capacity=min(self.form.m, self.form.n + SPARE_ROWS),
            max_steps=self.stopping.polish_steps,
        )


def output_shares(form: DenseForm, tolerances: Array, limit: float, *, unique: bool) -> Array:
    """How many times the limit on v each output's row may be off. Empty if that settles nothing."""
    if not (unique and form.pull is None and form.outputs_are_rows(form.checked)):
        return np.zeros(0)
    return np.asarray(tolerances / np.abs(form.output_scales) / limit)
