"""Douglas-Rachford iterations of the sparse form, in JAX."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental.buffer_callback import buffer_callback

from ..problem.arrays import Array
from ..problem.qp import ParametricQP
from ..solver.method import Form
from ..solver.sparse.form import SparseForm
from ..solver.sparse.kkt import KKT, Solver
from .fit_settings import FitSettings
from .splitting import End, Splitting, Start, affine, end_of


def sparse_splitting(qp: ParametricQP, form: Form, settings: FitSettings) -> Splitting:
    assert isinstance(form, SparseForm)
    scaled, n = form.scaling.apply(qp), qp.n
    kkt = KKT(scaled)
    data = [affine(vector) for vector in (scaled.q, scaled.l, scaled.u)]
    system = _System(kkt, qp.matrices_vary)

    def run(start: Start, theta: jax.Array, iterations: int) -> End:
        q, lower, upper = (evaluate(theta) for evaluate in data)
        diagonal = jnp.concatenate([start.sigma, -1 / start.rho])
        z, s = start.state[:, :n], start.state[:, n:] + start.gain * jnp.clip(0.0, lower, upper)
        if settings.primal_dual:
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
        end = end_of(start, gap, t, (lower, upper), (x * form.scaling.variables)[:, qp.output_indices])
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
        """`function` is lent its arrays, and must copy what it keeps.

        `jax.pure_callback` would wait for another thread to copy a large one, and on one core there is none.
        """

        def call(_: Any, out: Any, *buffers: Any) -> None:
            np.asarray(out)[...] = function(*map(np.asarray, buffers))

        result: jax.Array = buffer_callback(call, jax.ShapeDtypeStruct(like.shape, like.dtype))(*arguments)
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
