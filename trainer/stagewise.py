"""Douglas-Rachford iterations of the stagewise form, in JAX.

Arrays have the stage first and the instance last, as in solver/stagewise/riccati.py. Products are written as
sums, which XLA fuses. A batched `dot` of such small matrices is several times slower.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..problem.qp import ParametricQP
from ..problem.stages import Blocks
from ..solver.method import Form
from ..solver.stagewise.form import StagewiseForm
from .fit_settings import FitSettings
from .splitting import End, Splitting, Start

_FAR = 1e15
"""Stands for infinity."""


class _Loop(NamedTuple):
    """An LQR's closed loop. With x the state and v the inputs' feed, `z = (x, K x + v)`. The next state is
    `closed x + B v`. `inverse` is that of the inputs' Hessian."""

    K: jax.Array
    closed: jax.Array
    B: jax.Array
    inverse: jax.Array


def stagewise_splitting(qp: ParametricQP, form: Form, settings: FitSettings) -> Splitting:
    assert isinstance(form, StagewiseForm)
    stages, early = form.stages, (slice(form.head), form.iterated)
    norms = form.norms[early][..., None]
    parts = (stages.F, stages.H, stages.G, stages.c, stages.q, stages.lower, stages.upper)
    evaluators = [_evaluator(blocks) for blocks in parts]
    quadratic, linear = (
        np.minimum(part, _FAR)[form.iterated, None] for part in (stages.quadratic, stages.linear)
    )
    is_equality = np.equal(*(side(qp.centre[None])[side.which][early] for side in parts[5:]))

    def run(start: Start, theta: jax.Array, iterations: int) -> End:
        F, H, G, c, q, lower, upper = (evaluate(theta) for evaluate in evaluators)
        rho, alpha = (part.reshape(norms.shape) for part in (start.rho, start.alpha))
        weights = rho * norms**2
        fixed, head = jax.lax.stop_gradient(weights), form.head
        G, lower, upper = G[early], lower[early], upper[early]
        H = jnp.broadcast_to(H, (*H.shape[:-1], max(H.shape[-1], G.shape[-1])))
        H = H.at[:head].add(_product(_turned(G), G * fixed[:, :, None]))
        loop = _factor(jnp.roll(F, -1, axis=0), H)
        free = _rollout(loop, jnp.zeros((stages.count, stages.inputs, len(theta))), c)
        free += _descent(loop, _times(H, free) + q)
        # Nothing pushes on the later stages, so the head's closed loop is all that is needed.
        loop, free = _Loop(*(part[:head] for part in loop)), free[:head]

        def reflect(s: jax.Array) -> tuple[jax.Array, jax.Array, jax.Array]:
            z = jax.lax.stop_gradient(free + _descent(loop, -_times(_turned(G), fixed * s)))
            z = _respond(loop, z, _times(_turned(G), weights * (_times(G, z) - s)))
            a = _times(G, z)
            beyond = 2 * a - s - jnp.clip(2 * a - s, lower, upper)
            priced = (linear + quadratic * jnp.abs(beyond)) / (weights + quadratic)
            return z, 2 * a - s, a - s - jnp.clip(beyond, -priced, priced)

        s = start.state.T.reshape(*norms.shape[:2], -1)

        def step(carry: tuple[jax.Array, ...], _: None) -> tuple[tuple[jax.Array, ...], None]:
            s = carry[0] + alpha * carry[3]
            return (s, *reflect(s)), None

        first: tuple[jax.Array, ...] = (s, free, s, jnp.zeros_like(s))
        # One scan for all, since compiling takes longer than the updates do.
        _, z, t, gap = jax.lax.scan(step, first, length=iterations)[0]
        above, below = (jnp.where(is_equality, -_FAR, side) for side in (t - upper, lower - t))
        squares = ((1 + rho**2) / 2 * (gap * norms) ** 2).sum(axis=(0, 1))
        outputs, above, below = (part.reshape(-1, len(theta)).T for part in (z, above, below))
        return End(squares, outputs[:, np.minimum(stages.outputs, outputs.shape[1] - 1)], above, below)

    return run


