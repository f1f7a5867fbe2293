"""Interior-point steps, which mend a bad guess of the rows that bind: the reference for wq_interior.h."""

from dataclasses import dataclass

import numpy as np

from ...problem.arrays import Array, Indices, Mask
from .constants import (
    CENTRING,
    COOLING,
    HEAVIEST,
    LEAST_SHARE,
    LENIENT,
    REFLECTION,
    RUNAWAY,
    STAGNANT,
    START_WEIGHT,
    STEADY_ROWS,
)
from .data import Batched
from .farkas import seek_conflict
from .point import HELD, Context, Point, root

_ROWS = (0, 1, 2)


@dataclass
class Interior(Batched):
    """The first four have both sides of each row, as `Point.gaps` does. Each pair's product is steered to
    `target`.

    y, slack: the multiplier, and the distance from the bound.
    excess, room: with a linear price, how far the bound has given, and how far y is below the price.
    mu: the mean product of the first pair.
    begun: 1 once the rows that were iterated on are set, and 2 once all are.
    guess: the last step's regions. tried, tried_at: those that were last handed over, and mu then.
    unmet: the violations of the hard rows, times their norms.
    """

    y: Array
    slack: Array
    excess: Array
    room: Array
    mu: Array
    target: Array
    begun: Indices
    guess: Indices
    tried: Indices
    tried_at: Array
    unmet: Array


def unbegun(context: Context, point: Point) -> Interior:
    """Notes the multipliers and, in the place of the slacks, the gaps."""
    y = np.maximum(context.signs * point.y, 0).astype(point.gaps.dtype)
    pairs = y, point.gaps.copy(), np.ones_like(y), np.ones_like(y)
    mu, target, *later = np.zeros((4, point.index.size), y.dtype)
    return Interior(*pairs, mu, target, 0 * point.index, point.regions.copy(), point.regions.copy(), *later)


def improve_guess(context: Context, whole: Point, state: Interior) -> None:
    """Step until each instance has a guess that is worth trying."""
    _begin(context, whole, state)
    point, inner, at = whole, state, np.arange(whole.index.size)
    while at.size:
        before, mu = inner.unmet, inner.mu
        dy = _step(context, point, inner)
        unmet = np.maximum(point.gaps, 0) * point.norms * context.hard
        inner.unmet = np.where(context.looked_at(point), unmet, 0).sum(_ROWS)
        stuck = (np.abs(inner.unmet - before) < STAGNANT * before) | (inner.mu > RUNAWAY * mu)
        seek_conflict(context, point, dy, stuck & (inner.unmet > LENIENT * context.radius))
        context.offer(point, np.isfinite(inner.mu))
        steady = (point.regions != inner.guess).sum(axis=(0, 1)) <= STEADY_ROWS
        fresh = (point.regions != inner.tried).any(axis=(0, 1)) | ~(inner.mu >= COOLING * inner.tried_at)
        ready = (steady & fresh) | ~context.undecided(point)
        inner.guess = point.regions.copy()
        inner.tried = np.where(ready, point.regions, inner.tried)
        inner.tried_at = np.where(ready, inner.mu, inner.tried_at)
        whole.put(at, point)
        state.put(at, inner)
        point, inner, at = point.of(~ready), inner.of(~ready), at[~ready]


def _mean(values: Array, live: Mask) -> Array:
    return np.asarray(
        np.where(live, values, 0).sum(_ROWS) / np.maximum(live.sum(_ROWS), 1).astype(values.dtype)
    )


