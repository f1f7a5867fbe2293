"""The box of the state, where the user gives none: what the limits and the references let it reach."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..arrays import Array
from ..box import Box
from ..errors import InputError
from .arguments import Given, widest
from .cost import last_weight
from .dynamics import LinearModel
from .plant import Point
from .tapped import Tapped

_ROOM = 0.125
"""Each range is widened by this share of itself on either side, for loads and overshoot."""
_BLOCKS, _LATER_BLOCKS = 30, 10
"""The state is taken after so many changes of input, and the outputs keep their range for so many more."""
_SETTLED = 4
_MOST_GROWTH = 1e4


def state_box(
    model: LinearModel,
    tapped: Tapped | None,
    C: Array,
    given: Mapping[str, Given],
    point: Point,
    horizon: int,
) -> tuple[Box, Box]:
    """And the range of the inputs, which is finite where their bounds are not."""
    if tapped:
        A, B, C = tapped.A, tapped.undelayed, tapped.C
    else:
        A, B = model.at(0)[0], np.hstack(model.at(0)[1:])
    outputs = _output_range(given, point)
    inputs = _input_range(A, B, C, outputs, widest(given["u_min"], given["u_max"]) - point.u, horizon)
    pushes = widest(given["d"], given["d"]) - point.disturbance(model.disturbances.count)
    signals = np.hstack([inputs, pushes])
    poles = np.abs(np.linalg.eigvals(A))
    slowest = max(horizon, 1 / (1 - poles[poles < 1 - 1e-6].max(initial=0.0)))
    longest = np.log(_MOST_GROWTH) / max(np.log(max(poles.max(), 1.0)), 1e-12) / (_BLOCKS + _LATER_BLOCKS)
    lengths = {1, max(1, int(min(np.ceil(_SETTLED * slowest / _BLOCKS), longest)))}
    reaches = [_reach(A, B, C, _widened(signals), outputs, length, min(longest, 1.0)) for length in lengths]
    ends = np.array([np.min(reaches, axis=(0, 1)), np.max(reaches, axis=(0, 1))])
    if tapped:
        ends = np.hstack([ends, np.repeat(signals, tapped.depths, axis=1)])
    return Box(*(ends + point.x)), Box(*(inputs + point.u))


def _widened(ends: Array) -> Array:
    """It takes in the operating point too."""
    ends = np.array([np.minimum(ends[0], 0.0), np.maximum(ends[1], 0.0)])
    widths = _finite(ends).sum(axis=0)
    return np.asarray(ends + _ROOM * widths * np.array([[-1], [1]]))


def _output_range(given: Mapping[str, Given], point: Point) -> Array:
    """An output keeps near its references, if they move it and it has a weight, or else within its bounds."""
    wanted = _widened(widest(given["reference"], given["reference"]) - point.y)
    follows = (np.diag(last_weight(given["Q"])) > 0) & (wanted[1] > wanted[0])
    return np.where(follows, wanted, _widened(widest(given["y_min"], given["y_max"]) - point.y))


def _input_range(A: Array, B: Array, C: Array, outputs: Array, bounds: Array, horizon: int) -> Array:
    """With no bound, twice what takes an output across its range within the horizon."""
    state, most = np.zeros((len(A), bounds.shape[1])), np.zeros((len(C), bounds.shape[1]))
    for _ in range(max(horizon, len(A))):
        state = A @ state + B[:, : bounds.shape[1]]
        most = np.maximum(most, np.abs(C @ state))
    sizes = _finite(outputs).max(axis=0)[:, None]
    usable = (most > 0) & (sizes > 0)
    needed = 2 * np.where(usable, sizes / np.where(usable, most, 1.0), np.inf).min(axis=0)
    # Outputs that are to go different ways can need far more of inputs that move them alike.
    effects = (C @ state / np.where(sizes > 0, sizes, np.inf)) * _finite(needed)
    apart = 2 * np.abs(np.linalg.pinv(effects, 1e-3))
    needed = np.maximum(needed, _finite(needed) * apart.sum(axis=1))
    other = _finite(bounds).max(axis=0)
    needed = np.where(np.isfinite(needed), np.maximum(needed, other), other)
    for k in np.flatnonzero(~np.isfinite(bounds).all(axis=0) & (needed == 0))[:1]:
        raise InputError(
            f"Nothing says how far the plant moves: input {k} has no bounds, and no output that it moves has "
            "any. Give u_min and u_max, or a Box for the reference."
        )
    return np.where(np.isfinite(bounds), bounds, np.sign(bounds) * needed)


def _finite(values: Array) -> Array:
    return np.where(np.isfinite(values), np.abs(values), 0.0)


def _reach(A: Array, B: Array, C: Array, signals: Array, outputs: Array, length: int, share: float) -> Array:
    """The least and the greatest of each state, from rest, with signals that change every `length` steps."""
    from scipy.optimize import linprog  # It is slow to load.

    (nx, width), sizes = B.shape, np.abs(signals).max(axis=0)
    sizes = np.where(sizes > 0, sizes, 1.0)
    block = np.linalg.matrix_power(np.block([[A, B * sizes], [np.zeros((width, nx)), np.eye(width)]]), length)
    taken, later = (max(1, int(share * blocks)) for blocks in (_BLOCKS, _LATER_BLOCKS))
    states = [np.zeros((nx, (taken + later) * width))]
    for k in range(taken + later):
        states.append(block[:nx, :nx] @ states[-1])
        states[-1][:, k * width : (k + 1) * width] = block[:nx, nx:]
    sides = np.concatenate([-outputs[0], outputs[1]])
    limited = np.isfinite(sides) & (sides > 0)
    rows = np.vstack([np.vstack([-C, C])[limited] @ each / sides[limited, None] for each in states[1:]])
    bounds: Any = np.tile((signals / sizes).T, (taken + later, 1))

    def furthest(row: Array) -> float:
        found = linprog(-row / (np.abs(row).max() or 1.0), rows, np.ones(len(rows)), bounds=bounds)
        return float(row @ np.asarray(found.x) if found.success else np.maximum(*(row * bounds.T)).sum())

    return np.array([[sign * furthest(sign * row) for row in states[taken]] for sign in (-1, 1)])
