"""Proofs of infeasibility, on the problem's own data: the reference for wq_conflict.h."""

import numpy as np

from ...problem.arrays import Array
from ..constants import WIDE_ROUNDOFF, WIDE_TABLE_NOISE
from ..wide_problem import HORIZON
from .data import UNBOUNDED, transposed_times
from .point import Context, Point


def conflict(context: Context, point: Point, ray: Array) -> tuple[Array, Array]:
    """How far these weights prove that the hard bounds must move out, and how much of that rounded
    parameters could explain. Both are over the rows' norms. The first is at most zero if nothing is proved.

    What the weights leave on an input is taken up by its holder or, failing that, charged at a vast input.
    """
    form, data, vectors = context.form, point.exact, point.vectors
    count, states, size, _ = data.F.shape
    ray, reach = ray.astype(np.float64), HORIZON * form.sizes[:, None] * context.spread[point.index]
    value, terms, g = np.zeros(ray.shape[-1]), np.zeros(ray.shape[-1]), np.zeros((size, ray.shape[-1]))
    for t in reversed(range(count)):
        g = transposed_times(data.G[t], ray[t]) + transposed_times(data.F[(t + 1) % count], g[:states])
        for j in reversed(range(states, size)):
            left = np.abs(g[j])
            if (row := form.holders[j - states]) >= 0:
                extra = -g[j] / data.G[t, row, j]
                bound = np.where(ray[t, row] + extra > 0, vectors.upper[t, row], vectors.lower[t, row])
                usable = (np.abs(bound) < UNBOUNDED) & (np.abs(extra) < UNBOUNDED)
                ray[t, row] += (extra := np.where(usable, extra, 0))
                g[:states] += extra * data.G[t, row, :states]
                left = left * ~usable
            value -= left * reach[j - states]
        bounds = np.where(ray[t] > 0, vectors.upper[t], vectors.lower[t])
        parts = np.vstack([g[:states] * vectors.c[t], -ray[t] * bounds])
        value, terms = value + parts.sum(axis=0), terms + np.abs(parts).sum(axis=0)
    weight = (np.abs(ray) / point.norms).sum(axis=(0, 1))
    context.work["farkas"][point.index] += count
    return (value - WIDE_TABLE_NOISE * WIDE_ROUNDOFF * terms) / weight, 4 * context.eps * terms / weight
