"""Proofs of infeasibility, on the problem's own data: the reference for wq_conflict.h."""

import numpy as np

from ...problem.arrays import Array, Mask
from ..constants import WIDE_ROUNDOFF, WIDE_TABLE_NOISE
from ..result import INFEASIBLE
from ..wide_problem import HORIZON
from .constants import MOST_LOOSENING
from .data import UNBOUNDED, transposed_times
from .point import FREE, Context, Point


def seek_conflict(context: Context, point: Point, dy: Array, which: Mask) -> Mask:
    """Gaps that do not close make the multipliers run along a ray. Decides the instances that it proves
    infeasible. Where rounded parameters could explain the conflict it loosens the bounds, and returns those.
    """
    loosens = np.zeros_like(which)
    if context.form.can_conflict and which.any():
        part, dy = point.of(which), dy[..., which]
        is_one = (part.regions != FREE) & (part.gaps.sum(axis=0) >= 0)
        usable = context.hard & ((part.regions * dy > 0) | is_one)
        needed, rounding = _conflict(context, part, np.where(usable, dy, 0))
        is_real = needed > np.minimum(rounding, MOST_LOOSENING * context.radius)
        context.status[part.index[is_real]] = INFEASIBLE
        loosens[which] = ~is_real & (needed > 0.75 * part.loosened)
        point.loosened[which] = np.where(loosens[which], 2 * needed, part.loosened)
    return loosens


def _conflict(context: Context, point: Point, ray: Array) -> tuple[Array, Array]:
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
