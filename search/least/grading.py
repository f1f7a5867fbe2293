"""Holding a controller's closed loops against the exact controller's."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...model.record import Grade
from ...problem.mpc.loop_model import LoopModel
from ...solver.method import Method
from ..compiled import Compiled
from ..samples import DEADLINE, SELECTION, TRAINING
from ..state import SearchState
from .episodes import Control, Episodes, draw_episodes, outcome, play

_WITH_MARGIN = (0.007, 0.07, 0.085, 0.04)
"""What a candidate is held to on the runs that it is chosen on, so that it meets GOOD on others."""
_TRAINED, _JUDGED = 2500, 1000
_MOST_ENTRIES = 150_000
"""Of the parameters of one step of all the runs."""
_LEAST_COST = 1e-3
"""A run that costs less than this share of the median is compared as if it cost that."""
_UNAVOIDABLE = 0.07
"""A violation by the exact controller is excused as far as it passes this."""
_SOFT, _SOFT_EXCUSE = 0.1, 0.03
"""One beyond the first is of a soft bound, or of a push. Those vary more, and have so much more excused."""
_FAR_WORSE = 2.0
"""After a push: in cost, or in violation."""
_FEWEST_PUSHED = 25
"""With fewer, one lost run would be too large a share."""


def shortfall(grade: Grade) -> float:
    """At most 1 if it is good with a margin."""
    return grade.against(_WITH_MARGIN)


@dataclass(frozen=True)
class Grader:
    """It keeps three sets of runs apart: to train on, to choose on, and to confirm. exact: their solver."""

    state: SearchState
    model: LoopModel
    exact: Compiled

    def _drawn(self, purpose: int, count: int) -> Episodes:
        self.state.progress.working("Running the exact controller in closed loop")
        count = int(np.clip(_MOST_ENTRIES // self.state.qp.p, count // 5, count))
        count //= 1 + 3 * self.state.options.brief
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

    def of_method(self, method: Method, runs: Episodes) -> Grade:
        """Of its C, in float32 and under its cap."""
        cap, compiled = method.stopping.max_instructions, self.state.compiled(method, keeps_cap=True)
        self.state.progress.working(f"Judging its closed loops within {cap:,} instructions")
        assert compiled
        solve = compiled.in_loops(len(runs.cost))
        return self.of(lambda theta: solve(theta).outputs, cap, runs)

    def of(self, control: Control, cap: int, runs: Episodes) -> Grade:
        cost, violation = outcome(self.model, *play(self.state.qp, self.model, runs.script, control))
        usual, exact = ~runs.pushed, runs.violation
        floor = _LEAST_COST * np.median(runs.cost) + np.finfo(float).tiny
        more = (cost - runs.cost) / np.maximum(runs.cost, floor)
        excused = np.maximum(exact - _UNAVOIDABLE, 0.0) + _SOFT_EXCUSE * (exact > _SOFT)
        lost = runs.pushed & ((1 + more > _FAR_WORSE) | (violation > _FAR_WORSE * exact + _SOFT))
        overall = (cost - runs.cost)[usual].sum() / np.maximum(runs.cost, floor)[usual].sum()
        return Grade(
            cap,
            float(max(more[usual].mean(), overall)),
            float(more[usual].max()),
            float(np.maximum(violation - excused, 0.0)[usual].max()),
            float(lost.sum() / max(runs.pushed.sum(), _FEWEST_PUSHED)),
        )
