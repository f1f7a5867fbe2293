"""Newton steps that hold a guess of the rows, and the check: the reference for wq_active_set.h."""

from dataclasses import dataclass

import numpy as np

from ...problem.arrays import Array, Indices, Mask
from ..constants import TIE_BREAK
from ..result import SOLVED
from .constants import (
    DEPENDENT,
    FIRST_CHANGES,
    FIRST_WRONG,
    LENIENT,
    MOST_ROUNDS,
    NEAR,
    SIGN_MARGIN,
    SLOW,
    STIFF,
    STIFFENING,
)
from .data import Batched, times, transposed_times
from .farkas import seek_conflict
from .point import FREE, HELD, PRICED, Context, Point, root
from .riccati import Factor, forward, reduced

_NARROW, _WIDE, _NONE = range(3)
"""How a step's residual is computed. With none, it only closes the gaps that the last step left."""
_ROWS = (0, 1)


@dataclass
class _Attempt(Batched):
    """stiffness: of each held row, over its curvature.
    dy: the last step's change in the multipliers.
    moved: the inputs' steps since the residual was last wide, over their tolerances.
    noise: what rounding has put into the multipliers since then, over the norms.
    left: the held rows' gaps after the last step, over what is allowed.
    stale: how many stages' factor is not that of the regions.
    changes, rounds: the steps that changed the regions, and those that did not.
    """

    stiffness: Array
    dy: Array
    residual: Indices
    moved: Array
    noise: Array
    left: Array
    stale: Indices
    changes: Indices
    rounds: Indices


def try_guess(context: Context, whole: Point, earlier: int) -> None:
    """Step until each instance is decided, or its guess proves too poor. Each `earlier` try allows more."""
    point, at = whole, np.arange(whole.index.size)
    dy, (moved, left) = np.zeros_like(point.gaps[0]), np.full((2, at.size), np.inf, point.gaps.dtype)
    residual, changes, rounds = np.zeros((3, at.size), np.int64)
    attempt = _Attempt(
        STIFF + dy, dy, residual, moved, moved.copy(), left, context.span(point), changes, rounds
    )
    going = context.undecided(point)
    while going.any():
        point, attempt, at = point.of(going), attempt.of(going), at[going]
        wrong = _judge(context, point, attempt, _step(context, point, attempt))
        attempt.changes += wrong > 0
        attempt.rounds += wrong == 0
        whole.put(at, point)
        going = context.undecided(point)
        going &= ((wrong <= FIRST_WRONG + earlier) | np.isfinite(attempt.moved)) & (
            attempt.changes <= FIRST_CHANGES + earlier
        )
        going &= attempt.rounds < MOST_ROUNDS


def _step(context: Context, point: Point, attempt: _Attempt) -> Factor:
    held, priced = np.abs(point.regions) == HELD, np.abs(point.regions) == PRICED
    stiff = attempt.stiffness * np.where(context.merged, -1, point.norms**2)
    factored = context.factor(point, np.where(held, stiff, priced * context.quadratic), attempt.stale)
    anew = attempt.residual != _NONE
    gradient = np.where(anew, point.gradient(), 0)
    if (wide := attempt.residual == _WIDE).any():
        point.whole = point.whole | wide
        part = point.of(wide)
        gradient[..., wide] = _wide_residual(context, part, factored.of(wide))
        point.put(wide, part)
        attempt.moved[wide] = attempt.noise[wide] = 0
    pull = factored.weights * np.where(point.regions > 0, point.gaps[0], -point.gaps[1])
    price = (np.sign(point.regions) * context.form.stages.linear[:, None] - point.y).astype(pull.dtype)
    forces = np.where(anew, np.where(priced, price + pull, np.where(held, pull, 0)), held * attempt.dy)
    step = context.advance(point, factored, gradient, forces)
    rounded = np.abs(forces) * np.where(context.merged, factored.kept, 1) + np.abs(step.dy)
    attempt.noise += context.eps * np.where(held, rounded / point.norms, 0).sum(_ROWS)
    attempt.dy, point.y = step.dy, point.y + step.dy
    inputs = step.dz[:, context.form.stages.states :] / context.moves[:, None].astype(pull.dtype)
    attempt.moved = attempt.moved + root((inputs**2).sum(_ROWS))
    context.count("judged", point)
    return factored


