"""The truncated form's start and iterations: the reference for runtime_c/truncated/, and what JAX trains.

All is relative to the rows' unconstrained values. `xp` is NumPy, or JAX's.
"""

from typing import Any

import numpy as np

from ...problem.arrays import Array
from ...problem.mpc.loop_model import dense_map
from ..method import Method
from .form import TruncatedForm


def products(form: TruncatedForm, rho: Any, xp: Any = np) -> tuple[Any, Any]:
    """The matrices from the state to the rows' values, and to the outputs."""
    forces = xp.linalg.inv(form.gram + xp.diag(1 / rho))
    return form.gram @ forces, form.coupling @ forces


def slacks(form: TruncatedForm, theta: Any) -> tuple[Any, Any]:
    """How far each row may fall and rise. The first is above zero if the row is violated there."""
    values = theta @ form.unconstrained.weights.T + form.unconstrained.bias
    return dense_map(form.lower, theta) - values, dense_map(form.upper, theta) - values


def first_state(method: Method, theta: Any, pushes: Any, last: Any, xp: Any = np) -> Any:
    """pushes: what would bring each row within its bounds. last: the state that the call before left."""
    form, predictor = method.form, method.predictor
    assert isinstance(form, TruncatedForm)
    shifted = xp.where(abs(last) < form.limit, last, 0.0)[..., form.later]
    guess = form.carry * shifted
    for layer in predictor.hidden:
        features = xp.concatenate([theta, pushes, shifted], axis=-1)
        hidden = xp.maximum(features @ layer.weights.T + layer.bias, 0.0)
        guess += hidden @ predictor.output.weights.T + predictor.output.bias
    return predictor.gain * pushes + xp.minimum(abs(pushes) @ form.gate, 1.0)[..., None] * guess


def next_state(state: Any, W: Any, alpha: Any, bounds: tuple[Any, Any], xp: Any = np) -> Any:
    values = state @ W.T
    return state + alpha * (xp.minimum(xp.maximum(2 * values - state, bounds[0]), bounds[1]) - values)


def answer(method: Method, matrices: tuple[Any, Any], theta: Any, last: Any, xp: Any = np) -> tuple[Any, Any]:
    """The flat outputs before their limits, and the state to carry. matrices: from `products`."""
    form = method.form
    assert isinstance(form, TruncatedForm)
    bounds = slacks(form, theta)
    state = first_state(method, theta, xp.minimum(xp.maximum(0.0, bounds[0]), bounds[1]), last, xp)
    for _ in range(method.stopping.iterations):
        state = next_state(state, matrices[0], method.steps.alpha, bounds, xp)
    return theta @ form.origin.weights.T + form.origin.bias + state @ matrices[1].T, state


def is_slack(form: TruncatedForm, theta: Array) -> Any:
    lower, upper = slacks(form, theta)
    return ((lower <= 0) & (upper >= 0)).all(axis=-1)
