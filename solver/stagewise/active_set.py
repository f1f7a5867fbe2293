"""Newton steps that hold a guess of the rows, and the check: the reference for wq_active_set.h."""

from dataclasses import dataclass

import numpy as np

from ...problem.arrays import Array, Indices, Mask
from ..constants import TIE_BREAK
from ..result import INACCURATE, INFEASIBLE, SOLVED
from .constants import (
    DEPENDENT,
    FIRST_CHANGES,
    LENIENT,
    MOST_LOOSENING,
    MOST_ROUNDS,
    NEAR,
    SLOW,
    STIFF,
    STIFFENING,
)
from .data import Batched, times, transposed_times
from .farkas import conflict
from .point import FREE, HELD, PRICED, Context, Point, root
from .riccati import Factor, forward, reduced

_NARROW, _WIDE, _NONE = range(3)
"""How a step's residual is computed. With none, it only closes the gaps that the last step left."""
_ROWS = (0, 1)


@dataclass
class _Attempt(Batched):
    """stiffness: of each held row, over its curvature.
    dy: the last step's change in the multipliers. pending: all of it since the residual was last computed.
    moved: the inputs' steps since the residual was last wide, over their tolerances.
    left: the held rows' gaps after the last step, over what is allowed.
    stale: the factor is not that of the regions.
    changes, rounds: the steps that changed the regions, and those that did not.
    """

    stiffness: Array
    dy: Array
    pending: Array
    residual: Indices
    moved: Array
    left: Array
    stale: Mask
    changes: Indices
    rounds: Indices


def try_guess(context: Context, whole: Point, earlier: int) -> None:
    """Step until each instance is decided, or its guess proves too poor. Each `earlier` try allows more."""
    point, at, patience = whole, np.arange(whole.index.size), FIRST_CHANGES + earlier
    rows, (moved, left) = np.zeros((2, *point.y.shape), point.y.dtype), np.full((2, at.size), np.inf, point.y.dtype)
    residual, changes, rounds = np.zeros((3, at.size), np.int64)
    attempt = _Attempt(STIFF + rows[0], *rows, residual, moved, left, at >= 0, changes, rounds)
    going = context.steps[point.index] < context.max_steps
    while going.any():
        point, attempt, at = point.of(going), attempt.of(going), at[going]
        wrong = _judge(context, point, attempt, _step(context, point, attempt))
        attempt.changes += wrong > 0
        attempt.rounds += wrong == 0
        whole.put(at, point)
        going = (context.status[point.index] == INACCURATE) & (context.steps[point.index] < context.max_steps)
        going &= (np.maximum(wrong, attempt.changes) <= patience) & (attempt.rounds < MOST_ROUNDS)


def _step(context: Context, point: Point, attempt: _Attempt) -> Factor:
    held, priced = np.abs(point.regions) == HELD, np.abs(point.regions) == PRICED
    stiff = attempt.stiffness * np.where(context.merged, -1, point.norms**2)
    factored = context.factor(point, np.where(held, stiff, priced * context.quadratic), attempt.stale)
    anew = attempt.residual != _NONE
    point.y, attempt.pending = point.y + anew * attempt.pending, ~anew * attempt.pending
    gradient = np.where(anew, point.gradient(), 0)
    if (wide := attempt.residual == _WIDE).any():
        point.span = np.where(wide, len(point.z), point.span)
        part = point.of(wide)
        gradient[..., wide] = _wide_residual(context, part, factored.of(wide))
        point.put(wide, part)
        attempt.moved[wide] = 0
    pull = factored.weights * np.where(point.regions > 0, point.gaps[0], -point.gaps[1])
    price = (np.sign(point.regions) * context.form.stages.linear[:, None] - point.y).astype(pull.dtype)
    forces = np.where(anew, np.where(priced, price + pull, np.where(held, pull, 0)), held * attempt.dy)
    step = context.advance(point, factored, gradient, forces)
    attempt.dy, attempt.pending = step.dy, attempt.pending + step.dy
    inputs = step.dz[:, context.form.stages.states :] / context.moves[:, None].astype(pull.dtype)
    attempt.moved = attempt.moved + root((inputs**2).sum(_ROWS))
    context.work["judged"][point.index] += point.span
    return factored


def _wide_residual(context: Context, point: Point, factored: Factor) -> Array:
    """Put the point on the dynamics, measure its gaps afresh, and return its reduced gradient."""
    data, vectors, states = point.exact, point.vectors, context.form.stages.states
    drift = vectors.c - point.z[:, :states]
    drift[1:] += times(data.F[1:], point.z[:-1])
    point.z += forward(data.F, factored, np.zeros_like(point.z[:, states:]), drift)
    point.gaps[:] = vectors.gaps(times(data.G, point.z)) - context.hard * point.loosened / point.norms
    context.work["wide"][point.index] += len(point.z)
    forces = transposed_times(data.G, point.y.astype(np.float64))
    return reduced(data.F, factored, times(data.H, point.z) + vectors.q + forces)


