"""Holding a controller's closed loops against the exact controller's."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...model.record import Grade
from ...problem.arrays import Array, Indices, Mask
from ...problem.mpc.loop_model import LoopModel
from ...solver.method import Method
from ..compiled import Compiled
from ..samples import DEADLINE, SELECTION, TRAINING
from ..state import SearchState
from .episodes import Control, Episodes, draw_episodes, outcome, play

_WITH_MARGIN = (0.007, 0.085, 0.09, 0.03)
"""What a candidate is held to on the runs that it is chosen on, so that it meets GOOD on others."""
_TRAINED, _MINED, _JUDGED = 2500, 8000, 4000
_MOST_ENTRIES, _MOST_CHARGE, _LEAST_SHARE = 100_000, 1e9, 0.04
"""Of the parameters of one step of the judged runs, and of exact solves of it from cold. Beyond those there
are fewer runs, down to this share."""
_WORST = 0.999
"""The quantile that stands for the worst run. The greatest of so many would depend on their number."""
_LEAST_COST = 1e-3
"""A run that costs less than this share of the median is compared as if it cost that."""
_UNAVOIDABLE = 0.07
"""A violation by the exact controller is excused as far as it passes this."""
_SOFT, _SOFT_EXCUSE = 0.1, 0.03
"""One beyond the first is of a soft bound, or of a push. Those vary more, and have so much more excused."""
_FAR_WORSE, _FAR_BEYOND = 2.0, 0.5
"""A pushed run is lost at this many times the exact violation and this share more. So it is at that many
times the exact cost, unless it has come back: the way back depends on how soft the bounds are made."""
_LAST_SHARE, _BACK = 0.25, 0.05
"""It has come back if its last steps cost no more than that, and this share of the whole exact run."""
_FEWEST_PUSHED = 40
"""With fewer, one lost run would be too large a share."""


def shortfall(grade: Grade) -> float:
    """At most 1 if it is good with a margin."""
    return max(grade.ratios(_WITH_MARGIN))


@dataclass(frozen=True)
class Grader:
    """It keeps three sets of runs apart: to train on, to choose on, and to confirm. exact: their solver."""

    state: SearchState
    model: LoopModel
    exact: Compiled

    def _drawn(self, purpose: int, count: int) -> Episodes:
        self.state.progress.working("Running the exact controller in closed loop")
        charge = float(self.exact.measure(self.state.pilot.theta).charged.mean())
        share = min(_MOST_ENTRIES / self.state.qp.p, _MOST_CHARGE / charge) / _JUDGED
        count = int(count * np.clip(share, _LEAST_SHARE, 1 / (1 + 7 * self.state.options.brief)))
        return draw_episodes(self.state, self.model, self.exact, purpose, count)

    @cached_property
    def training(self) -> Episodes:
        return self._drawn(TRAINING, _TRAINED)

    @cached_property
    def selection(self) -> Episodes:
        return self._drawn(SELECTION, _JUDGED)

    @cached_property
    def fresh(self) -> Episodes:
        return self._drawn(DEADLINE, _JUDGED)

    @cached_property
    def mine(self) -> Episodes:
        """More to train on, of which only those that go badly are taken."""
        return self._drawn(TRAINING, _MINED)

    def control(self, method: Method, runs: Episodes) -> Control:
        """Its C, in float32 and under its cap."""
        compiled = self.state.compiled(method, keeps_cap=True)
        assert compiled
        solve = compiled.in_loops(len(runs.cost))
        return lambda theta: solve(theta).outputs

    def of_method(self, method: Method, runs: Episodes) -> Grade:
        cap = method.stopping.max_instructions
        self.state.progress.working(f"Judging its closed loops within {cap:,} instructions")
        return self.of(self.control(method, runs), cap, runs)

    def of(self, control: Control, cap: int, runs: Episodes) -> Grade:
        theta, inputs = play(self.state.qp, self.model, runs.script, control)
        (extra, violation, lost), usual, costs = self._faults(runs, theta, inputs), ~runs.pushed, _costs(runs)
        more = (extra / costs)[usual]
        return Grade(
            cap,
            float(max(more.mean(), extra[usual].sum() / costs[usual].sum())),
            float(np.quantile(more, _WORST, method="higher")),
            float(np.quantile(violation[usual], _WORST, method="higher")),
            float(lost.sum() / max(runs.pushed.sum(), _FEWEST_PUSHED)),
        )

    def troubles(self, method: Method, runs: Episodes) -> tuple[Array, Indices]:
        """For each run, a figure that is 1 at the edge of good, and the step whose input is furthest off."""
        theta, inputs = play(self.state.qp, self.model, runs.script, self.control(method, runs))
        extra, violation, lost = self._faults(runs, theta, inputs)
        usual = np.maximum(extra / _costs(runs) / _WITH_MARGIN[1], violation / _WITH_MARGIN[2])
        gaps = np.abs(inputs - runs.inputs) / (runs.inputs.std(axis=(0, 1)) + np.finfo(float).tiny)
        return np.where(runs.pushed, lost, usual), gaps.max(axis=2).argmax(axis=1)

    def _faults(self, runs: Episodes, theta: Array, inputs: Array) -> tuple[Array, Array, Mask]:
        """Each run's extra cost, its violation less what is excused, and whether it is lost."""
        (cost, violation), exact = outcome(self.model, theta, inputs), runs.violation
        excused = np.maximum(exact - _UNAVOIDABLE, 0.0) + _SOFT_EXCUSE * (exact > _SOFT)
        last = int((1 - _LAST_SHARE) * inputs.shape[1])
        ours, theirs = (
            outcome(self.model, t[:, last:], u[:, last:])[0]
            for t, u in ((theta, inputs), (runs.theta, runs.inputs))
        )
        is_away = (cost > _FAR_WORSE * _costs(runs)) & (ours > _FAR_WORSE * theirs + _BACK * _costs(runs))
        is_far = is_away | (violation > _FAR_WORSE * exact + _FAR_BEYOND)
        return cost - runs.cost, np.maximum(violation - excused, 0.0), runs.pushed & is_far


def _costs(runs: Episodes) -> Array:
    return np.asarray(np.maximum(runs.cost, _LEAST_COST * np.median(runs.cost) + np.finfo(float).tiny))
