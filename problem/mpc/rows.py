"""The inequality rows of an MPC problem, and the slacks of those that are soft."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from ..arrays import Array, Indices, Mask, Sparse
from ..limits import MAX_ROWS, check_limit
from .arguments import varies_by_step
from .signals import UNITY, Signals, stack


@dataclass(frozen=True)
class Limit:
    """`low <= F x + G u + offset <= high` at each step. `names` are the two bounds', and then F's and G's.

    has_state, has_input: which rows of F and G are used. A row with an input is about the state before it.
    `quadratic` and `linear` price each row's violation; infinity makes the row hard. `of_change` puts du in
    the place of u.
    """

    names: tuple[str, str, str, str]
    has_state: Mask
    has_input: Mask
    quadratic: Array
    linear: Array
    terminal: bool = False
    of_change: bool = False
    offset: Array | float = 0.0

    @property
    def is_hard(self) -> Mask:
        return np.asarray(np.isinf(self.quadratic + self.linear))

    def needed(self, signals: Signals) -> Mask:
        """For each step and row, whether it says more than the one before. Blocked moves repeat a row."""
        given = [signals.given[name] for name in self.names]
        if self.terminal or any(map(varies_by_step, given, (1, 1, 2, 2))):
            return np.ones((1 if self.terminal else signals.steps, self.quadratic.size), bool)
        return ~np.outer(~signals.is_new_move, self.has_input & ~self.has_state & self.is_hard)


@dataclass(frozen=True)
class Rows:
    """`low <= value + slacks @ s <= high`, at a cost of `quadratic @ s**2 + linear @ s`.

    `value`, `low` and `high` are signals. `varying` has the value's coefficients that are parameters, as
    `Signals.times` gives them, and is negative where they are subtracted.
    later: for each row, the same one a step later, or else itself.
    """

    value: Sparse
    varying: Sparse
    low: Sparse
    high: Sparse
    slacks: Sparse
    quadratic: Array
    linear: Array
    later: Indices


def equalities(value: Sparse, target: Sparse, varying: "Sparse | None" = None) -> Rows:
    varying = sp.csr_array(value.shape) if varying is None else varying
    count, prices = value.shape[0], np.zeros(0)
    return Rows(value, varying, target, target, sp.csr_array((count, 0)), prices, prices, np.arange(count))


def limit_rows(limit: Limit, signals: Signals) -> Rows:
    """The rows of one limit, in time order, without those that bound nothing or repeat another."""
    steps, (F, G) = 1 if limit.terminal else signals.steps, limit.names[2:]
    count = steps * limit.quadratic.size
    check_limit(count, MAX_ROWS, "constraint rows", "Use a shorter horizon or fewer of them.")
    terms = [signals.times(F, signals.state_columns[-steps:], ~limit.has_input)]
    if not limit.terminal:
        terms.append(signals.times(F, signals.state_columns[:-1], limit.has_input))
        terms.append(signals.times(G, signals.input_indices))
    value, varying = (sum(rest, first) for first, *rest in zip(*terms, strict=True))
    low, high = (signals.known(name, steps) for name in limit.names[:2])
    quadratic, linear = np.tile(limit.quadratic, steps), np.tile(limit.linear, steps)
    kept = (np.isfinite(low.data) | np.isfinite(high.data)) & limit.needed(signals).ravel()
    value = signals.du if limit.of_change else value
    if np.any(limit.offset):
        value = value + signals.total([(np.reshape(limit.offset, (-1, 1)), UNITY)], limit.linear.size)
    places, prices = (np.flatnonzero(kept), limit.quadratic.size), (quadratic[kept], linear[kept])
    return _soften(value[kept], varying[kept], low[kept], high[kept], prices, places)


def _soften(
    value: Sparse,
    varying: Sparse,
    low: Sparse,
    high: Sparse,
    prices: tuple[Array, Array],
    places: tuple[Indices, int],
) -> Rows:
    """A purely quadratic price needs one row, `low <= value - s <= high`, with s of either sign.

    A linear one needs up to three: `value - s <= high`, `low <= value + s` and `0 <= s`.
    prices: quadratic and linear. places: each row's among those of all steps, and how many a step has.
    """
    (quadratic, linear), (place, each) = prices, places
    soft = np.isfinite(quadratic + linear)
    split = soft & (linear > 0)
    wanted = [~split | np.isfinite(high.data), split & np.isfinite(low.data), split]
    source, kind = np.nonzero(np.column_stack(wanted))
    used = sp.diags_array((kind < 2).astype(float))
    value, varying = (sp.csr_array(used @ part[source]) for part in (value, varying))
    low, high = low[source], high[source]
    no_low, no_high = split[source] & (kind != 1), kind > 0
    for bound, replaced, constants in ((low, no_low, np.where(kind, 0, -np.inf)), (high, no_high, np.inf)):
        bound.indices[replaced] = bound.shape[1] - 1
        bound.data = np.where(replaced, constants, bound.data)
    at = np.flatnonzero(soft[source])
    entries = (np.where(kind[at], 1.0, -1.0), (at, (np.cumsum(soft) - 1)[source[at]]))
    slacks = sp.csr_array(entries, shape=(source.size, int(soft.sum())))
    keys = 3 * place[source] + kind
    following = keys + 3 * each
    later = np.where(np.isin(following, keys), np.searchsorted(keys, following), np.arange(keys.size))
    return Rows(value, varying, low, high, slacks, quadratic[soft], linear[soft], later)


def join(parts: list[Rows]) -> Rows:
    firsts = np.cumsum([0, *(part.later.size for part in parts)])
    return Rows(
        stack([part.value for part in parts]),
        stack([part.varying for part in parts]),
        stack([part.low for part in parts]),
        stack([part.high for part in parts]),
        sp.csr_array(sp.block_diag([part.slacks for part in parts], format="csr")),
        np.concatenate([part.quadratic for part in parts]),
        np.concatenate([part.linear for part in parts]),
        np.concatenate([first + part.later for first, part in zip(firsts, parts, strict=False)]),
    )
