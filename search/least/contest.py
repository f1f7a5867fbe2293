"""The capped controllers that have been tried, with their grades."""

import math
from dataclasses import dataclass, field

from ...model.record import Grade
from ...solver.method import Method
from .grading import Grader, shortfall


@dataclass(frozen=True, eq=False)
class Entry:
    """grade: on the runs that choices are made on."""

    method: Method
    grade: Grade

    @property
    def cap(self) -> int:
        return self.grade.cap

    @property
    def shortfall(self) -> float:
        return shortfall(self.grade)

    @property
    def is_good(self) -> bool:
        return self.shortfall <= 1


@dataclass
class Contest:
    grader: Grader
    entries: list[Entry] = field(default_factory=list)

    def enter(self, method: Method) -> Entry:
        """It has its cap. One that is beyond a budget of memory is graded, but is not in the running."""
        state = self.grader.state
        entry = Entry(method, self.grader.of_method(method, self.grader.selection))
        if state.fits(method):
            self.entries.append(entry)
            state.progress.graded(method, entry.grade, is_good=entry.is_good)
        return entry

    @property
    def least_good(self) -> float:
        return min((entry.cap for entry in self.entries if entry.is_good), default=math.inf)

    def confirmed(self, most: float = math.inf) -> tuple[Entry, Grade] | None:
        """The cheapest good one within the cap that is also good on fresh runs, and its grade on those."""
        for entry in sorted(self.entries, key=lambda each: (each.cap, each.shortfall)):
            if entry.is_good and entry.cap <= most:
                if (grade := self.grader.of_method(entry.method, self.grader.fresh)).is_good:
                    return entry, grade
                self.entries.remove(entry)
                self.entries.append(Entry(entry.method, grade))
        return None