def _begin(context: Context, point: Point, state: Interior) -> None:
    """Move the pairs of the rows that are newly looked at onto the curve where their product is mu."""
    early, sides = context.form.early[..., None], context.form.sides[..., None]
    new = sides & np.where(early, state.begun == 0, point.whole & (state.begun < 2))
    y, weight = state.y, START_WEIGHT * point.norms**2
    gap = np.where(early, np.maximum(state.slack, point.gaps), point.gaps)
    products = y * (np.abs(gap) + y / weight) + (np.maximum(gap, 0) * point.norms) ** 2
    first = _mean(products, sides & early) + context.radius**2
    state.mu, state.tried_at = (np.where(state.begun, known, first) for known in (state.mu, state.tried_at))
    state.target = np.where(state.begun, state.target, CENTRING * first)
    given = np.where(y > context.linear, np.maximum(gap, 0), 0)
    inward = y / weight + np.minimum(gap, 0) * (y == 0)
    far = np.abs(inward) + root(state.mu / START_WEIGHT) / point.norms
    slack = np.where(inward > 0, state.mu / (weight * far), far)
    y = state.mu / slack
    room = np.maximum(context.linear + context.quadratic * given - y, LEAST_SHARE * context.linear)
    started = (y, slack, np.maximum(given, state.mu / room), room)
    old = (state.y, state.slack, state.excess, state.room)
    state.y, state.slack, state.excess, state.room = (
        np.where(new, *pair) for pair in zip(started, old, strict=True)
    )
    state.begun = 1 + point.whole


def _step(context: Context, point: Point, state: Interior) -> Array:
    """A whole Newton step on the perturbed conditions. Each pair that it takes too far is then put back.

    Returns the change in the multipliers.
    """
    live, signs = context.form.sides[..., None] & context.looked_at(point), context.signs
    price, linear, target = context.quadratic, context.linear, state.target
    is_square, is_linear = linear == 0, (linear > 0) & ~context.hard
    y, slack = np.where(live, state.y, 0), np.where(live, state.slack, 1)
    # A soft bound gives by `given + yields * dy`. Others give by `softness`, which caps their weights.
    spring = state.room + price * state.excess
    softness = ~(is_square | context.merged) / (HEAVIEST * point.norms**2)
    yields = np.where(is_linear, state.excess / spring, np.where(is_square, 1 / price, 0))
    given = np.where(is_linear, (target + state.excess * (state.room - linear + y)) / spring, yields * y)
    inverse = live / (slack + (yields + softness) * y)

    def change() -> Array:
        return np.asarray(np.where(live, (target + y * (point.gaps - given)) * inverse, 0))

    point.y = (signs * y).sum(axis=0, dtype=np.float64)
    factored = context.factor(point, (y * inverse).sum(axis=0), context.span(point))
    step = context.advance(point, factored, point.gradient(), (signs * change()).sum(axis=0))
    context.count("interior", point)

    dy = change()
    new_y, excess = y + dy, given + yields * dy
    new_slack = excess + softness * dy - point.gaps
    room = linear + price * excess - new_y
    kinds = (
        live
        & (new_slack * point.norms**2 < new_y)
        & ((new_slack * y < new_y * slack) | (context.hard & (point.gaps > 0)))
    ) * (HELD + (is_square | (is_linear & (room * state.excess < excess * state.room))))
    upper = (kinds[0] > 0) & ~((kinds[1] > 0) & (new_y[1] > new_y[0]))
    point.regions = np.where(upper, kinds[0], -kinds[1]).astype(np.int8)
    point.y = np.where(point.regions == 0, 0, (signs * new_y).sum(axis=0)).astype(np.float64)
    overshoot = np.maximum(-new_y * new_slack, 0) + np.where(is_linear, np.maximum(-excess * room, 0), 0)
    widest = np.where(
        context.hard & (point.gaps[::-1] > 0), np.abs(point.gaps.sum(axis=0)) + LEAST_SHARE * slack, np.inf
    )
    state.y = np.where(live, _kept_positive(new_y, y), state.y)
    state.slack = np.where(live, np.minimum(np.maximum(new_slack, LEAST_SHARE * slack), widest), state.slack)
    state.excess = np.where(live & is_linear, np.maximum(excess, LEAST_SHARE * state.excess), state.excess)
    state.room = np.where(live & is_linear, _kept_positive(room, state.room), state.room)
    state.mu = _mean(state.y * state.slack, live)
    state.target = CENTRING * state.mu + np.minimum(REFLECTION * _mean(overshoot, live), state.mu)
    return step.dy


def _kept_positive(new: Array, old: Array) -> Array:
    return np.asarray(np.maximum(np.maximum(new, LEAST_SHARE * old), -REFLECTION * new))
