"""The inequality rows of an MPC problem, and the slacks of those that are soft."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from ..arrays import Array, Sparse
from ..limits import MAX_ROWS, check_limit
from .signals import Signals, each_step, stack


@dataclass(frozen=True)
class Limit:
    """`low <= F x + G u <= high` at each step, where `names` are those of the two bounds.

    `quadratic` and `linear` price each row's violation; infinity makes the row hard. `of_change` puts du in
    the place of u.
    """

    names: tuple[str, str]
    F: Array
    G: Array
    quadratic: Array
    linear: Array
    terminal: bool = False
    of_change: bool = False


@dataclass(frozen=True)
class Rows:
    """`low <= value + slacks @ s <= high`, at a cost of `quadratic @ s**2 + linear @ s`.

    `value`, `low` and `high` are signals.
    """

    value: Sparse
    low: Sparse
    high: Sparse
    slacks: Sparse
    quadratic: Array
    linear: Array


def equalities(value: Sparse, target: Sparse) -> Rows:
    return Rows(value, target, target, sp.csr_array((value.shape[0], 0)), np.zeros(0), np.zeros(0))


def limit_rows(limit: Limit, signals: Signals) -> Rows:
    """The rows of one limit, in time order, without those that bound nothing or repeat another."""
    steps = 1 if limit.terminal else signals.steps
    check_limit(steps * len(limit.F), MAX_ROWS, "constraint rows", "Use a shorter horizon or fewer of them.")
    has_state, has_input = (np.count_nonzero(matrix, axis=1) > 0 for matrix in (limit.F, limit.G))
    if limit.terminal:
        value = each_step(limit.F, 1) @ signals.x_next[-signals.nx :]
    else:
        value = (
            each_step(limit.F * has_input[:, None], steps) @ signals.x_now
            + each_step(limit.F * ~has_input[:, None], steps) @ signals.x_next
            + each_step(limit.G, steps) @ (signals.du if limit.of_change else signals.u)
        )
    low, high = (signals.known(name, steps) for name in limit.names)
    quadratic, linear = np.tile(limit.quadratic, steps), np.tile(limit.linear, steps)
    kept = np.isfinite(low.data) | np.isfinite(high.data)
    if not limit.terminal and all(len(signals.given[name].shape) == 1 for name in limit.names):
        repeats = np.outer(~signals.is_new_move, has_input & ~has_state).ravel()
        kept &= ~(repeats & np.isinf(quadratic + linear))
    return _soften(value[kept], low[kept], high[kept], quadratic[kept], linear[kept])


def _soften(value: Sparse, low: Sparse, high: Sparse, quadratic: Array, linear: Array) -> Rows:
    """A purely quadratic price needs one row, `low <= value - s <= high`, with s of either sign.

    A linear one needs up to three: `value - s <= high`, `low <= value + s` and `0 <= s`.
    """
    soft = np.isfinite(quadratic + linear)
    split = soft & (linear > 0)
    wanted = [~split | np.isfinite(high.data), split & np.isfinite(low.data), split]
    source, kind = np.nonzero(np.column_stack(wanted))
    value = sp.csr_array(sp.diags_array((kind < 2).astype(float)) @ value[source])
    low, high = low[source], high[source]
    no_low, no_high = split[source] & (kind != 1), kind > 0
    for bound, replaced, constants in ((low, no_low, np.where(kind, 0, -np.inf)), (high, no_high, np.inf)):
        bound.indices[replaced] = bound.shape[1] - 1
        bound.data = np.where(replaced, constants, bound.data)
    at = np.flatnonzero(soft[source])
    entries = (np.where(kind[at], 1.0, -1.0), (at, (np.cumsum(soft) - 1)[source[at]]))
    slacks = sp.csr_array(entries, shape=(source.size, int(soft.sum())))
    return Rows(value, low, high, slacks, quadratic[soft], linear[soft])


def join(parts: list[Rows]) -> Rows:
    return Rows(
        stack([part.value for part in parts]),
        stack([part.low for part in parts]),
        stack([part.high for part in parts]),
        sp.csr_array(sp.block_diag([part.slacks for part in parts], format="csr")),
        np.concatenate([part.quadratic for part in parts]),
        np.concatenate([part.linear for part in parts]),
    )
