"""Douglas-Rachford iterations on a batch, in float64: the reference for runtime_c/sparse/wq_sparse.h."""

import numpy as np

from ...problem.arrays import Array, Mask, largest
from ...problem.qp import ParametricQP
from ..method import Method
from .form import CHECK_EVERY, SparseForm
from .kkt import KKT, Solver

FIRST_GROWTH, DAMPING = 4.0, 0.75
"""Retuning multiplies or divides rho by 1 + growth, which is damped each time that the row changes sides."""
STEP_RANGE = (1e-4, 1e3)
"""What retuning keeps 1 / rho within."""


class SparseIteration:
    def __init__(self, qp: ParametricQP, method: Method, theta: Array) -> None:
        assert isinstance(method.form, SparseForm)
        self.form, self.steps, self.qp = method.form, method.steps, method.form.scaling.apply(qp)
        self.kkt, self.n = KKT(self.qp), qp.n
        self.solve = Solver(self.kkt)
        self.values = self.kkt.values(theta if qp.matrices_vary else qp.centre[None])
        self.q, self.upper = self.qp.q(theta), self.qp.u(theta)
        self.lower = np.minimum(self.qp.l(theta), self.upper)
        self.diagonal = np.concatenate([self.steps.sigma, -1 / self.steps.rho])
        self.state = method.predictor.at(qp, theta)
        self.state[:, self.n :] += method.predictor.gain * self.clip(np.zeros(qp.m))
        if method.predictor.primal_dual:
            self.state = self.lifted(self.state)
        self.point, self.rho, self.done = np.zeros_like(self.state), self.steps.rho, 0
        self.growth = np.zeros((len(theta), qp.m)) if method.stopping.retunes else None

    def clip(self, values: Array) -> Array:
        return np.minimum(np.maximum(values, self.lower), self.upper)

    def products(self, point: Array) -> tuple[Array, Array]:
        """`Px + q + A'y` and `Ax`."""
        product = self.kkt.multiply(self.values, point)
        return product[:, : self.n] + self.q, product[:, self.n :]

    def lifted(self, point: Array) -> Array:
        """The state whose linear solve returns the point (x, y)."""
        gradient, Ax = self.products(point)
        x, y = point[:, : self.n], point[:, self.n :]
        return np.hstack([x + gradient / self.steps.sigma, Ax - y / self.steps.rho])

    def keep(self, which: Mask) -> None:
        """Go on with these instances alone."""
        self.state, self.point, self.q = self.state[which], self.point[which], self.q[which]
        self.lower, self.upper = self.lower[which], self.upper[which]
        self.values = self.values[which] if len(self.values) == which.size else self.values
        self.growth = None if self.growth is None else self.growth[which]
        if self.rho.ndim > 1:
            self.rho, self.diagonal = self.rho[which], self.diagonal[which]

    def retune(self, last: Array) -> None:
        """As runtime_c/sparse/wq_retune.h does. From here on each instance has its own rho and factor."""
        t = self.products(self.point)[1] + self.point[:, self.n :] / self.rho
        held, active = self.clip(t), (t <= self.lower) | (t >= self.upper)
        growth = np.where(
            last == 0, FIRST_GROWTH, np.abs(last) * np.where((last > 0) == active, 1.0, DAMPING)
        )
        stiffer = np.minimum(self.rho * (1 + growth), np.maximum(self.rho, 1 / STEP_RANGE[0]))
        softer = np.maximum(self.rho / (1 + growth), np.minimum(self.rho, 1 / STEP_RANGE[1]))
        s = self.state[:, self.n :]
        self.state = np.hstack(
            [self.state[:, : self.n], np.where(active, held - (held - s) * self.rho / stiffer, s)]
        )
        self.rho, self.growth = np.where(active, stiffer, softer), np.where(active, growth, -growth)
        self.diagonal = np.hstack([np.tile(self.steps.sigma, (len(s), 1)), -1 / self.rho])
        self.values = np.broadcast_to(self.values, (len(s), self.values.shape[1]))

    def step(self) -> None:
        if self.growth is not None and self.done and self.done % CHECK_EVERY == 0:
            self.retune(self.growth)
        self.done += 1
        z, s = self.state[:, : self.n], self.state[:, self.n :]
        right = np.hstack([self.steps.sigma * z - self.q, s])
        self.point = self.solve(self.values, self.diagonal, right)
        self.x, self.y = self.point[:, : self.n], self.point[:, self.n :]
        push = self.y / self.rho
        gap = self.clip(s + 2 * push) - (s + push)
        self.change = self.steps.alpha * np.hstack([self.x - z, gap])
        self.state = self.state + self.change

    @property
    def kept(self) -> Array:
        return self.state

    def outputs(self) -> Array:
        return np.asarray((self.x * self.form.scaling.variables)[:, self.qp.output_indices])

    def residuals(self, eps: float) -> Array:
        """The weighted KKT residuals, primal and dual, in the largest norm."""
        gradient, self.Ax = self.products(self.point)
        held = self.clip(self.Ax + self.y / self.steps.rho)
        primal = (np.abs(self.Ax - held) + eps * np.abs(self.Ax)) * self.form.weights[self.n :]
        dual = (np.abs(gradient) + eps * (np.abs(self.q) + np.abs(self.x))) * self.form.weights[: self.n]
        return np.stack([largest(primal), largest(dual)], axis=1)

    def measure(self, residuals: Array) -> Array:
        """The one number that is held against the threshold."""
        return largest(residuals)

    def proves_infeasible(self, radius: Array, eps: float, can_conflict: Mask) -> Mask:
        """After `residuals`: Farkas' lemma on the direction in which y is moving."""
        held = self.clip(self.Ax + self.y / self.rho)
        bound = np.where(self.Ax > held, self.upper, self.lower)
        finite = np.isfinite(bound) & can_conflict
        ray = finite * self.steps.alpha[self.n :] * self.rho * (self.Ax - held)
        bound = np.where(finite, bound, 0.0)
        normal = self.kkt.multiply(self.values, np.hstack([np.zeros_like(self.x), ray]))[:, : self.n]
        support = ray * bound + 4 * eps * np.abs(ray) * (np.abs(bound) + radius[:, None])
        return np.asarray(support.sum(axis=1) + radius * np.abs(normal).sum(axis=1) < 0)
