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
    a: every row's value. s, y, beyond and gap have only the head's rows.
    beyond: how far the reflection is outside the bounds. y: the multipliers that this gives.
    """

    def __init__(self, qp: ParametricQP, method: Method, theta: Array, dtype: str = "float64") -> None:
        form = method.form
        assert isinstance(form, StagewiseForm)
        self.form, self.norms = form, form.norms[: form.head, :, None]
        shape = self.norms.shape
        self.exact, self.vectors = evaluate(form.stages, theta)
        self.data = self.exact.astype(dtype)
        self.rho = (method.steps.rho.reshape(shape) * self.norms**2).astype(dtype)
        self.alpha = method.steps.alpha.reshape(shape).astype(dtype)
        self.s = method.predictor(np.clip(theta, qp.low, qp.high)).T.reshape(*shape[:2], -1).astype(dtype)
        self.factor = factor(self.data, form.pivots, self.padded(self.rho))
        feeds = np.zeros((form.stages.count, form.stages.inputs, len(theta)), dtype)
        self.z = forward(self.data.F, self.factor, feeds, self.vectors.c.astype(dtype))
        self.a = times(self.data.G, self.z)
        self.y = self.beyond = self.gap = np.zeros_like(self.s)

    def padded(self, head: Array) -> Array:
        """With zeros for the later stages."""
        return np.pad(head, ((0, self.form.stages.count - len(head)), (0, 0), (0, 0)))

    @property
    def state(self) -> Array:
        return self.s.reshape(-1, self.s.shape[-1]).T

    def step(self) -> None:
        form, data, dtype, head = self.form, self.data, self.s.dtype, np.s_[: self.form.head]
        self.s = self.s + self.alpha * self.gap
        gradient = times(data.H, self.z) + self.vectors.q.astype(dtype)
        forces = self.padded(self.rho * (self.a[head] - self.s))
        self.z = self.z + newton(data, form.pivots, self.factor, gradient, forces).dz
        self.a = times(data.G, self.z)
        reflected = 2 * self.a[head] - self.s
        inside = np.clip(reflected, self.vectors.lower[head], self.vectors.upper[head])
        self.beyond = (reflected - inside).astype(dtype)
        quadratic, linear = (part[:, None].astype(dtype) for part in (form.stages.quadratic, form.stages.linear))
        priced = (linear + quadratic * np.abs(self.beyond)) / (self.rho + quadratic)
        cut = np.clip(self.beyond, -priced, priced)
        self.y, self.gap = self.rho * cut, (self.a[head] - self.s) - cut

    def keep(self, which: Mask) -> None:
        for name in ("exact", "vectors", "data", "factor", "s", "z", "a", "y", "beyond", "gap"):
            setattr(self, name, pick(getattr(self, name), which))

    def outputs(self) -> Array:
        return self.z.reshape(-1, self.z.shape[-1])[self.form.stages.outputs].T.astype(np.float64)

    def residuals(self, eps: float) -> Array:
        parts = (self.gap * self.norms, self.gap * self.rho / self.norms)
        return np.column_stack([np.abs(part).max(axis=(0, 1)) for part in parts])

    def measure(self, residuals: Array) -> Array:
        return np.asarray(residuals.max(axis=1))
