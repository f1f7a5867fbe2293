"""The capped controllers that have been tried, with their grades."""

import math
from dataclasses import dataclass, field

from ...model.record import GOOD, Grade
from ...solver.method import Method
from .grading import Grader, shortfall

_GLANCE, _HOPELESS = 600, 3.0
"""One whose shortfall is beyond the second on so many runs is not put through the rest."""


@dataclass(frozen=True, eq=False)
class Entry:
    """grade: on the runs that choices are made on. fresh: on others, if it was good on those."""

    method: Method
    grade: Grade
    fresh: Grade | None = None

    @property
    def cap(self) -> int:
        return self.grade.cap

    @property
    def shortfall(self) -> float:
        return shortfall(self.grade)

    @property
    def distance(self) -> float:
        """From good, by all the measures together. It ranks those that are far off more steadily."""
        return math.prod(max(ratio, 1.0) for ratio in self.grade.ratios(GOOD))

    @property
    def is_good(self) -> bool:
        return bool(self.fresh and self.fresh.is_good)


@dataclass
class Contest:
    grader: Grader
    entries: list[Entry] = field(default_factory=list)

    def enter(self, method: Method) -> Entry:
        """It has its cap. One that is beyond a budget of memory is graded, but is not in the running."""
        grader, state = self.grader, self.grader.state
        grade = grader.of_method(method, glance := grader.selection[:_GLANCE])
        if shortfall(grade) < _HOPELESS and glance.cost.size < grader.selection.cost.size:
            grade = grader.of_method(method, grader.selection)
        if not state.fits(method):
            return Entry(method, grade)
        entry = Entry(
            method, grade, grader.of_method(method, grader.fresh) if shortfall(grade) <= 1 else None
        )
        self.entries.append(entry)
        state.progress.graded(method, grade, is_good=entry.is_good)
        return entry

    @property
    def cheapest(self) -> Entry | None:
        """Of the good ones."""
        return min(
            (entry for entry in self.entries if entry.is_good), key=lambda each: each.cap, default=None
        )

    @property
    def least_good(self) -> float:
        return self.cheapest.cap if self.cheapest else math.inf
