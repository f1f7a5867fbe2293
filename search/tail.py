"""Searching for the feasible instances on which a candidate works longest."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..problem.arrays import Array, Indices, Mask
from ..problem.switches import switched, switches
from ..solver.region import Region, region_of
from ..solver.result import INACCURATE
from ..solver.worst_case import search_worst
from .compiled import Runner
from .samples import SELECTION, TRAINING, Samples, stream

_MARGIN = 0.004
"""An instance counts if it is still solved this share further from the middle of the feasible ones. Nearer
to the edge the multipliers grow without bound, and with them the digits and the work."""
_CHARGE_PER_SOLVE = 400_000
"""A search of dearer solves makes fewer. It goes by the meter and not the clock, so that training repeats."""
_MOST_ENTRIES = 20_000_000
_FINDS = 30
_REGION_SAMPLES = 2000
_UNSOLVED_WEIGHT = 4.0
_SOLVES_PER_SWITCHED = 50
_MINES = 8
_MINED_SHARE = 0.15


@dataclass
class Tail:
    """middle: of some feasible instances. Each purpose has its own random numbers and its own finds."""

    samples: Samples
    seed: int
    middle: Array
    _searches: int = 0
    _known: dict[int, Array] = field(default_factory=dict)

    @cached_property
    def region(self) -> Region:
        qp = self.samples.qp
        given = None if self.samples.source == "box" else self.samples.draw(TRAINING, _REGION_SAMPLES)
        return region_of(qp.low, qp.high, given)

    @cached_property
    def _switches(self) -> Mask:
        return switches(self.samples.qp)

    def stream(self, purpose: int) -> np.random.Generator:
        self._searches += 1
        return stream(self.seed, purpose, self._searches)

    def has_margin(self, runner: Runner, theta: Array) -> Mask:
        """A switch goes no further than the box, since to pass a limit of zero is always infeasible."""
        qp, further = self.samples.qp, theta + _MARGIN * (theta - self.middle)
        kept = np.clip(further, np.minimum(theta, qp.low), np.maximum(theta, qp.high))
        return runner.measure(np.where(self._switches, kept, further)).solved

    def switched(self, theta: Array, rng: np.random.Generator) -> Array:
        """With those switches thrown that the samples leave free to reach both ends."""
        qp, region = self.samples.qp, self.region
        free = self._switches & ~region.tied & (region.low == qp.low) & (region.high == qp.high)
        return switched(qp, theta, free, rng)

    def dearest(
        self, runner: Runner, purpose: int, solves: int, known: Array, stronger: Runner | None = None
    ) -> Array:
        """The dearest first. Goes on from `known`, and from all that was found for this purpose before.

        stronger: also seeks the instances that only this solves.
        """
        earlier = self._known.get(purpose, known[:0])
        found = self._search(runner, stronger, self.stream(purpose), solves, np.vstack([known, earlier]))[0]
        self._known[purpose] = np.vstack([found, earlier])
        return found

    def known_dearest(self, others: Array) -> Array:
        """All that the searches among candidates have found, and then the others."""
        return np.vstack([self._known.get(SELECTION, others[:0]), others])

    def mined(self, runner: Runner, solves: int) -> Array:
        """Many dear instances to train on. Short searches crowd less onto one hill than a long one."""
        kept = []
        for _ in range(_MINES):
            rng = self.stream(TRAINING)
            known = self.samples.draw(TRAINING, _REGION_SAMPLES)
            known = known[rng.integers(len(known), size=solves // (20 * _MINES))]
            tried = self._search(runner, None, rng, solves // _MINES, known)[1]
            kept.append(tried[: int(_MINED_SHARE * len(tried))])
        return np.vstack(kept)

    def _search(
        self, runner: Runner, stronger: Runner | None, rng: np.random.Generator, solves: int, known: Array
    ) -> tuple[Array, Array]:
        """Its finds, and all that were tried and count. Each has the dearest first."""
        tried: list[tuple[Array, Indices]] = []
        spent, budget = 0, solves * _CHARGE_PER_SOLVE

        def price(theta: Array) -> tuple[Array, Mask]:
            nonlocal spent
            # The search's own budget does not see what is spent on those that do not count.
            if spent > budget:
                return np.zeros(len(theta)), np.zeros(len(theta), bool)
            readings = runner.measure(theta)
            counts = readings.solved | (readings.status == INACCURATE) & (stronger is not None)
            counts[counts] = self.has_margin(stronger or runner, theta[counts])
            spent += int(readings.charged.sum())
            tried.append((theta[counts], readings.charged[counts]))
            return counts * readings.charged * np.where(readings.solved, 1.0, _UNSOLVED_WEIGHT), counts

        solves = min(solves, _MOST_ENTRIES // self.samples.qp.p)
        thrown = self.switched(
            known[np.linspace(0, len(known) - 1, solves // _SOLVES_PER_SWITCHED, dtype=int)], rng
        )
        known = np.vstack([thrown, known])
        found = search_worst(
            price, self.region, rng, solves=solves, keep=_FINDS, known=known, budget=budget / 2
        )
        theta, charged = map(np.concatenate, zip(*tried, strict=True))
        return found.theta[found.solved], theta[np.argsort(-charged, kind="stable")]
