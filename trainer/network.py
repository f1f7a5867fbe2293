"""The learned values in the scaling that Adam works in, and their folding into a Predictor and Steps."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ..problem.arrays import Array
from ..solver.layer import Layer
from ..solver.method import Predictor, Steps
from .fit_settings import FitSettings
from .splitting import Start

Weights = dict[str, Any]
"""A tree of arrays: {"start": the predictor's, "steps": the step sizes', "loss": the loss's own}."""

_LOG_RANGE = 5.0
"""rho and sigma stay within this many e-folds of their first values, which keeps float32 factors usable."""
_ALPHA_MAX = 1.95


def learned_steps(first: Steps, learned: Weights, xp: Any) -> tuple[Any, Any, Any]:
    """rho, sigma and alpha. xp: NumPy spares compiling each operation, outside a fit."""
    rho = first.rho * xp.exp(_LOG_RANGE * xp.tanh(learned["rho"] / _LOG_RANGE))
    sigma = first.sigma * (1 + xp.exp(learned["sigma"] - 1))
    odds = learned["alpha"] + np.log(first.alpha / (_ALPHA_MAX - first.alpha))
    return rho, sigma, _ALPHA_MAX * (1 + xp.tanh(odds / 2)) / 2


@dataclass(frozen=True)
class Network:
    """mean, spread: of theta. scale: the usual size of each entry of the state. steps: the first values."""

    settings: FitSettings
    mean: Array
    spread: Array
    scale: Array
    steps: Steps
    margin: float = 0.0

    def initial(self, rng: np.random.Generator) -> Weights:
        settings, size, p = self.settings, self.scale.size, self.mean.size
        inputs = [p, *settings.hidden]
        hidden = [
            (rng.normal(0, settings.deviation or np.sqrt(2 / columns), (columns, width)), np.zeros(width))
            for columns, width in zip(inputs, settings.hidden, strict=False)
        ]
        features = p * settings.direct + sum(settings.hidden[-1:])
        output = (rng.normal(0, settings.deviation or 0.0, (features, size)), np.zeros(size))
        rows, variables = self.steps.rho.size, self.steps.sigma.size
        return {
            "start": {"hidden": hidden, "output": output, "gain": np.zeros(rows)},
            "steps": {"rho": np.zeros(rows), "sigma": np.zeros(variables), "alpha": np.zeros(size)},
            "loss": np.zeros(rows),
        }

    def step_sizes(self, weights: Weights, xp: Any = jnp) -> tuple[Any, Any, Any]:
        if not self.settings.learn_steps:
            return self.steps.rho, self.steps.sigma, self.steps.alpha
        return learned_steps(self.steps, weights["steps"], xp)

    def start(self, weights: Weights, theta: jax.Array) -> Start:
        learned = weights["start"] if self.settings.learn_start else jax.lax.stop_gradient(weights["start"])
        features = scored = (theta - self.mean) / self.spread
        for matrix, bias in learned["hidden"]:
            features = jax.nn.relu(features @ matrix + bias)
        parts = [scored[:, :0]] + [scored] * self.settings.direct + [features] * bool(self.settings.hidden)
        matrix, bias = learned["output"]
        state = (jnp.hstack(parts) @ matrix + bias) * self.scale
        return Start(
            state, learned["gain"] * self.settings.nudge, *map(jnp.asarray, self.step_sizes(weights))
        )

    def unfolded(self, predictor: Predictor) -> Weights:
        """The inverse of `folded`, for the predictor."""
        p = self.mean.size

        def on_scores(layer: Layer) -> Layer:
            first = layer.weights[:, :p]
            return Layer(
                np.hstack([first * np.nan_to_num(self.spread, posinf=0.0), layer.weights[:, p:]]),
                layer.bias + first @ self.mean,
            )

        hidden = [*map(on_scores, predictor.hidden[:1]), *predictor.hidden[1:]]
        output = on_scores(predictor.output) if predictor.direct else predictor.output
        inverse = 1 / np.where(self.scale > 0, self.scale, np.inf)
        return {
            "hidden": [(layer.weights.T, layer.bias) for layer in hidden],
            "output": (output.weights.T * inverse, output.bias * inverse),
            "gain": predictor.gain,
        }

    def folded(self, weights: Weights) -> tuple[Predictor, Steps]:
        settings, p = self.settings, self.mean.size
        learned = jax.tree.map(lambda leaf: np.asarray(leaf, np.float64), weights["start"])
        hidden = [Layer(matrix.T, bias) for matrix, bias in learned["hidden"]]
        output = Layer(learned["output"][0].T * self.scale[:, None], learned["output"][1] * self.scale)

        def on_raw_theta(layer: Layer) -> Layer:
            first = layer.weights[:, :p] / self.spread
            return Layer(np.hstack([first, layer.weights[:, p:]]), layer.bias - first @ self.mean)

        hidden[:1] = map(on_raw_theta, hidden[:1])
        output = on_raw_theta(output) if settings.direct else output
        predictor = Predictor(
            tuple(hidden), output, settings.direct, learned["gain"], settings.primal_dual, self.margin
        )
        return predictor, Steps(*(np.asarray(values, np.float64) for values in self.step_sizes(weights, np)))
