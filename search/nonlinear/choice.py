"""The search for the least work at which a nonlinear controller's closed loops are good."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ...harness.targets.planner import Settings
from ...problem.errors import BudgetError
from ...solver.nonlinear.form import program_of
from ..options import Options
from .judge import Build, Candidate, Judge

_LADDER = (
    *((1, 1, 0), (1, 2, 0), (2, 2, 0), (1, 3, 0), (2, 3, 0), (2, 4, 2), (3, 4, 0), (1, 5, 3), (4, 5, 0)),
    *((3, 6, 3), (2, 8, 8), (4, 8, 6), (6, 8, 2), (3, 14, 16), (6, 12, 12), (5, 24, 32), (10, 48, 80)),
)
"""Linearisations, passes and retries."""
_TUNED_AT = (1, 2, 0)
_DAMPINGS, _RADII, _ALERTNESS = (0.0, 0.5, 2.0), (3.0, 1.0, 0.4), (3.0, 0.0)
_SOLVED, _SOLVED_COLD = 0.99, 0.9
_SAVED = 0.01
"""A network that saves this share of the runs stays. The plant then has bad local optima, which settings
with no network only miss by luck."""
_NEAR_BEST = 0.5
"""If none is good, the cheapest is taken whose score is within this share of the best, or of 1."""


@dataclass(frozen=True)
class Choice:
    """builds: for each network, those of its integrators, from the finest to the coarsest."""

    judge: Judge
    builds: Sequence[Sequence[Build]]
    options: Options

    def best(self) -> Candidate:
        fitting = [kept for each in self.builds if (kept := [build for build in each if self._fits(build)])]
        if not fitting:
            least = self.builds[-1][-1]
            raise BudgetError(
                f"The smallest controller needs {least.costs.flash:,} bytes of flash and {least.ram:,} of "
                "RAM. Raise max_flash and max_ram, or shorten the horizon."
            )
        tuned = [(each, self._tuned(each[0])) for each in fitting]
        if self.options.cap:
            return self._within(tuned, self.options.cap)
        if self.options.max_instructions == "least":
            lost = [self.judge(builds[0], settings).grade.lost for builds, settings in tuned]
            safe = [each for each, own in zip(tuned, lost, strict=True) if own <= lost[0] + _SAVED]
            return self.least(safe, lambda found: found.miss <= 1)
        builds, settings = tuned[0]
        return self.least([(builds[:1], settings)], self._is_exact)

    @staticmethod
    def _is_exact(found: Candidate) -> bool:
        return found.miss <= 1 and found.finished >= _SOLVED and found.cold >= _SOLVED_COLD

    def _fits(self, build: Build) -> bool:
        flash, ram = self.options.max_flash, self.options.max_ram
        return (not flash or build.costs.flash <= flash) and (not ram or build.ram <= ram)

    def _tuned(self, build: Build) -> Settings:
        """One at a time: the damping, the radius, and whether a jump in a parameter turns to the network."""
        learned = bool(build.model.method.predictor.hidden)
        rounds = self.options.iterations or _TUNED_AT[0]
        best = Settings(rounds, max(_TUNED_AT[1], rounds), _TUNED_AT[2], _RADII[1], _ALERTNESS[not learned])
        for name, values in (
            ("damping", _DAMPINGS),
            ("radius", _RADII),
            ("alertness", _ALERTNESS[not learned :]),
        ):
            changes: list[dict[str, Any]] = [{name: value} for value in values]
            tries = [best, *(replace(best, **change) for change in changes)]
            best = min(tries, key=lambda settings: self.judge(build, settings).score)
        return best

    def _rungs(self, build: Build, tuned: Settings) -> list[Settings]:
        given, is_default = self.options.iterations, self.options.max_instructions is None
        # The first pass cannot see a row that it breaks.
        fewest = 1 + program_of(build.model.qp).has_other_rows
        rungs = {
            replace(tuned, rounds=given or rounds, passes=max(passes, given or 1, fewest), retries=retries)
            for rounds, passes, retries in _LADDER
            if not is_default or (passes > 4 and (given or rounds > 1))
        }
        return sorted(rungs, key=lambda each: (build.costs.prices.cap(each), each.rounds))

    def least(
        self, tuned: Sequence[tuple[Sequence[Build], Settings]], will_do: Callable[[Candidate], bool]
    ) -> Candidate:
        """Coarser integrators are tried for as long as they lower the cap."""
        best: Candidate | None = None
        for builds, settings in tuned:
            for build in builds:
                rungs, cap = self._rungs(build, settings), build.costs.prices.cap
                cheaper = [each for each in rungs if not best or cap(each) < best.grade.cap]
                if not (found := next(filter(will_do, (self.judge(build, each) for each in cheaper)), None)):
                    break
                best = found
        return best or self._near_best(tuned)

    def _near_best(self, tuned: Sequence[tuple[Sequence[Build], Settings]]) -> Candidate:
        tried = [
            self.judge(builds[0], each)
            for builds, settings in tuned
            for each in self._rungs(builds[0], settings)
        ]
        if self.options.max_instructions is None:
            solved = min(max(each.finished for each in tried) - 0.005, _SOLVED)
            tried = [each for each in tried if each.finished >= solved]
        score = max(min(each.score for each in tried), 0.0)
        return min(
            (each for each in tried if each.score <= score + _NEAR_BEST * max(score, 1)),
            key=lambda each: each.grade.cap,
        )

    def _within(self, tuned: Sequence[tuple[Sequence[Build], Settings]], cap: int) -> Candidate:
        """Of the dearest few that fit, the best. One that is good and solves more is the better."""
        tried = []
        for builds, settings in tuned:
            for build in builds:
                fitting = [
                    each for each in self._rungs(build, settings) if build.costs.prices.cap(each) <= cap
                ]
                tried += [self.judge(build, each) for each in fitting[-3:]]
                good = [each for each in tried if each.miss <= 1]
                if found := _first_within(
                    sorted(good, key=lambda each: each.score / 100 - round(each.solved, 2)), cap
                ):
                    return found
        if not (found := _first_within(sorted(tried, key=lambda each: each.score), cap)):
            least = min(
                build.costs.prices.cap(self._rungs(build, s)[0]) for builds, s in tuned for build in builds
            )
            raise BudgetError(
                f"The least that a call can do takes {least:,} instructions, and max_instructions is "
                f'{cap:,}. Raise it, shorten the horizon, or give "least".'
            )
        return found


def _first_within(ranked: Sequence[Candidate], cap: int) -> Candidate | None:
    """By its own code, where its grade has the prices of its build's."""
    return next((each for each in ranked if each.costs.cap <= cap), None)
