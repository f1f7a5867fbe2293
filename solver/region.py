"""The parameters that a search may visit: a box, or the part of one that samples reach.

Matrices that depend on a speed lie along a curve in their box, and the rest of it is no plant at all. So
entries that depend on others keep the values of one sample, and only independent ones move freely.
"""

from dataclasses import dataclass

import numpy as np

from ..problem.arrays import Array, Indices, Mask

_FEWEST_TO_JUDGE = 200
_MOST_TO_JUDGE = 2000
_UNEVEN = 2.5
"""Kolmogorov's statistic, times the root of the count. Uniform samples pass it all but once in 100,000."""
_CORRELATED = 5.5
"""In standard deviations of a correlation between independent entries."""
_JUMPING_SHARE = 0.15
"""Of the moves. These end on faces of the box."""
_NEIGHBOURS = 200
"""A sample gives way to the nearest of up to this many others."""


@dataclass(frozen=True)
class Region:
    """The entries `tied` are together those of a row of `samples`. The rest are anywhere from low to high."""

    low: Array
    high: Array
    tied: Mask
    samples: Array

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Half are uniform. The others have a random share of their entries pushed out to the faces."""
        shares = rng.random((count, self.low.size))
        pushed = rng.random(shares.shape) < (np.arange(count) % 2 * rng.uniform(0.2, 1.2, count))[:, None]
        theta = np.where(pushed, self._face(shares), self.low + shares * (self.high - self.low))
        if self.tied.any():
            rows = rng.permutation(len(self.samples))[np.arange(count) % len(self.samples)]
            theta[:, self.tied] = self.samples[rows]
        return np.clip(theta, self.low, self.high)

    def move(self, theta: Array, steps: Array, rng: np.random.Generator) -> Array:
        """Each row moved by about its step, as a share of the box: in all of its entries, or in a few."""
        width, shape = self.high - self.low, theta.shape
        moving = np.flatnonzero((width > 0) & ~self.tied)
        which = rng.random(shape) < max(moving.size, 1) ** -rng.uniform(-0.3, 1, (len(theta), 1))
        if moving.size:
            which[np.arange(len(theta)), rng.choice(moving, len(theta))] = True
        moved = theta + which * steps[:, None] * width * rng.standard_normal(shape)
        jumps = which & (rng.random((len(theta), 1)) < _JUMPING_SHARE)
        # Half of those go to the nearer face, and half to either.
        shares = (moved - self.low) / np.where(width > 0, width, 1.0)
        shares = np.where(rng.random((len(theta), 1)) < 0.5, shares, rng.random(shape))
        moved = np.where(jumps, self._face(shares), moved)
        moved = np.where(self.tied, theta, np.clip(moved, self.low, self.high))
        if self.tied.any():
            for k in np.flatnonzero(rng.random(len(theta)) < (0.3 if moving.size else 1)):
                moved[k, self.tied] = self.samples[self._near(theta[k, self.tied], float(steps[k]), rng)]
        return moved

    def _face(self, shares: Array) -> Array:
        return np.where(shares < 0.5, self.low, self.high)

    def _near(self, values: Array, step: float, rng: np.random.Generator) -> Indices:
        rows = rng.integers(len(self.samples), size=min(round(1 / step), _NEIGHBOURS))
        gaps = (self.samples[rows] - values) / (self.high - self.low)[self.tied]
        return np.asarray(rows[np.einsum("ij,ij->i", gaps, gaps).argmin()])


def region_of(low: Array, high: Array, samples: Array | None = None) -> Region:
    """The box, or what `samples`, of shape (count, p), show of it. They may also lie outside it."""
    if samples is None:
        return Region(low, high, np.zeros(low.size, bool), np.zeros((0, 0)))
    least, most = samples.min(axis=0), samples.max(axis=0)
    tied = most > least
    if len(samples) >= _FEWEST_TO_JUDGE:
        shares = (samples[:_MOST_TO_JUDGE, tied] - least[tied]) / (most - least)[tied]
        tied[tied] = ~_uniform_and_independent(shares)
    # Uniform samples stop short of the ends of their range by about its width over their count.
    reach = ~tied * 10 * (most - least) / len(samples)
    least = np.where(np.abs(least - low) <= reach, low, least)
    most = np.where(np.abs(most - high) <= reach, high, most)
    return Region(least, most, tied, samples[:, tied])


def _uniform_and_independent(shares: Array) -> Mask:
    """For each column, whether it is uniform in [0, 1], with no sign that it depends on another."""
    count, columns = shares.shape
    even = ((np.arange(count) + 0.5) / count)[:, None]
    free = np.abs(np.sort(shares, axis=0) - even).max(axis=0) * np.sqrt(count) < _UNEVEN
    # The distance from the middle shows what the value alone would not, such as a disc.
    features = np.hstack([shares, np.abs(shares - np.median(shares, axis=0))])
    features -= features.mean(axis=0)
    features /= np.maximum(np.linalg.norm(features, axis=0), 1e-12)
    for column in np.flatnonzero(free):
        own = [column, column + columns]
        correlations = np.delete(features[:, own].T @ features, own, axis=1)
        free[column] = np.abs(correlations).max(initial=0) * np.sqrt(count) < _CORRELATED
    return np.asarray(free)
