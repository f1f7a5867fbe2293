"""Riccati sweeps over a batch: the reference for wq_riccati.h and wq_sweeps.h."""

from dataclasses import dataclass

import numpy as np

from ...problem.arrays import Array, Indices
from ..constants import TIE_BREAK
from .constants import PIVOT_FLOOR, RIGID
from .data import UNBOUNDED, Batched, Matrices, times, transposed_times


@dataclass(frozen=True)
class Factor(Batched):
    """The inputs are eliminated from the last to the first. Each row in `pivots` is merged with its input's
    pivot by a rotation with no square root.

    gains: what input j subtracts for each unit of the variables before it. firsts: the same with no merge.
    inverses: of the pivots.
    weights: the rows', as they were used.
    rests: of each merged row, what is left on the variables before its input.
    kept, taken: the rotation. Of the merged pivot, `kept` is the old one's share.
    diagonal: the sum over the stages of each variable's curvature before the elimination, which is what its
        rounding grows with. It is infinite if a pivot was lost to rounding, and had to be made up.
    """

    gains: Array
    firsts: Array
    inverses: Array
    weights: Array
    rests: Array
    kept: Array
    taken: Array
    diagonal: Array


def factor(data: Matrices, pivots: Indices, weights: Array) -> Factor:
    """Of the cost plus half of each row's square times its weight.

    A merged row with a negative weight is held. The first on its input is made rigid. Another then bounds the
    earlier variables, and gets that many times the input's curvature.
    """
    count, states, size, _ = data.F.shape
    plain, dtype = pivots < 0, data.H.dtype
    own = data.H + np.einsum("trib,trjb->tijb", data.G[:, plain] * weights[:, plain, None], data.G[:, plain])
    batch = max(own.shape[-1], data.F.shape[-1], weights.shape[-1])
    shapes = [
        *[(size - states, size)] * 2,
        (size - states,),
        (pivots.size,),
        (pivots.size, size),
        *[(pivots.size,)] * 2,
    ]
    parts = [np.zeros((count, *shape, batch), dtype) for shape in shapes]
    found = Factor(*[*parts, np.zeros((size, batch), dtype)])
    found.weights[:] = weights
    P, floor = np.zeros((states, states, batch), dtype), PIVOT_FLOOR * np.finfo(dtype).eps / 2
    for t in reversed(range(count)):
        F = data.F[(t + 1) % count]
        H = own[t] + np.einsum("kib,kjb->ijb", F, np.einsum("klb,ljb->kjb", P, F))
        diagonal = np.einsum("iib->ib", H)
        found.diagonal[:] += diagonal
        for j in reversed(range(states, size)):
            pivot, least = H[j, j], floor * np.abs(diagonal[j]) + TIE_BREAK
            lost = ~(pivot > least)
            pivot, found.diagonal[j, lost] = np.where(lost, np.abs(pivot) + least, pivot), np.inf
            found.firsts[t, j - states, :j] = gain = H[j, :j] / pivot
            H = H[:j, :j] - gain[:, None] * H[j, :j]
            curvature, rigid = pivot, np.zeros(batch, bool)
            for row in np.flatnonzero(pivots == j):
                c, weight = data.G[t, row, j], found.weights[t, row]
                held = weight < 0
                heavy = np.where(rigid, -weight, RIGID) * curvature / np.where(held, c * c, 1)
                weight[:] = np.where(held, np.minimum(heavy, UNBOUNDED), weight)
                rigid = rigid | held
                found.rests[t, row, :j] = rest = data.G[t, row, :j] - c * gain
                merged = pivot + weight * c * c
                found.kept[t, row], found.taken[t, row] = kept, taken = pivot / merged, weight * c / merged
                H += (weight * kept * rest)[:, None] * rest
                pivot, gain = merged, kept * gain + taken * data.G[t, row, :j]
            found.inverses[t, j - states], found.gains[t, j - states, :j] = 1 / pivot, gain
        P = (H + H.transpose(1, 0, 2)) / 2
    return found


@dataclass(frozen=True)
class Step:
    """The change in the variables and in the rows' values, and the force that each row then has."""

    dz: Array
    da: Array
    dy: Array


def newton(data: Matrices, pivots: Indices, factor: Factor, gradient: Array, forces: Array) -> Step:
    """The step for this gradient. Each row also pushes, with its force plus its weight times its move."""
    count, states, size, _ = data.F.shape
    plain, merged = pivots < 0, [np.flatnonzero(pivots == j) for j in range(size)]
    gradient = gradient + transposed_times(data.G[:, plain], forces[:, plain])
    feeds, dy, g = np.zeros_like(gradient[:, states:]), np.zeros_like(forces), np.zeros_like(gradient[0])
    for t in reversed(range(count)):
        g = gradient[t] + transposed_times(data.F[(t + 1) % count], g[:states])
        for j in reversed(range(states, size)):
            g[:j] -= factor.firsts[t, j - states, :j] * g[j]
            for row in merged[j]:
                dy[t, row] = factor.kept[t, row] * forces[t, row] - factor.taken[t, row] * g[j]
                g[:j] += factor.rests[t, row, :j] * dy[t, row]
                g[j] += data.G[t, row, j] * forces[t, row]
            feeds[t, j - states] = -factor.inverses[t, j - states] * g[j]
    dz = forward(data.F, factor, feeds)
    da = times(data.G, dz)
    dy += factor.weights * factor.kept * times(factor.rests, dz)
    for j in range(states, size):
        later = np.zeros_like(dy[:, 0])
        for row in merged[j][::-1]:
            dy[:, row] += factor.taken[:, row] * later
            later -= data.G[:, row, j] * dy[:, row]
    dy[:, plain] = (forces + factor.weights * da)[:, plain]
    return Step(dz, da, dy)


def forward(F: Array, factor: Factor, feeds: Array, drift: Array | None = None) -> Array:
    """The trajectory on which each input is its feed less its feedback."""
    count, states, size, _ = F.shape
    z = np.zeros((count, size, feeds.shape[-1]), feeds.dtype)
    for t in range(count):
        z[t, :states] = (times(F[t], z[t - 1]) if t else 0) + (0 if drift is None else drift[t])
        for j in range(states, size):
            z[t, j] = feeds[t, j - states] - (factor.gains[t, j - states, :j] * z[t, :j]).sum(axis=0)
    return z


def reduced(F: Array, factor: Factor, gradient: Array) -> Array:
    """The gradient less the dynamics' forces, with costates that make it vanish at an optimum."""
    count, states, size, _ = F.shape
    left, g = np.zeros_like(gradient), np.zeros_like(gradient[0])
    for t in reversed(range(count)):
        g = gradient[t] + transposed_times(F[(t + 1) % count], g[:states])
        left[t] = g
        for j in reversed(range(states, size)):
            g[:j] -= factor.gains[t, j - states, :j] * g[j]
        left[t, :states] -= g[:states]
    return left
