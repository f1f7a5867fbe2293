"""Riccati sweeps over a batch, for the iterations: the reference for wq_riccati.h and wq_sweeps.h."""

from dataclasses import dataclass

import numpy as np

from ...problem.arrays import Array
from .data import Matrices, times, transposed_times


@dataclass(frozen=True)
class Factor:
    """The inputs are eliminated from the last to the first.

    gains: what input j subtracts for each unit of the variables before it. inverses: of the pivots.
    diagonal: the sum over the stages of each variable's curvature before the elimination, which is what its
        rounding grows with.
    """

    gains: Array
    inverses: Array
    diagonal: Array


def factor(data: Matrices, weights: Array) -> Factor:
    """Of the cost plus half of each row's square times its weight."""
    count, states, size, _ = data.F.shape
    own = data.H + np.einsum("trib,trjb->tijb", data.G * weights[:, :, None], data.G)
    batch, inputs = max(own.shape[-1], data.F.shape[-1]), size - states
    found = Factor(
        *(np.zeros((*shape, batch)) for shape in [(count, inputs, size), (count, inputs), (size,)])
    )
    P = np.zeros((states, states, batch))
    for t in reversed(range(count)):
        F = data.F[(t + 1) % count]
        H = own[t] + np.einsum("kib,kjb->ijb", F, np.einsum("klb,ljb->kjb", P, F))
        found.diagonal[:] += np.einsum("iib->ib", H)
        for j in reversed(range(states, size)):
            found.inverses[t, j - states] = inverse = 1 / np.maximum(H[j, j], 1e-100)
            found.gains[t, j - states, :j] = gain = H[j, :j] * inverse
            H = H[:j, :j] - gain[:, None] * H[j, :j]
        P = (H + H.transpose(1, 0, 2)) / 2
    return found


def newton(F: Array, factor: Factor, gradient: Array) -> Array:
    """The step for this gradient."""
    count, states, size, _ = F.shape
    feeds, g = np.zeros_like(gradient[:, states:]), np.zeros_like(gradient[0])
    for t in reversed(range(count)):
        g = gradient[t] + transposed_times(F[(t + 1) % count], g[:states])
        for j in reversed(range(states, size)):
            g[:j] -= factor.gains[t, j - states, :j] * g[j]
            feeds[t, j - states] = -factor.inverses[t, j - states] * g[j]
    return forward(F, factor, feeds)


def forward(F: Array, factor: Factor, feeds: Array, drift: Array | None = None) -> Array:
    """The trajectory on which each input is its feed less its feedback."""
    count, states, size, _ = F.shape
    z = np.zeros((count, size, feeds.shape[-1]))
    for t in range(count):
        z[t, :states] = (times(F[t], z[t - 1]) if t else 0) + (0 if drift is None else drift[t])
        for j in range(states, size):
            z[t, j] = feeds[t, j - states] - (factor.gains[t, j - states, :j] * z[t, :j]).sum(axis=0)
    return z
