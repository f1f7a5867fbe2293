"""Choosing the parameters that the network reads, where a matrix for each step makes hundreds."""

import numpy as np
from scipy.linalg import qr

from ..problem.arrays import Array, Mask
from ..problem.stages import ONE, Stages

_FEW = 32
"""So many entries of the matrices are all read."""
_MOST = 16
_LEAST_SHARE = 0.02
"""Of the entries' variance, that one more must explain."""


def unread_parameters(stages: Stages, theta: Array) -> Mask:
    """A few stand for entries that follow from a few quantities. Many independent ones each matter little."""
    places = np.concatenate([blocks.places[:, 1] for blocks in (stages.F, stages.H, stages.G)])
    entries, spread = np.unique(places[places != ONE]), theta.std(axis=0)
    unread = np.zeros(theta.shape[1], bool)
    unread[entries] = True
    entries = entries[spread[entries] > 1e-9 * np.abs(theta[:, entries]).max(axis=0)]
    if entries.size:
        sample = theta[:2000, entries]
        R, order = qr((sample - sample.mean(axis=0)) / spread[entries], mode="r", pivoting=True)
        explained = (R**2).sum(axis=1)[: order.size] / (R**2).sum()
        telling = explained > (1e-4 if entries.size <= _FEW else _LEAST_SHARE)
        unread[entries[order[: explained.size][telling][: _FEW if entries.size <= _FEW else _MOST]]] = False
    return unread
