"""A search for the parameters on which a solver works longest. It knows only what each one costs.

Random draws almost never reach the dear instances, which lie at the box's faces and where feasibility ends.
So the dearest of many draws are moved at random, by large steps and small, and the dearest of those again.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from ..problem.arrays import Array, Indices, Mask
from .region import Region

Pricing: TypeAlias = Callable[[Array], tuple[Array | Indices, Mask]]
"""For each row of theta: its cost, in any unit, and whether it was solved."""

_DRAWN_SHARE = 0.15
_DRAWN_AT_ONCE = 250
_MOVES_PER_PARENT = 12
_LEAST_STEP, _GREATEST_STEP = 0.0005, 0.5
"""As shares of the box."""
_LINES = 10
"""The parents descend from at least this many draws, or all would soon crowd onto one hill."""


@dataclass(frozen=True)
class Priced:
    """Distinct instances, the dearest first. origin: which of the first draws each descends from."""

    theta: Array
    cost: Array
    solved: Mask
    origin: Indices

    def __getitem__(self, which: Indices) -> "Priced":
        return Priced(self.theta[which], self.cost[which], self.solved[which], self.origin[which])


def search_worst(
    price: Pricing,
    region: Region,
    rng: np.random.Generator,
    *,
    solves: int,
    keep: int,
    known: Array | None = None,
    budget: float = math.inf,
) -> Priced:
    """Up to `keep` dear instances, shared between the dearest that were solved and the dearest of all.

    solves: about how many instances to price. known: more to start from, such as an earlier search's.
    budget: about the most that their costs may add up to. Fewer are priced if they are that dear.
    """
    seen: set[int] = set()
    spent: list[float] = []

    def merged(found: Priced, theta: Array, origin: Indices) -> Priced:
        fresh = _unseen(theta, seen)
        if not fresh.size:
            return found
        cost, solved = price(theta[fresh])
        spent.append(float(cost.sum()))
        # New ones go first and so win ties, which lets the search drift across a plateau.
        both = Priced(
            np.vstack([theta[fresh], found.theta]),
            np.append(cost, found.cost),
            np.append(solved, found.solved),
            np.append(origin[fresh], found.origin),
        )
        return both[np.argsort(-both.cost, kind="stable")]

    rounds = int(np.clip(np.sqrt(solves) / 4, 1, 40))
    most_moves = moves = int((1 - _DRAWN_SHARE) * solves / rounds)
    first = region.draw(max(1, int(_DRAWN_SHARE * solves)), rng)
    first = first if known is None else np.vstack([known, first])
    found = Priced(first[:0], np.zeros(0), np.zeros(0, bool), np.zeros(0, np.int64))
    for rows in np.array_split(np.arange(len(first)), -(-len(first) // _DRAWN_AT_ONCE)):
        if sum(spent) <= _DRAWN_SHARE * budget:
            found = merged(found, first[rows], rows)
    for left in range(rounds, 0, -1):
        chosen = _dearest(found, max(2, moves // _MOVES_PER_PARENT))
        affordable = (budget - sum(spent)) / left / max(float(found.cost[chosen].mean()), 1e-300)
        moves = math.ceil(np.clip(affordable, 0, most_moves))
        picks = chosen[np.arange(moves) % chosen.size]
        steps = np.exp(rng.uniform(np.log(_LEAST_STEP), np.log(_GREATEST_STEP), moves))
        moved, origin = region.move(found.theta[picks], steps, rng), found.origin[picks]
        found = merged(found[np.union1d(chosen, _dearest(found, keep))], moved, origin)
    return found[_dearest(found, keep)]


def _unseen(theta: Array, seen: set[int]) -> Indices:
    """The rows that are not yet in `seen`, to which they are added."""
    fresh = []
    for k, row in enumerate(theta):
        if (key := hash(row.tobytes())) not in seen:
            seen.add(key)
            fresh.append(k)
    return np.array(fresh, np.int64)


def _dearest(found: Priced, count: int) -> Indices:
    """In turn the dearest that was solved and the dearest of any kind, with few from any one origin."""
    share = -(-count // _LINES)
    turn = np.full(found.cost.size, np.inf)
    for kind, late in ((np.flatnonzero(found.solved), 0.0), (np.arange(turn.size), 0.5)):
        spread = kind[_earlier_alike(found.origin[kind]) < share]
        turn[spread] = np.minimum(turn[spread], np.arange(spread.size) + late)
    return np.sort(np.argsort(turn, kind="stable")[:count])


def _earlier_alike(labels: Indices) -> Indices:
    """For each label, how many before it are the same."""
    order = np.argsort(labels, kind="stable")
    counts = np.empty_like(order)
    counts[order] = np.arange(labels.size) - np.searchsorted(labels[order], labels[order])
    return counts
