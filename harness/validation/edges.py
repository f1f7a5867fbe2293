"""Parameters that uniform draws miss: the corners of the box, and both sides of an edge within it."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...problem.arrays import Array, in_type

Labelling: TypeAlias = Callable[[Array], NDArray[Any]]
"""Gives each row of theta a label, such as whether it is feasible, or a row, such as its active set."""

BISECTIONS = 25
"""Enough to reach neighbouring numbers in float32."""
DISTANCES = tuple(10 ** (-k / 2) for k in range(2, 15))
"""From an edge, as shares of the segment that crosses it: from a tenth down to float32's rounding."""
_NEAREST_DECADE = -6
"""A draw near a corner may be as little as a millionth of the box's width from it."""


def corners(low: Array, high: Array, count: int, rng: np.random.Generator) -> Array:
    """Distinct corners of the box: all of them if there are at most `count`, and else up to `count`."""
    wide = np.flatnonzero(high > low)
    if 2**wide.size <= count:
        picks = (np.arange(2**wide.size)[:, None] >> np.arange(wide.size)) & 1
    else:
        picks = rng.permutation(np.unique(rng.integers(0, 2, (count, wide.size)), axis=0))
    theta = np.tile(low, (len(picks), 1))
    theta[:, wide] = np.where(picks, high[wide], low[wide])
    return theta


def near_corners(low: Array, high: Array, count: int, rng: np.random.Generator) -> Array:
    """Points of the box, each entry of which is a log-uniform distance from one of its ends."""
    inward = (high - low) * 10 ** rng.uniform(_NEAREST_DECADE, 0, (count, low.size))
    return np.where(rng.integers(0, 2, inward.shape), high - inward, low + inward)


def rounded(theta: Array, dtype: str) -> Array:
    """The parameters as a solver of that type sees them."""
    return in_type(theta, dtype).astype(np.float64)


def differ(first: NDArray[Any], second: NDArray[Any]) -> NDArray[np.bool_]:
    """Which instances have different labels."""
    return np.asarray((first != second).any(axis=tuple(range(1, first.ndim))))


def bisect(first: Array, second: Array, label: Labelling, dtype: str) -> tuple[Array, Array]:
    """Bracket a change of label between each row of `first` and that of `second`, whose labels differ.

    Returns two shares of the way for each: one with the label of `first`, and a later one without it.
    `label` always gets one row for each segment, in order and rounded to `dtype`, so it may keep warm starts.
    """
    before, after = np.zeros(len(first)), np.ones(len(first))
    start = label(rounded(first, dtype))
    for _ in range(BISECTIONS):
        middle = (before + after) / 2
        crossed = differ(start, label(rounded(first + middle[:, None] * (second - first), dtype)))
        before, after = np.where(crossed, before, middle), np.where(crossed, middle, after)
    return before, after


def across_edges(
    first: Array, second: Array, label: Labelling, dtype: str, distances: tuple[float, ...] = DISTANCES
) -> Array:
    """Points on both sides of the edge that `bisect` finds, in order and rounded to `dtype`.

    The shape is (segments, 2 * len(distances) + 2, p). The middle two bracket the edge. Where a segment ends
    too near the edge for a distance, that is a share of what remains of it, so no point leaves the segment.
    """
    before, after = (shares[:, None] for shares in bisect(first, second, label, dtype))
    steps = np.sort([0.0, *distances])
    back, on = (np.where(steps < room, steps, steps * room) for room in (before, 1 - after))
    shares = np.sort(np.hstack([before - back, after + on]), axis=1)
    return rounded(first[:, None] + shares[..., None] * (second - first)[:, None], dtype)
