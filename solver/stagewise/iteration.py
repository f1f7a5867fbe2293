"""Douglas-Rachford iterations of the stagewise form: the reference for wq_stagewise.h."""

import numpy as np

from ...problem.arrays import Array
from ...problem.qp import ParametricQP
from ..method import Method
from .data import evaluate, times, transposed_times
from .form import StagewiseForm
from .riccati import factor, forward, newton


class StagewiseIteration:
    """With s the state, an iteration minimises the cost plus `rho |G z - s|^2 / 2` along the dynamics, and
    reflects the rows' values through their bounds or prices.

    a: every row's value. s and gap have only those that are iterated on.
    """

    def __init__(self, qp: ParametricQP, method: Method, theta: Array) -> None:
        form = method.form
        assert isinstance(form, StagewiseForm)
        self.form, self.norms = form, form.norms[form.early][:, None]
        self.data, self.vectors = evaluate(form.stages, theta)
        self.rho, self.alpha = method.steps.rho[:, None] * self.norms**2, method.steps.alpha[:, None]
        self.s = method.predictor.at(qp, theta).T
        self.factor = factor(self.data, self.padded(self.rho))
        feeds = np.zeros((form.stages.count, form.stages.inputs, len(theta)))
        self.z = forward(self.data.F, self.factor, feeds, self.vectors.c)
        self.a, self.gap = times(self.data.G, self.z), np.zeros_like(self.s)
        self.state = self.kept = self.s.T

    def padded(self, values: Array) -> Array:
        """With zeros for the rows that are not iterated on."""
        full = np.zeros((*self.form.early.shape, values.shape[-1]))
        full[self.form.early] = values
        return full

    def step(self) -> None:
        data, stages, early = self.data, self.form.stages, self.form.early
        self.s = self.s + self.alpha * self.gap
        self.state = self.kept = self.s.T
        forces = transposed_times(data.G, self.padded(self.rho * (self.a[early] - self.s)))
        self.z = self.z + newton(data.F, self.factor, times(data.H, self.z) + self.vectors.q + forces)
        self.a = times(data.G, self.z)
        reflected = 2 * self.a[early] - self.s
        beyond = reflected - np.clip(reflected, self.vectors.lower[early], self.vectors.upper[early])
        quadratic, linear = (part[np.nonzero(early)[1], None] for part in (stages.quadratic, stages.linear))
        priced = (linear + quadratic * np.abs(beyond)) / (self.rho + quadratic)
        self.gap = (self.a[early] - self.s) - np.clip(beyond, -priced, priced)

    def outputs(self) -> Array:
        return self.z.reshape(-1, self.z.shape[-1])[self.form.stages.outputs].T

    def residuals(self, eps: float) -> Array:
        parts = (self.gap * self.norms, self.gap * self.rho / self.norms)
        return np.column_stack([np.abs(part).max(axis=0) for part in parts])

    def measure(self, residuals: Array) -> Array:
        return np.asarray(residuals.max(axis=1))