def _evaluator(blocks: Blocks) -> Callable[[jax.Array], jax.Array]:
    offset, (entries, first, second) = np.clip(blocks.offset, -_FAR, _FAR), blocks.places.T

    def evaluate(theta: jax.Array) -> jax.Array:
        if not entries.size:
            return jnp.asarray(offset[blocks.which][..., None])
        known = jnp.vstack([theta.T, jnp.ones(len(theta))])
        terms = blocks.slopes[:, None] * known[first] * known[second]
        sums = jax.ops.segment_sum(terms, entries, offset.size, indices_are_sorted=True)
        return (sums.reshape(*offset.shape, -1) + offset[..., None])[blocks.which]

    return evaluate


def _turned(matrices: jax.Array) -> jax.Array:
    return jnp.swapaxes(matrices, -2, -3)


def _times(matrices: jax.Array, vectors: jax.Array) -> jax.Array:
    terms = (matrices[..., j, :] * vectors[..., j : j + 1, :] for j in range(vectors.shape[-2]))
    return sum(terms, jnp.zeros(()))


def _product(left: jax.Array, right: jax.Array) -> jax.Array:
    terms = (left[..., :, k : k + 1, :] * right[..., k : k + 1, :, :] for k in range(right.shape[-3]))
    return sum(terms, jnp.zeros(()))


def _factor(F: jax.Array, H: jax.Array) -> _Loop:
    """F leads from each stage to the next."""
    states, size = F.shape[1:3]

    def sweep(j: Any, M: jax.Array) -> jax.Array:
        """The sweep operator, which leaves the Schur complement, the gains and minus the inverse."""
        unit = (jnp.arange(size) == j)[:, None]
        column = jnp.where(unit, -1.0, M[j])
        return jnp.where(unit | unit[:, None], 0.0, M) - column * (column / M[j, j])[:, None]

    def stage(P: jax.Array, data: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, _Loop]:
        F, H = data
        M = jax.lax.fori_loop(states, size, sweep, H + _product(_turned(F), _product(P, F)), unroll=4)
        K, B = -M[states:, :states], F[:, states:]
        P = (M[:states, :states] + _turned(M[:states, :states])) / 2
        return P, _Loop(K, F[:, :states] + _product(B, K), B, -M[states:, states:])

    last = jnp.zeros((states, states, max(F.shape[-1], H.shape[-1])))
    loop: _Loop = jax.lax.scan(stage, last, (F, H), reverse=True)[1]
    return loop


def _recur(matrices: jax.Array, inputs: jax.Array, *, reverse: bool) -> jax.Array:
    """The x that each step of `x = matrices[t] x + inputs[t]` starts from, which is zero at first."""

    def step(x: jax.Array, data: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        return _times(data[0], x) + data[1], x

    result: jax.Array = jax.lax.scan(step, jnp.zeros_like(inputs[0]), (matrices, inputs), reverse=reverse)[1]
    return result


def _rollout(loop: _Loop, feeds: jax.Array, drift: jax.Array | None = None) -> jax.Array:
    inputs = _times(loop.B, feeds)
    if drift is None:
        x = _recur(loop.closed, inputs, reverse=False)
    else:
        x = drift + _recur(loop.closed, inputs + _times(loop.closed, drift), reverse=False)
    return jnp.concatenate([x, _times(loop.K, x) + feeds], axis=1)


def _descent(loop: _Loop, gradient: jax.Array) -> jax.Array:
    of_states, of_inputs = jnp.split(gradient, [loop.B.shape[1]], axis=1)
    costates = _recur(_turned(loop.closed), of_states + _times(_turned(loop.K), of_inputs), reverse=True)
    return _rollout(loop, -_times(loop.inverse, of_inputs + _times(_turned(loop.B), costates)))


@jax.custom_vjp
def _respond(loop: _Loop, z: jax.Array, gradient: jax.Array) -> jax.Array:
    """z, which is stationary. A change in the gradient there moves it by a Newton step, and that map is
    symmetric, so no derivative of the factor is needed."""
    return z


_respond.defvjp(lambda loop, z, gradient: (z, loop), lambda loop, dz: (None, None, _descent(loop, dz)))