def _wide_residual(context: Context, point: Point, factored: Factor) -> Array:
    """Put the point on the dynamics, measure its gaps afresh, and return its reduced gradient."""
    data, vectors, states = point.exact, point.vectors, context.form.stages.states
    drift = vectors.c - point.z[:, :states]
    drift[1:] += times(data.F[1:], point.z[:-1])
    point.z += forward(data.F, factored, np.zeros_like(point.z[:, states:]), drift)
    point.gaps[:] = vectors.gaps(times(data.G, point.z)) - context.hard * point.loosened / point.norms
    context.work["wide"][point.index] += len(point.z)
    forces = transposed_times(data.G, point.y)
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
    wrong, changed = _regroup(context, point, attempt, allowed, ~wide * lenient)
    lost = (wrong == 0) & np.isinf(factored.diagonal).any(axis=0)
    sure = attempt.moved * (2 + _doubt(context, factored)) <= 1
    if context.form.stages.H.slopes.size:  # A cost that has shrunk has multipliers that noise can outweigh.
        pushes = np.where(held & (point.gaps.sum(axis=0) < 0), np.abs(point.y) / point.norms, np.inf)
        sure &= pushes.min(_ROWS) >= SIGN_MARGIN * attempt.noise
    solved = (wrong == 0) & sure & (left <= 1)
    slow = (wrong == 0) & ~lost & (attempt.residual == _NONE) & (left > np.maximum(SLOW * attempt.left, 1))
    context.status[point.index[solved]], context.regions[..., point.index] = SOLVED, point.regions
    context.residuals[point.index] = np.column_stack([left * least_gap, attempt.moved])
    context.offer(point, solved)
    loosened = seek_conflict(context, point, attempt.dy, slow | lost)
    attempt.stiffness *= np.where(slow & ~loosened & (gaps * STIFFENING > left), STIFFENING, 1)
    attempt.stiffness *= np.where(lost & ~loosened & (gaps > 0), 1 / STIFFENING, 1)
    attempt.left, attempt.stale = left, np.where(slow | lost, context.span(point), changed)
    again = np.where(wide | (slow & (left < 10 * NEAR)) | loosened, _WIDE, _NARROW)
    attempt.residual = np.where(attempt.stale, again, np.where(~sure & (left <= NEAR), _WIDE, _NONE))
    return wrong


def _regroup(
    context: Context, point: Point, attempt: _Attempt, allowed: Array, leeway: Array
) -> tuple[Indices, Indices]:
    """The row whose value has crossed a bound the furthest is held there, or priced. So is every crossed
    plain bound, while only those are held. If any multiplier has left its region, all go back to where the
    first did, and that row is moved too.

    `allowed` and `leeway` are for gaps and multipliers, over the norms. Returns how many rows were wrong, and
    how many stages there are up to the last that changed.
    """
    regions, linear = point.regions, context.form.stages.linear[:, None]
    is_one = (point.gaps.sum(axis=0) >= 0) & ((np.abs(regions) == HELD) | (linear == 0))
    regions = np.where(is_one & (regions * point.y < 0), -regions, regions)
    side, kind = np.sign(regions), np.abs(regions)
    # Beyond a linear price the multiplier may not move at all, so it is the gap that ends that region.
    is_dear = (kind == PRICED) & (linear > 0)
    over = side * point.y - linear
    rises = (kind == HELD) & (over > 0)
    past = np.where(rises, over, -side * point.y)
    leaves = (kind != FREE) & ~is_dear & (past > leeway * point.norms)
    upper = np.where(kind == FREE, point.gaps[0] > 0, side > 0)
    crossing = np.where(upper, *point.gaps) * point.norms * ((kind == FREE) * 1 - is_dear)
    crossing = np.where(context.looked_at(point) & (crossing > 0), crossing, 0)
    enters = _first_largest(crossing) & (crossing > allowed)
    is_tied = ((kind == HELD) & ~context.plain).any(_ROWS)
    enters |= context.plain & ~is_tied & (crossing > LENIENT * context.radius)
    regions_after = np.where(enters, np.where(upper, 1, -1) * (HELD + (linear == 0)), regions)
    back = np.where(leaves, past / (np.abs(attempt.dy) + TIE_BREAK), -1)
    first = leaves & _first_largest(back)
    point.regions = np.where(first, PRICED * side * rises, regions_after).astype(np.int8)
    rewound = point.y - np.clip(back.max(_ROWS), 0, 1) * attempt.dy
    point.y = np.where(first, np.where(rises, side * linear, 0), rewound)
    changed = (point.regions != regions).any(axis=1) * np.arange(1, len(regions) + 1)[:, None]
    return (leaves | enters | (crossing > LENIENT * context.radius)).sum(_ROWS), changed.max(axis=0)


def _first_largest(values: Array) -> Mask:
    flat = values.reshape(-1, values.shape[-1])
    return np.asarray(np.arange(len(flat))[:, None] == flat.argmax(axis=0)).reshape(values.shape)
