"""Runs of Adam on a tree of weights, with each batch shared among all of JAX's devices."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from ..problem.arrays import Array, Indices
from .checkpoint import Checkpoint
from .fit_settings import FitSettings
from .network import Weights

Losses = Callable[[Weights, jax.Array, jax.Array], jax.Array]
"""From the weights, and a batch of samples and of their labels, to a positive loss for each."""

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
class Job:
    """checkpoints: a folder to resume from. report: is told the share done and the mean loss."""

    seed: int
    checkpoints: Path | None = None
    report: Callable[[float, float], None] = lambda share, loss: None


class Adam:
    """It is compiled once, and each `run` goes on from the last."""

    def __init__(self, losses: Losses, weights: Weights, settings: FitSettings, job: Job) -> None:
        self._losses, self._settings, self._job = losses, settings, job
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

    def run(self, samples: Array, labels: Array, length: int, identity: Sequence[Any]) -> Weights:
        """For `length` times the settings' updates. identity: the arrays that tell this run from others."""
        settings, job, devices = self._settings, self._job, self._mesh.size
        stride, batch = -(-settings.updates // _REPORTS), devices * -(-settings.batch // devices)
        updates = length * settings.updates
        checkpoint = Checkpoint(
            job.checkpoints, settings, job.seed, length, *identity, samples, self._weights
        )
        moments = jax.eval_shape(self._adam.init, self._weights)
        zeros = jax.tree.map(lambda leaf: np.zeros(leaf.shape, leaf.dtype), moments)
        done, state = checkpoint.restore((self._weights, zeros))
        samples, labels = samples.astype(np.float32), labels.astype(np.float32)
        while done < updates:
            picks = np.random.default_rng([job.seed, done]).integers(len(samples), size=(stride, batch))
            rates = settings.rate * _schedule(done + np.arange(stride), updates)
            batches = (samples[picks], labels[picks], rates)
            self._compiled = self._compiled or self._compile(state, batches)
            state, history = self._compiled(state, batches)
            done += stride
            checkpoint.save(done, state)
            job.report(min(done / updates, 1.0), float(np.mean(jax.device_get(history))))
        self._weights = jax.device_get(state[0])
        weights: Weights = self._unflat(self._weights)
        return weights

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
