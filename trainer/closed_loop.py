"""Training a truncated solver through its iterations and the plant, on what its closed loops cost."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ..problem.arrays import Array, Mask
from ..problem.mpc.loop_model import LoopModel, above_zero
from ..solver.layer import Layer
from ..solver.method import Method, Predictor, Steps
from ..solver.truncated.form import TruncatedForm
from ..solver.truncated.iteration import answer, products, slacks
from .adam import Adam, Job
from .fit_settings import FitSettings
from .network import Weights, learned_steps

_MOST_CARRIED = 0.99
_TUBE = 0.5
"""The state is kept within this share of its spread of the exact controller's. One run that got away would
otherwise be all of the gradient."""
_COST, _DEVIATION, _VIOLATION = 0.01, 0.03, 0.02
"""Each of these counts as one unit of loss: of the cost, of the cost of the difference from the exact run,
and of a bound. The second keeps it from ignoring what happens after the window."""
_PUSHED_WEIGHT = 0.05
_KNEE = 20.0
"""A run's loss grows only as a logarithm beyond this."""
_SPARED = 1e-12


@dataclass(frozen=True)
class Loop:
    """moving: how many entries of theta the plant moves. limited: brings (theta, outputs, xp) to the input.
    unread: the entries of theta that the network is not given.
    """

    model: LoopModel
    moving: int
    limited: Callable[[Any, Any, Any], Any]
    unread: Mask


@dataclass(frozen=True)
class Windows:
    """Stretches of the exact controller's runs, with the window and then the step as their first axes.

    script, theta, inputs: as the runs have them. The script's first step is the whole of theta there.
    cost: of the whole run. pushed: whether less is asked of it.
    """

    script: Array
    theta: Array
    inputs: Array
    cost: Array
    pushed: Mask

    def __add__(self, other: "Windows") -> "Windows":
        return Windows(*map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True)))


class LoopFit:
    """Learns all that `first` has but its rows. Each `run` goes on from the last. windows: to scale by."""

    def __init__(self, first: Method, loop: Loop, windows: Windows, settings: FitSettings, job: Job) -> None:
        form = first.form
        assert isinstance(form, TruncatedForm)
        self._first, self._form, self._loop = first, form, loop
        theta = windows.theta[~windows.pushed].reshape(-1, windows.theta.shape[-1])
        pushes = np.clip(0.0, *slacks(form, theta))
        squares = (pushes**2).sum(axis=0) / np.maximum((pushes != 0).sum(axis=0), 1)
        self._scale = np.sqrt(squares + 0.1 * squares.mean() + _SPARED)
        self._mean = np.concatenate([theta.mean(axis=0), np.zeros(2 * form.m)])
        spread = np.where(np.ptp(theta, axis=0) > 0, theta.std(axis=0), np.inf)
        self._spread = np.concatenate([np.where(loop.unread, np.inf, spread), self._scale, 2 * self._scale])
        self._tube = _TUBE * np.ptp(theta, axis=0)[: loop.moving]
        self._adam = Adam(
            self._losses, self._initial(settings, np.random.default_rng(job.seed)), settings, job
        )

    def run(self, length: int, w: Windows) -> Method:
        moving = self._loop.moving
        count, steps, inputs = w.inputs.shape
        labels = np.zeros((count, steps + 1, moving + inputs + 1))
        labels[..., :moving], labels[:, :-1, moving:-1] = w.theta[..., :moving], w.inputs
        labels[:, 0, -1], labels[:, 1, -1] = w.cost, np.where(w.pushed, _PUSHED_WEIGHT, 1.0)
        weights = self._adam.run(w.script, labels, length, (self._form.gram, w.inputs))
        return self._method(jax.tree.map(lambda leaf: np.asarray(leaf, np.float64), weights), np)

    def _initial(self, settings: FitSettings, rng: np.random.Generator) -> Weights:
        rows, features = self._form.m, self._mean.size
        layers = [
            (rng.normal(0, features**-0.5, (width, features)), np.zeros(width), np.zeros((rows, width)))
            for width in settings.hidden
        ]
        steps = {name: np.zeros(rows) for name in ("rho", "alpha", "gain", "carry", "gate")}
        return {"start": (layers, np.zeros(rows)), "steps": steps | {"sigma": np.zeros(0)}}

    def _method(self, weights: Weights, xp: Any) -> Method:
        (layers, bias), learned, first = weights["start"], weights["steps"], self._first
        odds = learned["carry"] + np.log(self._form.carry / (_MOST_CARRIED - self._form.carry))
        carry, gate = _MOST_CARRIED * (1 + xp.tanh(odds / 2)) / 2, xp.exp(learned["gate"]) * 4 / self._scale
        hidden, output = [], first.predictor.output
        for matrix, offset, last in layers:
            hidden.append(Layer(matrix / self._spread, offset - (matrix / self._spread) @ self._mean))
            output = Layer(last * self._scale[:, None], bias * self._scale)
        predictor = Predictor(tuple(hidden), output, False, first.predictor.gain + learned["gain"] / 2)
        form = replace(self._form, carry=carry, gate=gate)
        return replace(
            first, form=form, predictor=predictor, steps=Steps(*learned_steps(first.steps, learned, xp))
        )

    def _losses(self, weights: Weights, script: jax.Array, labels: jax.Array) -> jax.Array:
        w, method, moving = self._loop, self._method(weights, jnp), self._loop.moving
        matrices = products(self._form, method.steps.rho, jnp)
        script, exact = script.swapaxes(0, 1), labels.swapaxes(0, 1)

        def step(carried: Any, given: Any) -> tuple[Any, Any]:
            (theta, last), (scripted, wanted) = carried, given
            outputs, last = answer(method, matrices, theta, last, jnp)
            u = w.limited(theta, outputs[:, : w.model.inputs], jnp)
            moved = jnp.hstack([w.model.advance(theta, u), u])[:, :moving] + scripted[:, :moving]
            kept = jnp.clip(moved, wanted - self._tube, wanted + self._tube)
            return (jnp.hstack([kept, scripted[:, moving:]]), last), (theta, u, moved[:, : w.model.states])

        first = (script[0], jnp.zeros((script.shape[1], self._form.m)))
        ours = jax.lax.scan(step, first, (script[1:], exact[1:, :, :moving]))[1]
        theta = jnp.concatenate([exact[:-1, :, :moving], script[:-1, :, moving:]], axis=-1)
        theirs = (theta, exact[:-1, :, moving:-1], exact[1:, :, : w.model.states])
        errors, exact_errors = (jnp.concatenate(w.model.errors(*run), axis=-1) for run in (ours, theirs))
        (price, shares), (exact_price, exact_shares) = (w.model.violations(*run) for run in (ours, theirs))
        more = ((errors - exact_errors) * (errors + exact_errors)).sum(axis=(0, 2))
        more += (price - exact_price).sum(axis=0)
        apart = ((errors - exact_errors) ** 2).sum(axis=(0, 2))
        beyond = above_zero(jnp.concatenate(shares, -1) - jnp.concatenate(exact_shares, -1).max(axis=0))
        loss = (above_zero(more) / _COST + apart / _DEVIATION) / exact[0, :, -1]
        loss += ((beyond / _VIOLATION) ** 2).max(axis=(0, 2))
        return 0.3 + _KNEE * jnp.log1p(loss * exact[1, :, -1] / _KNEE)
