"""Choosing the parameters that the network reads, where a matrix for each step makes hundreds."""

import numpy as np
from scipy.linalg import qr

from ..problem.arrays import Array, Indices, Mask

_FEW = 32
"""So many entries of the matrices are all read."""
_MOST = 16
_LEAST_SHARE = 0.02
"""Of the entries' variance, that one more must explain."""


def unread_parameters(entries: Indices, theta: Array) -> Mask:
    """A few stand for entries that follow from a few quantities. Many independent ones each matter little.

    entries: those of theta that are in the matrices.
    """
    spread, unread = theta.std(axis=0), np.zeros(theta.shape[1], bool)
    unread[entries] = True
    entries = entries[spread[entries] > 1e-9 * np.abs(theta[:, entries]).max(axis=0)]
    if entries.size:
        sample = theta[:2000, entries]
        R, order = qr((sample - sample.mean(axis=0)) / spread[entries], mode="r", pivoting=True)
        explained = (R**2).sum(axis=1)[: order.size] / (R**2).sum()
        telling = explained > (1e-4 if entries.size <= _FEW else _LEAST_SHARE)
        unread[entries[order[: explained.size][telling][: _FEW if entries.size <= _FEW else _MOST]]] = False
    return unread
