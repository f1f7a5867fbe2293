"""One run of Adam through the iterations, with each batch shared among all of JAX's devices."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from ..problem.arrays import Array, Indices, Mask
from ..problem.qp import ParametricQP
from ..solver.forms import solver_of
from ..solver.method import Form, Predictor, Steps, box_with_margin, unlearned
from .checkpoint import Checkpoint
from .dense import dense_splitting
from .fit_settings import FitSettings
from .losses import instance_loss
from .network import Network, Weights
from .sparse import sparse_splitting
from .stagewise import stagewise_splitting

_SPLITTINGS = {"dense": dense_splitting, "sparse": sparse_splitting, "stagewise": stagewise_splitting}
_QUICK_COMPILING: dict[str, Any] = {
    "xla_backend_optimization_level": 1,
    "xla_llvm_disable_expensive_passes": True,
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_parallel_codegen_split_count": 1,
}
"""The graph is of many small operations, which run no quicker for a compiler that takes twice as long."""
_REPORTS = 20
_STEP_SIZE_SPEED = 4.0
"""The step sizes are logarithms that must travel several units, so they learn this much faster."""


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


def objective(
    training: TrainingSet, settings: FitSettings
) -> tuple[Network, Callable[[Weights, jax.Array, jax.Array], jax.Array]]:
    """The network, and the function from its weights and a batch to each instance's loss."""
    theta, form = training.theta, training.form
    scale = (
        state_scale(training.qp, form, training.steps, theta[:200])
        if training.scale is None
        else training.scale
    )
    low, high = box_with_margin(training.qp, training.margin)
    theta = np.clip(theta, low, high)
    spread = np.where(np.ptp(theta, axis=0) > 0, theta.std(axis=0), 1.0)
    if training.unread is not None:
        spread[training.unread] = np.inf
    network = Network(settings, theta.mean(axis=0), spread, scale, training.steps, training.margin)
    splitting = _SPLITTINGS[form.name](training.qp, form, settings)
    row_scale = np.maximum(scale[scale.size - training.steps.rho.size :], 1e-30)

    def losses(weights: Weights, theta: jax.Array, labels: jax.Array) -> jax.Array:
        end = splitting(network.start(weights, jnp.clip(theta, low, high)), theta, settings.iterations)
        return instance_loss(settings.loss, end, labels, 10 * jnp.exp(weights["loss"]) / row_scale)

    return network, losses


