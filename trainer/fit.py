"""One fit of a warm start, through the iterations."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np

from ..problem.arrays import Array, Mask
from ..problem.qp import ParametricQP
from ..solver.condensed.form import CondensedForm
from ..solver.forms import solver_of
from ..solver.method import Form, Predictor, Steps, box_with_margin, unlearned
from .adam import Adam, Job, Losses
from .condensed import condensed_splitting, with_problems
from .dense import dense_splitting
from .fit_settings import FitSettings
from .losses import instance_loss
from .network import Network, Weights
from .sparse import sparse_splitting
from .stagewise import stagewise_splitting

_SPLITTINGS = {
    "condensed": condensed_splitting,
    "dense": dense_splitting,
    "sparse": sparse_splitting,
    "stagewise": stagewise_splitting,
}


@dataclass(frozen=True)
class TrainingSet:
    """A family in one form, its first step sizes, and the samples.
    labels: what the loss compares with. It has no columns if the loss needs none.
    scale: what each of the network's outputs is multiplied by. By default, that entry's usual size.
    earlier: a predictor of the same shape to go on from.
    unread: the entries of theta that the network is not given.
    margin: as `Predictor` has it.
    """

    qp: ParametricQP
    form: Form
    steps: Steps
    theta: Array
    labels: Array
    scale: Array | None = None
    earlier: Predictor | None = None
    unread: Mask | None = None
    margin: float = 0.0


def state_scale(qp: ParametricQP, form: Form, steps: Steps, theta: Array) -> Array:
    """The usual size of each entry of the state, on its way to the fixed point. None is near zero."""
    iteration = solver_of(qp, unlearned(form, steps)).start_iterating(theta)
    for _ in range(20):
        iteration.step()
    squares = (iteration.state**2).mean(axis=0)
    return np.asarray(np.sqrt(squares + (0.1 * squares.mean() if squares.any() else 1.0)))


def objective(training: TrainingSet, settings: FitSettings) -> tuple[Network, Losses]:
    """The network, and the function from its weights and a batch to each instance's loss."""
    theta, form, scale = training.theta, training.form, training.scale
    if scale is None:
        scale = state_scale(training.qp, form, training.steps, theta[:200])
    low, high = box_with_margin(training.qp, training.margin)
    theta = np.clip(theta, low, high)
    spread = np.where(np.ptp(theta, axis=0) > 0, theta.std(axis=0), 1.0)
    if training.unread is not None:
        spread[training.unread] = np.inf
    network = Network(settings, theta.mean(axis=0), spread, scale, training.steps, training.margin)
    splitting = _SPLITTINGS[form.name](training.qp, form, settings)
    row_scale = np.maximum(scale[scale.size - training.steps.rho.size :], 1e-30)

    def losses(weights: Weights, samples: jax.Array, labels: jax.Array) -> jax.Array:
        start = network.start(weights, jnp.clip(samples[:, : low.size], low, high))
        end = splitting(start, samples, settings.iterations)
        return instance_loss(settings.loss, end, labels, 10 * jnp.exp(weights["loss"]) / row_scale)

    return network, losses


class Fit:
    """Learns a predictor and step sizes. Each `run` goes on from the last."""

    def __init__(self, training: TrainingSet, settings: FitSettings, job: Job) -> None:
        self._network, losses = objective(training, settings)
        weights = self._network.initial(np.random.default_rng(job.seed))
        if training.earlier is not None:
            weights["start"] = self._network.unfolded(training.earlier)
        self._adam = Adam(losses, weights, settings, job)

    def run(self, training: TrainingSet, length: int = 1) -> tuple[Predictor, Steps]:
        """On the samples of `training`, for `length` times the settings' updates."""
        data = (training.qp.P.values, training.qp.q, training.qp.A.values, training.qp.l, training.qp.u)
        identity = [part for each in data for part in (each.offset, each.slope.data, each.slope.indices)]
        identity += [self._network.scale, training.steps.rho]
        length *= bool(training.steps.alpha.size)  # With no state, nothing is learned.
        samples = training.theta
        if isinstance(training.form, CondensedForm):
            outputs = self._network.settings.loss == "regression"
            samples = with_problems(training.form, samples, outputs=outputs)
        return self._network.folded(self._adam.run(samples, training.labels, length, identity))
