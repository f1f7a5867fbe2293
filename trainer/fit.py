"""One run of Adam through the iterations, with each batch shared among all of JAX's devices."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from ..problem.arrays import Array, Mask
from ..problem.qp import ParametricQP
from ..solver.forms import solver_of
from ..solver.method import Form, Predictor, Steps, overhung, unlearned
from .checkpoint import Checkpoint
from .dense.splitting import dense_splitting
from .fit_settings import FitSettings
from .losses import instance_loss
from .network import Network, Weights
from .sparse.splitting import sparse_splitting
from .stagewise.splitting import stagewise_splitting

_SPLITTINGS = {"dense": dense_splitting, "sparse": sparse_splitting, "stagewise": stagewise_splitting}
_LIGHT_COMPILING = {"xla_backend_optimization_level": 1, "xla_llvm_disable_expensive_passes": True}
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
    overhang: as `Predictor` has it.
    """

    qp: ParametricQP
    form: Form
    steps: Steps
    theta: Array
    labels: Array
    scale: Array | None = None
    earlier: Predictor | None = None
    unread: Mask | None = None
    overhang: float = 0.0


def _state_scale(qp: ParametricQP, form: Form, steps: Steps, theta: Array) -> Array:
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
        _state_scale(training.qp, form, training.steps, theta[:200])
        if training.scale is None
        else training.scale
    )
    low, high = overhung(training.qp, training.overhang)
    theta = np.clip(theta, low, high)
    spread = np.where(np.ptp(theta, axis=0) > 0, theta.std(axis=0), 1.0)
    if training.unread is not None:
        spread[training.unread] = np.inf
    network = Network(settings, theta.mean(axis=0), spread, scale, training.steps, training.overhang)
    splitting = _SPLITTINGS[form.name](training.qp, form, settings)
    row_scale = np.maximum(scale[scale.size - training.steps.rho.size :], 1e-30)

    def losses(weights: Weights, theta: jax.Array, labels: jax.Array) -> jax.Array:
        end = splitting(network.start(weights, jnp.clip(theta, low, high)), theta, settings.iterations)
        return instance_loss(settings.loss, end, labels, 10 * jnp.exp(weights["loss"]) / row_scale)

    return network, losses


def fit(
    training: TrainingSet,
    settings: FitSettings,
    seed: int,
    checkpoints: Path | None = None,
    report: Callable[[float, float], None] = lambda share, loss: None,
) -> tuple[Predictor, Steps]:
    """Learn a predictor and step sizes. `report` is told the share done and the mean loss, now and then."""
    network, losses = objective(training, settings)
    rng = np.random.default_rng(seed)
    weights = network.initial(rng)
    if training.earlier is not None:
        weights["start"] = network.unfolded(training.earlier)
    weights = jax.tree.map(lambda leaf: leaf.astype(np.float32), weights)
    if training.steps.alpha.size == 0:  # No state, so nothing to learn.
        return network.folded(weights)
    mesh = Mesh(np.array(jax.devices()), ("batch",))
    everywhere, shared = PartitionSpec(), PartitionSpec("batch")
    if mesh.size > 1:
        losses = jax.shard_map(
            losses, mesh=mesh, in_specs=(everywhere, shared, shared), out_specs=shared, check_vma=False
        )
    optimiser = _optimiser(settings)

    def batch_loss(weights: Weights, theta: jax.Array, labels: jax.Array) -> tuple[jax.Array, jax.Array]:
        each = losses(weights, theta, labels)
        # The logarithm keeps the gradient's size steady while the loss falls by orders of magnitude.
        return jnp.log(jnp.mean(each**settings.power)) / settings.power, each.mean()

    def run(state: Any, theta: jax.Array, labels: jax.Array, batches: jax.Array) -> tuple[Any, jax.Array]:
        def update(state: Any, picks: jax.Array) -> tuple[Any, jax.Array]:
            gradient, loss = jax.grad(batch_loss, has_aux=True)(state[0], theta[picks], labels[picks])
            change, moments = optimiser.update(gradient, state[1])
            return (optax.apply_updates(state[0], change), moments), loss

        return jax.lax.scan(update, state, batches)

    replicated = NamedSharding(mesh, everywhere)
    options = _LIGHT_COMPILING if settings.light else None
    compiled = jax.jit(run, in_shardings=replicated, out_shardings=replicated, compiler_options=options)
    qp = training.qp
    data = (qp.P.values, qp.q, qp.A.values, qp.l, qp.u)
    identity = [part for vector in data for part in (vector.offset, vector.slope.data, vector.slope.indices)]
    checkpoint = Checkpoint(
        checkpoints,
        settings,
        seed,
        training.theta,
        network.scale,
        training.steps.rho,
        *identity,
        *jax.tree.leaves(weights),
    )
    done, state = checkpoint.restore((weights, optimiser.init(weights)))
    theta, labels, state = jax.device_put(
        (training.theta.astype(np.float32), training.labels.astype(np.float32), state), replicated
    )
    stride, batch = -(-settings.updates // _REPORTS), mesh.size * -(-settings.batch // mesh.size)
    while done < settings.updates:
        batches = np.random.default_rng([seed, done]).integers(
            len(training.theta), size=(stride, batch), dtype=np.int32
        )
        state, history = compiled(state, theta, labels, batches)
        done += stride
        checkpoint.save(done, state)
        report(min(done / settings.updates, 1.0), float(np.mean(history)))
    return network.folded(jax.device_get(state[0]))


def _optimiser(settings: FitSettings) -> Any:
    def adam(rate: float) -> Any:
        warm_up = settings.updates // 30
        return optax.adam(
            optax.warmup_cosine_decay_schedule(0.0, rate, warm_up, settings.updates, rate / 200), b2=0.99
        )

    rates = {
        "start": adam(settings.rate),
        "steps": adam(_STEP_SIZE_SPEED * settings.rate),
        "loss": adam(settings.rate),
    }
    return optax.chain(
        optax.zero_nans(),
        optax.clip_by_global_norm(1.0),
        optax.multi_transform(rates, {name: name for name in rates}),
    )
