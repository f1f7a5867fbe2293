"""Interior-point steps, which mend a bad guess of the rows that bind: the reference for wq_interior.h."""

from dataclasses import dataclass

import numpy as np

from ...problem.arrays import Array, Indices, Mask
from .constants import (
    CENTRING,
    COOLING,
    HEAVIEST,
    HEAVIEST_MERGED,
    LEAST_SHARE,
    REFLECTION,
    START_WEIGHT,
    STEADY_ROWS,
)
from .data import Batched
from .point import HELD, Context, Point, root

_ROWS = (0, 1, 2)


@dataclass
class Interior(Batched):
    """The first four have both sides of each row, as `Point.gaps` does. Each pair's product is steered to
    `target`.

    y, slack: the multiplier, and the distance from the bound.
    excess, room: with a linear price, how far the bound has given, and how far y is below the price.
    mu: the mean product of the first pair. begun: the stages for which all this is set.
    guess: the last step's regions. tried, tried_at: those that were last handed over, and mu then.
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


def unbegun(context: Context, point: Point) -> Interior:
    """Notes the multipliers and, in the place of the slacks, the gaps."""
    y, (mu, target, tried_at) = np.maximum(context.signs * point.y, 0), np.zeros((3, point.index.size), point.y.dtype)
    pairs = y, point.gaps.copy(), np.ones_like(y), np.ones_like(y)
    return Interior(*pairs, mu, target, 0 * point.span, point.regions.copy(), point.regions.copy(), tried_at)


def improve_guess(context: Context, whole: Point, state: Interior) -> None:
    """Step until each instance has a guess that is worth trying."""
    _begin(context, whole, state)
    point, inner, at = whole, state, np.arange(whole.index.size)
    while at.size:
        _step(context, point, inner)
        context.offer(point, np.isfinite(inner.mu))
        steady = (point.regions != inner.guess).sum(axis=(0, 1)) <= STEADY_ROWS
        fresh = (point.regions != inner.tried).any(axis=(0, 1)) | ~(inner.mu >= COOLING * inner.tried_at)
        ready = (steady & fresh) | (context.steps[point.index] >= context.max_steps)
        inner.guess = point.regions.copy()
        inner.tried = np.where(ready, point.regions, inner.tried)
        inner.tried_at = np.where(ready, inner.mu, inner.tried_at)
        whole.put(at, point)
        state.put(at, inner)
        point, inner, at = point.of(~ready), inner.of(~ready), at[~ready]


def _mean(values: Array, live: Mask) -> Array:
    return np.asarray(np.where(live, values, 0).sum(_ROWS) / np.maximum(live.sum(_ROWS), 1).astype(values.dtype))


def _begin(context: Context, point: Point, state: Interior) -> None:
    """Move the pairs of the stages that are new in the span onto the curve where their product is mu."""
    stage, sides = np.arange(len(point.z))[:, None, None], context.form.sides[..., None]
    head, new = stage < context.form.head, sides & (stage >= state.begun) & point.in_span
    y, gap, weight = state.y, np.where(head, state.slack, point.gaps), START_WEIGHT * point.norms**2
    first = _mean(y * (np.abs(gap) + y / weight), sides & head) + context.radius**2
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
    state.y, state.slack, state.excess, state.room = (np.where(new, *pair) for pair in zip(started, old, strict=True))
    state.begun = point.span.copy()


def _step(context: Context, point: Point, state: Interior) -> None:
    """A whole Newton step on the perturbed conditions. Each pair that it takes too far is then put back."""
    live, signs = context.form.sides[..., None] & point.in_span, context.signs
    price, linear, target = context.quadratic, context.linear, state.target
    is_square, is_linear = linear == 0, (linear > 0) & ~context.hard
    y, slack = np.where(live, state.y, 0), np.where(live, state.slack, 1)
    # A soft bound gives by `given + yields * dy`. So does a hard one a little, which caps its weight.
    spring = state.room + price * state.excess
    cap = np.where(context.merged, HEAVIEST_MERGED, HEAVIEST).astype(y.dtype) * point.norms**2
    yields = np.where(is_linear, state.excess / spring, np.where(is_square, 1 / price, 0))
    given = np.where(is_linear, (target + state.excess * (state.room - linear + y)) / spring, yields * y)
    inverse = live / (slack + (yields + ~is_square / cap) * y)

    def change() -> Array:
        return np.asarray(np.where(live, (target + y * (point.gaps - given)) * inverse, 0))

    point.y = (signs * y).sum(axis=0)
    factored = context.factor(point, (y * inverse).sum(axis=0))
    context.advance(point, factored, point.gradient(), (signs * change()).sum(axis=0))
    context.work["interior"][point.index] += point.span

    dy = change()
    new_y, new_slack, excess = y + dy, (target - slack * dy) / y, given + yields * dy
    room = linear + price * excess - new_y
    kinds = (live & (new_slack * y < new_y * slack)) * (
        HELD + (is_square | (is_linear & (room * state.excess < excess * state.room)))
    )
    upper = (kinds[0] > 0) & ~((kinds[1] > 0) & (new_y[1] > new_y[0]))
    point.regions = np.where(upper, kinds[0], -kinds[1]).astype(np.int8)
    point.y = np.where(point.regions == 0, 0, (signs * new_y).sum(axis=0))
    overshoot = np.maximum(-new_y * new_slack, 0) + np.where(is_linear, np.maximum(-excess * room, 0), 0)
    widest = np.where(context.hard, np.maximum(-point.gaps.sum(axis=0), 0) + LEAST_SHARE * slack, np.inf)
    state.y = np.where(live, _kept_positive(new_y, y), state.y)
    state.slack = np.where(live, np.minimum(np.maximum(new_slack, LEAST_SHARE * slack), widest), state.slack)
    state.excess = np.where(live & is_linear, np.maximum(excess, LEAST_SHARE * state.excess), state.excess)
    state.room = np.where(live & is_linear, _kept_positive(room, state.room), state.room)
    state.mu = _mean(state.y * state.slack, live)
    state.target = CENTRING * state.mu + np.minimum(REFLECTION * _mean(overshoot, live), state.mu)


def _kept_positive(new: Array, old: Array) -> Array:
    return np.asarray(np.maximum(np.maximum(new, LEAST_SHARE * old), -REFLECTION * new))
