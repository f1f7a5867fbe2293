"""What training minimises. Each gives one positive number for each instance."""

import jax
import jax.numpy as jnp

from .splitting import End


def instance_loss(name: str, end: End, labels: jax.Array, sharpness: jax.Array) -> jax.Array:
    """labels: the optimal outputs for "regression"; each row's side (1, -1 or 0) for "active_set"."""
    if name == "fixed_point":
        return _root(end.squared_residual)
    if name == "regression":
        return _root(((end.outputs - labels) ** 2).sum(axis=1))
    # The finish pays for each row that the iterations misjudge, so this is a smooth count of those rows.
    margins = jnp.stack(
        [jnp.where(labels > 0, -end.above, end.above), jnp.where(labels < 0, -end.below, end.below)]
    )
    return 0.1 + jax.nn.softplus(sharpness * jnp.maximum(margins, -1e6)).sum(axis=(0, 2))


def _root(square: jax.Array) -> jax.Array:
    """An instance with no active row is solved exactly, where a plain root has no derivative."""
    return jnp.sqrt(square + 1e-20)
