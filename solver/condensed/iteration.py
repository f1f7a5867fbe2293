"""Douglas-Rachford iterations in float64: the reference for runtime_c/condensed/wq_iterations.h."""

import numpy as np

from ...problem.arrays import Array
from ...problem.qp import ParametricQP
from ..method import Method
from .form import CondensedForm
from .instances import whiten


class CondensedIteration:
    """The state is in the rows' own units, and rho is a multiple of one over each row's squared length."""

    def __init__(self, qp: ParametricQP, method: Method, theta: Array) -> None:
        form = method.form
        assert isinstance(form, CondensedForm)
        self.problem, self.alpha, rows = whiten(form.elimination, theta), method.steps.alpha, form.iterated
        self.M, self.lower, self.upper = (
            part[:, rows] for part in (self.problem.M, self.problem.lower, self.problem.upper)
        )
        self.lengths, self.rho = form.lengths[rows], method.steps.rho
        weighted = self.M.transpose(0, 2, 1) * self.rho / self.lengths**2
        self.V = (
            np.linalg.pinv(np.nan_to_num(np.eye(form.elimination.n) + weighted @ self.M), 0, True) @ weighted
        )
        self.state = method.predictor.at(qp, theta) + method.predictor.gain * self.clip(0.0)
        self.is_slack = ((self.problem.lower <= 0) & (self.problem.upper >= 0)).all(axis=1) | ~rows.any()

    def clip(self, values: Array | float) -> Array:
        return np.minimum(np.maximum(values, self.lower), self.upper)

    def step(self) -> None:
        self.v, self.kept = np.einsum("bij,bj->bi", self.V, self.state), self.state
        a = np.einsum("bij,bj->bi", self.M, self.v)
        self.gap = self.clip(2 * a - self.state) - a
        self.state = self.state + self.alpha * self.gap

    def outputs(self) -> Array:
        return np.asarray(self.problem.origin + np.einsum("bij,bj->bi", self.problem.basis, self.v))

    def residuals(self, eps: float) -> Array:
        gap = self.gap / self.lengths
        return np.column_stack([np.linalg.norm(gap, axis=1), np.linalg.norm(self.rho * gap, axis=1)])

    def measure(self, residuals: Array) -> Array:
        """No residual makes it "solved": that is for the finish."""
        return np.full(len(residuals), np.inf)
