"""What each form's iterations in JAX share. They are differentiable in the start and the step sizes."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import scipy.sparse as sp

from ..problem.qp import Affine

HIGHEST = jax.lax.Precision.HIGHEST


class Start(NamedTuple):
    """The learned values that a batch is iterated from, with the meanings of solver/method.py."""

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


def affine(vector: Affine) -> Callable[[jax.Array], jax.Array]:
    slope, offset = sp.coo_array(vector.slope), np.clip(vector.offset, -1e30, 1e30)

    def evaluate(theta: jax.Array) -> jax.Array:
        start = jnp.broadcast_to(offset, (len(theta), offset.size))
        return start.at[:, slope.row].add(theta[:, slope.col] * slope.data) if slope.nnz else start

    return evaluate


def iterate(
    start: Start, values: Callable[[jax.Array], jax.Array], bounds: tuple[jax.Array, ...], iterations: int
) -> tuple[jax.Array, jax.Array, jax.Array]:
    """The last state, its reflection and its gap. values: of the rows, from a state's linear solve."""

    def reflect(s: jax.Array) -> tuple[jax.Array, jax.Array]:
        a = values(s)
        return 2 * a - s, jnp.clip(2 * a - s, *bounds) - a

    s = start.state + start.gain * jnp.clip(0.0, *bounds)
    s, _ = jax.lax.scan(lambda s, _: (s + start.alpha * reflect(s)[1], None), s, length=iterations - 1)
    return s, *reflect(s)


def end_of(
    start: Start, gap: jax.Array, t: jax.Array, bounds: tuple[jax.Array, ...], outputs: jax.Array
) -> End:
    return End(((1 + start.rho**2) / 2 * gap**2).sum(axis=1), outputs, t - bounds[1], bounds[0] - t)
