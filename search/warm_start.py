"""Deciding how near the last solve's parameters must be, for its solution to be the better start."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..problem.arrays import Array, Indices, Mask
from ..problem.qp import ParametricQP
from ..solver.dense.form import DenseForm
from ..solver.layer import Layer
from ..solver.method import Method, WarmStart
from .compiled import Readings
from .loops import Runs, moving_entries, next_parameters

_RADII = np.geomspace(0.002, 1.0, 19)
"""In half-widths of the box."""
_USUAL_RADIUS = 0.02
_REPEATED = 1e-9
"""Only the very same parameters are this near."""
_WORSE, _DEAREST = 1.1, 5
"""How much dearer than from the network so many of the loops' dearest steps may become."""
_RESAMPLES, _SURE = 200, 0.975
"""A loss is more than chance if it shows in this share of so many resamples of the runs."""


def usual_warm_start(qp: ParametricQP, method: Method) -> WarmStart | None:
    """At the usual radius. Where matrices vary, the successor has those of the box's centre.

    None for a solver that always starts from its last solution.
    """
    half = np.where(qp.high > qp.low, (qp.high - qp.low) / 2, qp.extent)
    if isinstance(method.form, DenseForm) and not method.finishes:
        # Its state is not shifted in time, so it serves only the parameters that it was for.
        return _unshifted(1 / (_USUAL_RADIUS * half))
    if not method.stopping.finish_steps:
        return None
    inputs, moving = qp.plant.B.shape[1] if qp.plant else 0, moving_entries(qp)
    # The past inputs that a dead time holds are the controller's own, so they are not watched.
    tables = qp.plant and qp.plant.controller
    unwatched = (
        slice(tables.states, moving)
        if tables and tables.dead_time and tables.dead_time.kept.size
        else slice(moving, moving)
    )
    centre = np.concatenate([np.zeros(inputs), qp.centre])
    points = centre + np.vstack([np.zeros(centre.size), np.eye(centre.size)])
    moved = next_parameters(qp, points[:, inputs:], points[:, :inputs])[:, : unwatched.start]
    signals = np.repeat(
        [part.name not in ("A", "B") for part in qp.parameters], [part.size for part in qp.parameters]
    )
    weights = (moved[1:] - moved[0]).T * np.append(np.ones(inputs), signals)
    weights = weights[:, : int(np.flatnonzero(weights.any(axis=0)).max(initial=-1)) + 1]
    successor = Layer(weights, moved[0] - weights @ centre[: weights.shape[1]])
    half[unwatched] = np.inf
    return WarmStart(1 / (_USUAL_RADIUS * half), successor, inputs, method.form.later_rows(qp))


def fitted_warm_start(
    usual: WarmStart, runs: Runs, cold: Readings, warm: Readings, fixed: int
) -> tuple[WarmStart, Indices]:
    """At the radius of least mean cost that keeps the worst and loses no step, and each step's charge then.

    warm: of a solver that always starts from the last solution.
    fixed: what the meter charges every solve.
    """
    distance = np.where(runs.fresh, np.inf, _USUAL_RADIUS * _distances(usual, runs.theta, cold.outputs))
    saved, work, lost = cold.charged - warm.charged, cold.charged - fixed, cold.solved & ~warm.solved

    def harms(near: Mask, steps: Indices) -> tuple[bool, bool]:
        before, after = (np.sort(each[steps])[-_DEAREST:].mean() for each in (work, work - near * saved))
        return bool((near & lost)[steps].any()), bool(after > _WORSE * before)

    best, most = _REPEATED, 0.0
    for radius in _RADII:
        if any(harms(near := distance <= radius, np.arange(distance.size))):
            break
        if saved[near].sum() >= most:
            best, most = float(radius), saved[near].sum()
    if best == _REPEATED:
        # On a loop that follows its model the last solution can save much, so chance must not rule it out.
        near = distance <= _RADII[0]
        losses = [((near * saved)[steps].sum() < 0, *harms(near, steps)) for steps in _resamples(runs)]
        best = _REPEATED if np.mean(losses, axis=0).max() >= _SURE else float(_RADII[0])
    nearness = usual.nearness * _USUAL_RADIUS / best
    warm_start = _unshifted(nearness) if best == _REPEATED else replace(usual, nearness=nearness)
    return warm_start, np.where(distance <= best, warm.charged, cold.charged)


def _unshifted(nearness: Array) -> WarmStart:
    """For parameters that stay where they were. It spares the flash and the time of predicting them."""
    return WarmStart(nearness, Layer(np.zeros((0, 0)), np.zeros(0)), 0, np.zeros(0, np.int64))


def _resamples(runs: Runs) -> Iterator[Indices]:
    """The steps of as many runs, drawn with replacement. Those of one run are far from independent."""
    rng, each = np.random.default_rng(0), np.split(np.arange(runs.fresh.size), np.flatnonzero(runs.fresh)[1:])
    for _ in range(_RESAMPLES):
        yield np.concatenate([each[k] for k in rng.integers(len(each), size=len(each))])


def _distances(warm_start: WarmStart, theta: Array, outputs: Array) -> Array:
    """Of each instance from the one before, as runtime_c/kernels/wq_warm_start.h has them."""
    last = np.roll(theta, 1, axis=0)
    moving, columns = warm_start.successor.weights.shape
    expected = last.copy()
    applied = np.roll(outputs, 1, axis=0)[:, : warm_start.inputs]
    expected[:, :moving] = warm_start.successor(np.hstack([applied, last])[:, :columns])
    stayed, moved = (np.linalg.norm(warm_start.nearness * (theta - at), axis=1) for at in (last, expected))
    return np.asarray(np.minimum(stayed, moved))
