"""Douglas-Rachford iterations of the stagewise form: the reference for wq_stagewise.h."""

import numpy as np

from ...problem.arrays import Array, Mask
from ...problem.qp import ParametricQP
from ..method import Method
from .data import evaluate, pick, times
from .form import StagewiseForm
from .riccati import factor, forward, newton


class StagewiseIteration:
    """With s the state, an iteration minimises the cost plus `rho |G z - s|^2 / 2` along the dynamics, and
    reflects the rows' values through their bounds or prices.

    exact, data: the matrices in float64, and in the working type.
    a: every row's value. s, y, beyond and gap have only those that are iterated on.
    beyond: how far the reflection is outside the bounds. y: the multipliers that this gives.
    """

    def __init__(self, qp: ParametricQP, method: Method, theta: Array, dtype: str = "float64") -> None:
        form = method.form
        assert isinstance(form, StagewiseForm)
        self.form, self.norms = form, form.norms[form.early][:, None]
        self.exact, self.vectors = evaluate(form.stages, theta)
        self.data = self.exact.astype(dtype)
        self.rho = (method.steps.rho[:, None] * self.norms**2).astype(dtype)
        self.alpha = method.steps.alpha[:, None].astype(dtype)
        self.s = method.predictor.at(qp, theta).T.astype(dtype)
        self.factor = factor(self.data, form.pivots, self.padded(self.rho))
        feeds = np.zeros((form.stages.count, form.stages.inputs, len(theta)), dtype)
        self.z = forward(self.data.F, self.factor, feeds, self.vectors.c.astype(dtype))
        self.a = times(self.data.G, self.z)
        self.state = self.s.T
        self.y = self.beyond = self.gap = np.zeros_like(self.s)

    def padded(self, values: Array) -> Array:
        """With zeros for the rows that are not iterated on."""
        full = np.zeros((*self.form.early.shape, values.shape[-1]), values.dtype)
        full[self.form.early] = values
        return full

    def step(self) -> None:
        form, data, dtype, early = self.form, self.data, self.s.dtype, self.form.early
        self.s = self.s + self.alpha * self.gap
        self.state = self.s.T
        gradient = times(data.H, self.z) + self.vectors.q.astype(dtype)
        forces = self.padded(self.rho * (self.a[early] - self.s))
        self.z = self.z + newton(data, form.pivots, self.factor, gradient, forces).dz
        self.a = times(data.G, self.z)
        reflected = 2 * self.a[early] - self.s
        inside = np.clip(reflected, self.vectors.lower[early], self.vectors.upper[early])
        self.beyond = (reflected - inside).astype(dtype)
        quadratic, linear = (
            part[np.nonzero(early)[1], None].astype(dtype)
            for part in (form.stages.quadratic, form.stages.linear)
        )
        priced = (linear + quadratic * np.abs(self.beyond)) / (self.rho + quadratic)
        cut = np.clip(self.beyond, -priced, priced)
        self.y, self.gap = self.rho * cut, (self.a[early] - self.s) - cut

    def keep(self, which: Mask) -> None:
        for name in ("exact", "vectors", "data", "factor", "s", "z", "a", "y", "beyond", "gap"):
            setattr(self, name, pick(getattr(self, name), which))
        self.state = self.s.T

    def outputs(self) -> Array:
        return self.z.reshape(-1, self.z.shape[-1])[self.form.stages.outputs].T.astype(np.float64)

    def residuals(self, eps: float) -> Array:
        parts = (self.gap * self.norms, self.gap * self.rho / self.norms)
        return np.column_stack([np.abs(part).max(axis=0) for part in parts])

    def measure(self, residuals: Array) -> Array:
        return np.asarray(residuals.max(axis=1))
