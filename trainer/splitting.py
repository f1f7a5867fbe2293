"""Douglas-Rachford iterations in JAX, differentiable in the start and in the step sizes."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import scipy.sparse as sp

from ..problem.arrays import Array
from ..problem.dense_form import DenseForm
from ..problem.kkt import KKT, Solver
from ..problem.method import SparseForm
from ..problem.qp import Affine, ParametricQP

_HIGHEST = jax.lax.Precision.HIGHEST


class Start(NamedTuple):
    """The learned values that a batch is iterated from, with the meanings of problem/method.py."""

    state: jax.Array
    gain: jax.Array
    rho: jax.Array
    sigma: jax.Array
    alpha: jax.Array


class End(NamedTuple):
    """After the last iteration.

    squared_residual: the fixed-point residual. Its primal and dual parts have equal weight whatever rho is,
        so rho cannot lower it without improving the answer. With R = I it is the paper's.
    above, below: how far the reflection is over each row's upper bound, and under its lower.
    """

    squared_residual: jax.Array
    outputs: jax.Array
    above: jax.Array
    below: jax.Array


Splitting = Callable[[Start, jax.Array, int], End]


def _affine(vector: Affine) -> Callable[[jax.Array], jax.Array]:
    slope, offset = sp.coo_array(vector.slope), np.clip(vector.offset, -1e30, 1e30)

    def evaluate(theta: jax.Array) -> jax.Array:
        start = jnp.broadcast_to(offset, (len(theta), offset.size))
        return start.at[:, slope.row].add(theta[:, slope.col] * slope.data) if slope.nnz else start

    return evaluate


def _end(
    start: Start, gap: jax.Array, t: jax.Array, bounds: tuple[jax.Array, ...], outputs: jax.Array
) -> End:
    return End(((1 + start.rho**2) / 2 * gap**2).sum(axis=1), outputs, t - bounds[1], bounds[0] - t)


def dense_splitting(form: DenseForm) -> Splitting:
    rows = np.arange(form.iterated)
    M, unconstrained = form.M[rows], form.unconstrained[rows]
    lower_at, upper_at = _affine(form.lower[rows]), _affine(form.upper[rows])

    def run(start: Start, theta: jax.Array, iterations: int) -> End:
        a0 = jnp.matmul(theta, unconstrained.weights.T, precision=_HIGHEST) + unconstrained.bias
        lower, upper = lower_at(theta) - a0, upper_at(theta) - a0
        weighted = M.T * start.rho
        V = jax.scipy.linalg.solve(jnp.eye(form.n) + weighted @ M, weighted, assume_a="pos")
        W = (M @ V).T

        def reflect(s: jax.Array) -> tuple[jax.Array, jax.Array]:
            a = jnp.matmul(s, W, precision=_HIGHEST)
            return 2 * a - s, jnp.clip(2 * a - s, lower, upper) - a

        s = start.state + start.gain * jnp.clip(0.0, lower, upper)
        s, _ = jax.lax.scan(lambda s, _: (s + start.alpha * reflect(s)[1], None), s, length=iterations - 1)
        t, gap = reflect(s)
        outputs = theta @ form.origin.weights.T + form.origin.bias + s @ (form.basis @ V).T
        return _end(start, gap, t, (lower, upper), outputs)

    return run


def sparse_splitting(qp: ParametricQP, form: SparseForm, *, primal_dual: bool) -> Splitting:
    scaled, n = form.scaling.apply(qp), qp.n
    kkt = KKT(scaled)
    data = [_affine(vector) for vector in (scaled.q, scaled.l, scaled.u)]
    system = _System(kkt, qp.matrices_vary)

    def run(start: Start, theta: jax.Array, iterations: int) -> End:
        q, lower, upper = (evaluate(theta) for evaluate in data)
        diagonal = jnp.concatenate([start.sigma, -1 / start.rho])
        z, s = start.state[:, :n], start.state[:, n:] + start.gain * jnp.clip(0.0, lower, upper)
        if primal_dual:
            product = system.multiply(theta, jnp.hstack([z, s]))
            z, s = z + (product[:, :n] + q) / start.sigma, product[:, n:] - s / start.rho

        def step(z: jax.Array, s: jax.Array) -> tuple[jax.Array, jax.Array, jax.Array]:
            solution = system.solve(theta, diagonal, jnp.hstack([start.sigma * z - q, s]))
            a = s + solution[:, n:] / start.rho
            return solution[:, :n], 2 * a - s, jnp.clip(2 * a - s, lower, upper) - a

        def advance(state: tuple[jax.Array, jax.Array], _: None) -> tuple[tuple[jax.Array, jax.Array], None]:
            x, _t, gap = step(*state)
            return (state[0] + start.alpha[:n] * (x - state[0]), state[1] + start.alpha[n:] * gap), None

        (z, s), _ = jax.lax.scan(advance, (z, s), length=iterations - 1)
        x, t, gap = step(z, s)
        end = _end(start, gap, t, (lower, upper), (x * form.scaling.variables)[:, qp.output_indices])
        return end._replace(
            squared_residual=end.squared_residual + ((start.sigma * (x - z)) ** 2).sum(axis=1)
        )

    return run


@dataclass(frozen=True)
class _System:
    """Products and solves with the KKT matrix, by a sparse factor on the host.

    The matrix is symmetric, so the same factor gives each derivative, and no inverse is ever formed.
    """

    kkt: KKT
    varies: bool
    solvers: dict[bytes, tuple[Solver, Array]] = field(default_factory=dict)
    lock: threading.Lock = field(default_factory=threading.Lock)

    def values(self, theta: Array) -> Array:
        return self.kkt.values(theta.astype(np.float64)) if self.varies else self.kkt.values.offset[None]

    def on_host(self, function: Callable[..., Array], like: jax.Array, *arguments: jax.Array) -> jax.Array:
        def call(*arrays: Any) -> Any:
            return function(*map(np.asarray, arrays)).astype(like.dtype)

        result: jax.Array = jax.pure_callback(call, jax.ShapeDtypeStruct(like.shape, like.dtype), *arguments)
        return result

    def multiply(self, theta: jax.Array, point: jax.Array) -> jax.Array:
        def product(theta: jax.Array, x: jax.Array) -> jax.Array:
            return self.on_host(lambda theta, x: self.kkt.multiply(self.values(theta), x), x, theta, x)

        function = jax.custom_vjp(product)
        function.defvjp(
            lambda theta, x: (product(theta, x), theta), lambda theta, g: (None, product(theta, g))
        )
        result: jax.Array = function(theta, point)
        return result

    def solve_on_host(self, theta: Array, diagonal: Array, right: Array) -> Array:
        # Each device's share of the batch keeps its own factor between the iterations.
        key = theta.tobytes() if self.varies else b""
        with self.lock:
            if key not in self.solvers:
                full = len(self.solvers) >= 2 * jax.device_count()
                solver = self.solvers.pop(next(iter(self.solvers)))[0] if full else Solver(self.kkt)
                self.solvers[key] = solver, self.values(theta)
            solver, values = self.solvers[key]
            return solver(values, diagonal, right)

    def solve(self, theta: jax.Array, diagonal: jax.Array, right: jax.Array) -> jax.Array:
        def solved(theta: jax.Array, diagonal: jax.Array, right: jax.Array) -> jax.Array:
            return self.on_host(self.solve_on_host, right, theta, diagonal, right)

        def forward(theta: jax.Array, diagonal: jax.Array, right: jax.Array) -> tuple[jax.Array, Any]:
            solution = solved(theta, diagonal, right)
            return solution, (theta, diagonal, solution)

        def backward(saved: Any, cotangent: jax.Array) -> tuple[None, jax.Array, jax.Array]:
            theta, diagonal, solution = saved
            adjoint = solved(theta, diagonal, cotangent)
            return None, -(adjoint * solution).sum(axis=0), adjoint

        function = jax.custom_vjp(solved)
        function.defvjp(forward, backward)
        result: jax.Array = function(theta, diagonal, right)
        return result