def _doubt(context: Context, factored: Factor) -> Array:
    """How many times too short rounding may have made a step: eps times a scaled condition number."""
    variances = context.form.variances[:, None]
    loosest = (factored.inverses / variances[context.form.stages.states :]).max(_ROWS, initial=1.0)
    stiffest = np.where(np.isinf(factored.diagonal), np.inf, factored.diagonal * variances).sum(axis=0)
    return np.asarray(context.eps * stiffest * loosest)


def _judge(context: Context, point: Point, attempt: _Attempt, factored: Factor) -> Indices:
    """Decide what follows a step. Returns how many rows were in the wrong region."""
    least_gap, wide = DEPENDENT * context.radius / 4, np.isfinite(attempt.moved)
    held = np.abs(point.regions) == HELD
    gaps = np.where(held, np.abs(attempt.dy) / factored.weights * point.norms, 0) / least_gap
    left = gaps.sum(_ROWS)
    lenient = np.full_like(left, LENIENT * context.radius)
    allowed = np.where(wide, np.minimum(4 * least_gap * np.maximum(left, 1), lenient), lenient)
    wrong = _regroup(context, point, attempt, allowed, ~wide * lenient)
    sure = attempt.moved * (2 + _doubt(context, factored)) <= 1
    solved = (wrong == 0) & sure & (left <= 1)
    slow = (wrong == 0) & (attempt.residual == _NONE) & (left > np.maximum(SLOW * attempt.left, 1))
    context.status[point.index[solved]], context.regions[..., point.index] = SOLVED, point.regions
    context.residuals[point.index] = np.column_stack([left * least_gap, attempt.moved])
    context.offer(point, solved)
    loosened = np.zeros_like(slow)
    if context.form.can_conflict and slow.any():
        loosened[slow] = _seek_conflict(context, point, attempt, slow)
    attempt.stiffness *= np.where(slow & ~loosened & (gaps * STIFFENING > left), STIFFENING, 1)
    attempt.left, attempt.stale = left, slow | (wrong > 0)
    again = np.where(wide | (slow & (left < 10 * NEAR)) | loosened, _WIDE, _NARROW)
    attempt.residual = np.where(attempt.stale, again, np.where(~sure & (left <= NEAR), _WIDE, _NONE))
    return wrong


def _regroup(context: Context, point: Point, attempt: _Attempt, allowed: Array, leeway: Array) -> Indices:
    """If any multiplier has left its region, go back to where the first did, and move that row alone.
    Otherwise every violated row enters. `allowed` and `leeway` are for gaps and multipliers, over the norms.
    """
    regions, dtype = point.regions, point.y.dtype
    equal = (point.gaps.sum(axis=0) >= 0) & (regions != FREE)
    turned = equal & (regions * (point.y + attempt.pending) < 0) & ((np.abs(regions) == HELD) | (context.linear == 0))
    point.regions = regions = np.where(turned, -regions, regions)
    side, priced = np.sign(regions).astype(dtype), np.abs(regions) == PRICED
    above = (side * point.y - context.form.stages.linear[:, None]).astype(dtype) + side * attempt.pending
    dear = ~priced & (above > 0)
    past = np.where(priced, -above, np.where(dear, above, -side * (point.y + attempt.pending)))
    leaves = (regions != FREE) & (past > leeway * point.norms)
    violated = point.in_span & (point.gaps * point.norms > allowed) & (regions == FREE)
    entering = np.where(violated[0], 1, -1 * violated[1]) * (HELD + (context.linear == 0))
    any_leaves = leaves.any(_ROWS)
    back = np.where(leaves, past / (np.abs(attempt.dy) + TIE_BREAK), -1).reshape(-1, allowed.size)
    first = any_leaves & (np.arange(len(back))[:, None] == back.argmax(axis=0)).reshape(regions.shape)
    attempt.pending = attempt.pending - np.clip(back.max(axis=0), 0, 1) * attempt.dy
    to = np.where(dear, PRICED * side, np.where(priced & (context.linear > 0), HELD * side, FREE))
    point.regions = np.where(first, to, regions + entering * ~any_leaves).astype(np.int8)
    point.y = np.where(first, np.where(to == FREE, 0, side * context.linear), point.y)
    attempt.pending = np.where(first, 0, attempt.pending)
    return np.asarray((leaves | violated.any(axis=0)).sum(_ROWS))


def _seek_conflict(context: Context, point: Point, attempt: _Attempt, which: Mask) -> Mask:
    """Gaps that do not close make the multipliers run along a ray. Returns where bounds were loosened."""
    part, dy = point.of(which), attempt.dy[..., which]
    usable = context.hard & ((part.regions * dy > 0) | (part.gaps.sum(axis=0) >= 0))
    needed, rounding = conflict(context, part, np.where(usable, dy, 0))
    is_real = needed > np.minimum(rounding, MOST_LOOSENING * context.radius)
    context.status[part.index[is_real]] = INFEASIBLE
    loosens = ~is_real & (needed > 0.75 * part.loosened)
    point.loosened[which] = np.where(loosens, 2 * needed, part.loosened)
    return np.asarray(loosens)