class Fit:
    """Learns a predictor and step sizes. It is compiled once, and each `run` goes on from the last.

    report: is told the share done and the mean loss, now and then.
    """

    def __init__(
        self,
        training: TrainingSet,
        settings: FitSettings,
        seed: int,
        checkpoints: Path | None = None,
        report: Callable[[float, float], None] = lambda share, loss: None,
    ) -> None:
        self._settings, self._seed, self._checkpoints, self._report = settings, seed, checkpoints, report
        self._network, self._losses = objective(training, settings)
        weights = self._network.initial(np.random.default_rng(seed))
        if training.earlier is not None:
            weights["start"] = self._network.unfolded(training.earlier)
        # Adam works on one vector, since each array of its own would be compiled apart.
        self._leaves, self._tree = jax.tree.leaves(weights), jax.tree.structure(weights)
        self._weights = _flat(weights)
        self._speeds = _flat(
            jax.tree.map(np.ones_like, weights)
            | {"steps": jax.tree.map(lambda leaf: np.full_like(leaf, _STEP_SIZE_SPEED), weights["steps"])}
        )
        self._adam = optax.chain(
            optax.zero_nans(), optax.clip_by_global_norm(1.0), optax.scale_by_adam(b2=0.99)
        )
        self._mesh = Mesh(np.array(jax.devices()), ("batch",))
        self._compiled: Any = None

    def run(self, training: TrainingSet, length: int = 1) -> tuple[Predictor, Steps]:
        """On the samples of `training`, for `length` times the settings' updates."""
        settings, qp, devices = self._settings, training.qp, self._mesh.size
        stride, batch = -(-settings.updates // _REPORTS), devices * -(-settings.batch // devices)
        updates = (
            length * settings.updates * bool(training.steps.alpha.size)
        )  # With no state, nothing is learned.
        data = (qp.P.values, qp.q, qp.A.values, qp.l, qp.u)
        identity = [part for each in data for part in (each.offset, each.slope.data, each.slope.indices)]
        identity += [training.theta, self._network.scale, training.steps.rho, self._weights]
        checkpoint = Checkpoint(self._checkpoints, settings, self._seed, length, *identity)
        moments = jax.eval_shape(self._adam.init, self._weights)
        zeros = jax.tree.map(lambda leaf: np.zeros(leaf.shape, leaf.dtype), moments)
        done, state = checkpoint.restore((self._weights, zeros))
        theta, labels = training.theta.astype(np.float32), training.labels.astype(np.float32)
        while done < updates:
            picks = np.random.default_rng([self._seed, done]).integers(len(theta), size=(stride, batch))
            batches = (
                theta[picks],
                labels[picks],
                settings.rate * _schedule(done + np.arange(stride), updates),
            )
            self._compiled = self._compiled or self._compile(state, batches)
            state, history = self._compiled(state, batches)
            done += stride
            checkpoint.save(done, state)
            self._report(min(done / updates, 1.0), float(np.mean(jax.device_get(history))))
        self._weights = jax.device_get(state[0])
        return self._network.folded(self._unflat(self._weights))

    def _unflat(self, flat: Any) -> Any:
        ends = np.cumsum([leaf.size for leaf in self._leaves])
        pieces = zip(self._leaves, ends.tolist(), strict=True)
        return jax.tree.unflatten(
            self._tree, [flat[end - leaf.size : end].reshape(leaf.shape) for leaf, end in pieces]
        )

    def _compile(self, *arguments: Any) -> Any:
        losses, power = self._losses, self._settings.power
        everywhere, shared = PartitionSpec(), PartitionSpec("batch")
        if self._mesh.size > 1:
            specs = (everywhere, shared, shared)
            losses = jax.shard_map(losses, mesh=self._mesh, in_specs=specs, out_specs=shared, check_vma=False)

        def batch_loss(weights: Weights, theta: jax.Array, labels: jax.Array) -> tuple[jax.Array, jax.Array]:
            each = losses(weights, theta, labels)
            # The logarithm keeps the gradient's size steady while the loss falls by orders of magnitude.
            return jnp.log(jnp.mean(each**power)) / power, each.mean()

        def update(state: Any, batch: Any) -> tuple[Any, jax.Array]:
            (flat, moments), (theta, labels, rate) = state, batch
            gradient, loss = jax.grad(batch_loss, has_aux=True)(self._unflat(flat), theta, labels)
            gradient = jnp.concatenate([leaf.ravel() for leaf in jax.tree.leaves(gradient)])
            change, moments = self._adam.update(gradient.astype(flat.dtype), moments)
            return (flat - rate * self._speeds * change, moments), loss

        replicated = NamedSharding(self._mesh, everywhere)
        run = jax.jit(partial(jax.lax.scan, update), in_shardings=replicated, out_shardings=replicated)
        lowered = run.lower(*arguments)
        try:
            return lowered.compile(_QUICK_COMPILING)
        except jax.errors.JaxRuntimeError:  # XLA's options come and go.
            return lowered.compile()


def _flat(weights: Weights) -> Any:
    return np.concatenate([leaf.ravel() for leaf in jax.tree.leaves(weights)]).astype(np.float32)


def _schedule(done: Indices, updates: int) -> Any:
    """The share of the rate at these updates: a short rise, then half a cosine down to a two-hundredth."""
    rise = updates // 30
    fall = (1 + np.cos(np.pi * np.clip((done - rise) / (updates - rise), 0, 1))) / 2
    return np.where(done < rise, done / max(rise, 1), 0.005 + 0.995 * fall).astype(np.float32)
