"""Compiling the candidates for a nonlinear plant, and grading each against converged NMPC."""

from dataclasses import dataclass, replace
from functools import cached_property

from ...harness.targets.planner import Planner, Settings
from ...model.model import Model
from ...model.record import Grade, Trial
from ...problem.nonlinear.integrator import Integrator
from ...solver.method import Predictor
from ...solver.nonlinear.form import form_of, program_of
from ..progress import Progress
from .converged import Converged, planner_of
from .pricing import Costs
from .runs import Loops, Runs, grade

NEEDED = (0.015, 0.08, 0.08, 0.02)
"""Of a candidate's grade, to leave room for other runs than those that it is chosen on."""
_FIRST_SHARE, _HOPELESS = 4, 4.0
"""One that misses by this factor on the first quarter of the runs is not run on the rest."""


@dataclass(frozen=True)
class Course:
    """Runs, and how converged NMPC did on them."""

    runs: Runs
    exact: Loops


@dataclass(frozen=True, eq=False)
class Build:
    """One integrator with one network. It is compiled when it is first needed."""

    model: Model

    @cached_property
    def planner(self) -> Planner:
        return planner_of(self.model, "float32")

    @cached_property
    def costs(self) -> Costs:
        return Costs(self.model)

    @property
    def ram(self) -> int:
        return int(self.planner.ram + self.costs.stack)

    def with_choices(self, integrator: Integrator, predictor: Predictor) -> "Build":
        method = self.model.method
        form = replace(form_of(method), integrator=integrator)
        return Build(replace(self.model, method=replace(method, form=form, predictor=predictor)))


@dataclass(frozen=True)
class Candidate:
    """solved, finished: the shares of its steps that are, and that are not cut short.
    cold: that of the first ones. work: its mean instructions, less its retries."""

    build: Build
    settings: Settings
    grade: Grade
    solved: float
    finished: float
    cold: float
    work: int

    @property
    def miss(self) -> float:
        """At most 1 if it is good enough."""
        return max(self.grade.ratios(NEEDED))

    @property
    def score(self) -> float:
        """Steadier than `miss`, for ranking."""
        mean, worst, violation, lost = self.grade.ratios(NEEDED)
        return mean + (worst + violation + lost) / 2

    @property
    def model(self) -> Model:
        model = self.build.model
        return replace(model, method=self.settings.applied_to(model.method))

    @cached_property
    def costs(self) -> Costs:
        return Costs(self.model)

    def trial(self, flash: int) -> Trial:
        model = self.build.model
        return Trial(
            form=model.method.form.name,
            finish=False,
            retunes=False,
            hidden=model.method.predictor.widths,
            direct=False,
            iterations=self.settings.rounds,
            rows=program_of(model.qp).row_count,
            solved=self.solved,
            mean_instructions=min(self.work, self.grade.cap),
            worst_instructions=self.grade.cap,
            flash=flash,
            ram=self.build.ram,
        )


class Judge:
    def __init__(self, exact: Converged, course: Course, shown: Progress) -> None:
        self._exact, self._course, self._shown = exact, course, shown
        self.tried: dict[tuple[Build, Settings], Candidate] = {}

    def __call__(self, build: Build, settings: Settings) -> Candidate:
        if (build, settings) not in self.tried:
            first = slice(max(len(self._course.runs.theta) // _FIRST_SHARE, 1))
            found = self.on(Course(self._course.runs[first], self._course.exact[first]), build, settings)
            if found.miss < _HOPELESS or settings.passes < 3:
                found = self.on(self._course, build, settings)
            self.tried[build, settings] = found
            self._shown.planned(found.model.method, found.grade, found.solved, is_good=found.miss <= 1)
        return self.tried[build, settings]

    def on(self, course: Course, build: Build, settings: Settings) -> Candidate:
        starts, prices = build.planner.new_starts(len(course.runs.theta)), build.costs.prices
        loops = self._exact.run(course.runs, lambda theta: build.planner.solve(settings, theta, starts))
        return Candidate(
            build,
            settings,
            grade(prices.cap(settings), loops, course.exact),
            loops.solved,
            1 - float(loops.cut.mean()),
            1 - float(loops.cut[:, 0].mean()),
            prices.of(loops.rounds.mean(), loops.passes.mean(), 0),
        )
