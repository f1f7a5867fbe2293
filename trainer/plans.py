"""Fitting the network that gives a nonlinear controller its first plan."""

from itertools import pairwise
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ..problem.arrays import Array, Indices
from ..problem.qp import ParametricQP
from ..solver.layer import Layer
from ..solver.method import Predictor
from ..solver.nonlinear.form import program_of
from .adam import Adam, Job
from .fit_settings import FitSettings

_POWER = 0.5
"""Where the plans part, as they do on the two sides of an obstacle, a median follows one and a mean
neither."""
_BEYOND = 0.1
"""An input at its bound is to be guessed this share of its span beyond, and so is clipped to it."""
_LEAST_SPREAD = 0.05


def fit_plans(
    qp: ParametricQP,
    features: Indices,
    theta: Array,
    plans: Array,
    hidden: tuple[int, ...],
    updates: int,
    job: Job,
) -> Predictor:
    """plans: the optimal one for each row of theta. features: the entries of that which it may read."""
    program, nx = program_of(qp), program_of(qp).states
    labels, sides = plans[:, 1:].copy(), np.zeros_like(plans[:, 1:])
    low, high, *_ = np.split(program.limits(program.arrays(theta, plans)), 4, axis=-1)
    inputs, near = plans[:, 1:, nx:], 1e-4 * program.spans[nx:]
    sides[..., nx:] = 1.0 * (inputs > high - near) - (inputs < low + near)
    labels += _BEYOND * program.spans * sides
    labels[..., :nx] -= plans[:, :1, :nx]
    middle = labels.mean(axis=0)
    spread = np.broadcast_to(np.maximum(labels.std(axis=(0, 1)), _LEAST_SPREAD * program.spans), middle.shape)
    centre, half = qp.centre[features], (qp.high - qp.low)[features] / 2
    rng, widths = np.random.default_rng(job.seed), (features.size, *hidden, middle.size)
    layers = [
        {"weights": rng.normal(0, (1.5 / wide) ** 0.5, (high, wide)), "bias": rng.uniform(-0.3, 0.3, high)}
        for wide, high in pairwise(widths)
    ]
    layers[-1] = {name: 0.1 * values for name, values in layers[-1].items()}
    settings = FitSettings(0, hidden, power=_POWER, updates=updates, rate=8e-3)
    targets = np.stack([(labels - middle) / spread, sides], axis=1).reshape(len(theta), 2, -1)
    adam = Adam(_losses, {"layers": layers, "steps": {}}, settings, job)
    fitted = adam.run((theta[:, features] - centre) / half, targets, 1, [targets])["layers"]
    first, *others = (
        Layer(*(np.asarray(each[name], np.float64) for name in ("weights", "bias"))) for each in fitted
    )
    whole = np.zeros((hidden[0], qp.p))
    whole[:, features] = first.weights / half
    last = others.pop()
    output = Layer(last.weights * spread.reshape(-1, 1), last.bias * spread.ravel() + middle.ravel())
    return Predictor((Layer(whole, first.bias - whole @ qp.centre), *others), output, False, np.zeros(0))


def _losses(weights: Any, features: jax.Array, targets: jax.Array) -> jax.Array:
    *hidden, last = weights["layers"]
    for layer in hidden:
        features = jnp.maximum(features @ layer["weights"].T + layer["bias"], 0.0)
    errors = features @ last["weights"].T + last["bias"] - targets[:, 0]
    return jnp.mean(jnp.where(errors * targets[:, 1] > 0, 0.0, errors) ** 2, axis=-1) + 1e-6
