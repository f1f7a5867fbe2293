"""Douglas-Rachford iterations on a batch, in float64: the reference for runtime_c/dense/wq_dense.h."""

import numpy as np

from ...problem.arrays import Array, Mask
from ...problem.qp import ParametricQP
from ..method import Method
from .form import DenseForm


class DenseIteration:
    def __init__(self, qp: ParametricQP, method: Method, theta: Array) -> None:
        assert isinstance(method.form, DenseForm)
        self.form, self.steps, self.theta = method.form, method.steps, theta
        self.a0 = self.form.unconstrained(theta)
        self.upper = self.form.upper(theta)
        self.lower = np.minimum(self.form.lower(theta), self.upper)
        self.rows = np.s_[:, : self.form.iterated]
        self.V = self.form.step_matrix(self.steps.rho)
        self.state = method.predictor.at(qp, theta)
        pushes = self.clip(self.a0[self.rows]) - self.a0[self.rows]
        self.state += method.predictor.gain * pushes
        self.is_slack = np.asarray(~pushes.any(axis=1))

    def clip(self, values: Array) -> Array:
        return np.minimum(np.maximum(values, self.lower[self.rows]), self.upper[self.rows])

    def keep(self, which: Mask) -> None:
        """Go on with these instances alone."""
        self.theta, self.state, self.a0 = self.theta[which], self.state[which], self.a0[which]
        self.lower, self.upper = self.lower[which], self.upper[which]

    def step(self) -> None:
        self.v, self.kept = self.state @ self.V.T, self.state
        a = self.a0[self.rows] + self.v @ self.form.M[: self.form.iterated].T
        self.reflected = 2 * a - self.a0[self.rows] - self.state
        self.gap = self.clip(self.reflected) - a
        self.state = self.state + self.steps.alpha * self.gap

    def outputs(self) -> Array:
        form = self.form
        if form.outputs_are_rows(form.iterated):
            return np.asarray(self.clip(self.reflected)[:, form.output_rows] * form.output_scales)
        return np.asarray(form.origin(self.theta) + self.v @ form.basis.T)

    def residuals(self, eps: float) -> Array:
        """Primal and dual, in the 2-norm. The primal one includes the rows that are not iterated on."""
        rest = np.s_[:, self.form.iterated :]
        a = self.a0[rest] + self.v @ self.form.M[self.form.iterated :].T
        violation = np.maximum(np.maximum(a - self.upper[rest], self.lower[rest] - a), 0.0)
        gap = np.abs(self.gap) + eps * np.abs(self.kept)
        squares = [
            (gap**2).sum(axis=1) + (violation**2).sum(axis=1),
            ((self.steps.rho * gap) ** 2).sum(axis=1),
        ]
        return np.asarray(np.sqrt(np.stack(squares, axis=1)))

    def measure(self, residuals: Array) -> Array:
        """The one number that is held against the threshold."""
        return np.asarray(np.sqrt((residuals**2).sum(axis=1)))
