"""What every candidate of a search is trained on and judged by."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..harness.targets.catalogue import is_available
from ..model.model import Model
from ..model.record import Trial, blank_record
from ..problem import oracle
from ..problem.accuracy import has_unique_outputs, output_errors
from ..problem.arrays import Array
from ..problem.errors import InputError, WarmQPError
from ..problem.oracle import Optima, solve_exactly
from ..problem.qp import ParametricQP
from ..problem.tolerance import Tolerance
from ..solver.method import Method, Predictor, Steps
from ..solver.prices import MOST_INSTRUCTIONS
from ..trainer.adam import Job
from ..trainer.carry import carried_over
from ..trainer.fit import Fit, TrainingSet
from ..trainer.fit_settings import FitSettings
from .compiled import Build, Compiled, Runner
from .feasible_part import FEWEST_FEASIBLE, NO_OPTIMUM, feasible_part
from .loops import Runs, run_loops
from .options import Options
from .progress import Progress
from .samples import SELECTION, TRAINING, Samples
from .selection import Selection, Solved, affordable, feasible_of
from .sizes import TARGET, Sizes, compiled_sizes, estimated_sizes
from .tail import Tail

_PILOT, _SELECTED = 100, 4000
_DOUBTFUL = 1.25
"""No estimate of a size is this many times too high."""
CHECKED = 300
"""So many of the selection sample are always held to the oracle."""


@dataclass
class SearchState:
    """pilot: a few training samples, solved. no_compiler: why nothing can be compiled, once known.
    trials: the log of all candidates.
    """

    samples: Samples
    options: Options
    progress: Progress
    pilot: Solved
    selection: Selection
    infeasible: float
    unique: bool
    no_compiler: str | None = None
    trials: list[Trial] = field(default_factory=list)
    _builds: dict[tuple[str, ...], Build] = field(default_factory=dict)

    @property
    def qp(self) -> ParametricQP:
        return self.samples.qp

    @cached_property
    def tail(self) -> Tail:
        return Tail(self.samples, self.options.seed, self.pilot.theta.mean(axis=0))

    def model(self, method: Method, stricter: float = 1.0) -> Model:
        """With an empty record, and tol divided by `stricter`."""
        record = blank_record(method, self.options.seed, "", self.samples.source, self.target)
        tolerance = Tolerance(tuple(value / stricter for value in self.options.tolerance.values))
        method = method.stopped(threshold=method.stopping.threshold / stricter)
        return Model(self.qp, tolerance, self.unique, method, record, None)

    def compiled(
        self, method: Method, dtype: str = "float32", stricter: float = 1.0, *, keeps_cap: bool = False
    ) -> Compiled | None:
        """The method's C, with a meter that does not run out unless it `keeps_cap`."""
        if self.no_compiler:
            return None
        cap = keeps_cap * method.stopping.max_instructions or MOST_INSTRUCTIONS
        compiled = Compiled(self.model(method, stricter), dtype, self._builds, cap)
        if not self._builds:
            try:
                compiled.measure(self.pilot.theta[:0])
            except WarmQPError as error:
                self.no_compiler = str(error)
                return None
        return compiled

    def labeller(self, method: Method, share: float) -> Compiled | None:
        """Its C in the first type that solves more than this share of the pilot sample."""
        for dtype in ("float32", "float64"):
            compiled = self.compiled(method, dtype)
            if compiled and compiled.measure(self.pilot.theta).solved.mean() > share:
                return compiled
        return None

    def sizes(self, method: Method, *, exact: bool = False) -> Sizes:
        """With a meter, if a cap is asked for or the method has one.

        The cross compiler is asked where there is one, if it could change a verdict on the budgets.
        """
        cap = self.options.max_instructions or method.stopping.max_instructions
        model = self.model(method).with_cap(MOST_INSTRUCTIONS * bool(cap))
        sizes = estimated_sizes(model)
        if self.has_budget and (exact or 1 < self.overshoot(sizes) < _DOUBTFUL) and is_available(TARGET):
            return compiled_sizes(model)
        return sizes

    @property
    def is_quick(self) -> bool:
        """Whether to train briefly, and to search for no worst case while choosing."""
        return bool(self.options.brief or self.options.like or self.no_compiler)

    @property
    def has_budget(self) -> bool:
        return bool(self.options.max_flash or self.options.max_ram)

    def loops(self, runner: Runner, purpose: int) -> Runs:
        drawn = self.samples.draw(TRAINING if purpose == TRAINING else SELECTION, 1000)
        feasible = np.vstack([drawn[runner.measure(drawn).solved], self.pilot.theta[:1]])
        return run_loops(self.qp, runner, feasible, self.tail.stream(purpose))

    def solved_training(self, wanted: int = 8000) -> Solved:
        theta = self.samples.draw(TRAINING, affordable(self.qp, wanted))
        return feasible_of(theta, solve_exactly(self.qp, theta))

    def unsolved_training(self) -> Array:
        """Many samples, unless each has to be solved to learn whether it is feasible."""
        if self.infeasible > 0:
            return self.solved_training().theta
        return self.samples.draw(TRAINING, int(np.clip(2e7 / self.qp.p, 2000, 50_000)))

    def job(self, title: str) -> Job:
        def report(share: float, loss: float) -> None:
            self.progress.working(f"{title}: {share:.0%}, loss {loss:.3g}")

        report(0.0, np.nan)
        return Job(self.options.seed, self.options.checkpoint, report)

    def start_fit(self, training: TrainingSet, settings: FitSettings) -> Fit:
        job = self.job(f"Training through {settings.iterations} iterations")
        return Fit(carried_over(self.options.like, training), settings, job)

    def fit(self, training: TrainingSet, settings: FitSettings) -> tuple[Predictor, Steps]:
        return self.start_fit(training, settings).run(training)

    @property
    def tol(self) -> float:
        """The least of the outputs' tolerances. `errors` are weighted to match."""
        return self.options.tolerance.least

    def errors(self, outputs: Array, optima: Optima) -> Array:
        return output_errors(self.qp, outputs, optima, self.options.tolerance.weights)

    @property
    def target(self) -> float:
        """The share of fresh instances that must be solved."""
        return 0.995 if self.options.finish is False else 0.999

    def overshoot(self, sizes: Sizes | Trial) -> float:
        """How many times too large for the budgets, and at least 1."""
        options = self.options
        return max(1.0, sizes.flash / (options.max_flash or np.inf), sizes.ram / (options.max_ram or np.inf))

    def fits(self, method: Method) -> bool:
        return not self.has_budget or self.overshoot(self.sizes(method)) == 1

    def compact_if_needed(self, method: Method) -> Method:
        budget = self.options.max_flash
        return replace(method, compact=bool(budget and self.sizes(method).flash > budget))


def begin_search(samples: Samples, options: Options, progress: Progress) -> SearchState:
    """Refuses a family that is almost all infeasible, or that mostly has no optimum for another reason."""
    qp = samples.qp
    progress.working("Solving samples with OSQP")
    theta, kept = samples.draw(TRAINING, _PILOT), 1.0
    optima = solve_exactly(qp, theta)
    if optima.found.mean() < 0.5:
        verdict = int(np.bincount(optima.verdict[~optima.found]).argmax())
        if verdict != oracle.INFEASIBLE:
            raise InputError(
                f"{(optima.verdict == verdict).sum()} of {_PILOT} sampled problems {NO_OPTIMUM[verdict]}"
            )
        progress.working("Finding the feasible part of the samples")
        samples, kept = feasible_part(samples)
        theta = samples.draw(TRAINING, _PILOT)
        optima = solve_exactly(qp, theta)
    pilot = feasible_of(theta, optima)
    drawn = samples.draw(SELECTION, affordable(qp, _SELECTED // 4 if options.brief else _SELECTED))
    selection = Selection(qp, drawn)
    feasible = len(pilot.theta), len(selection.feasible(CHECKED).theta)
    if min(feasible) < FEWEST_FEASIBLE / 4:
        raise InputError(
            f"Almost all the samples that were set aside for selection {NO_OPTIMUM[oracle.INFEASIBLE]}"
        )
    infeasible = 1 - kept * sum(feasible) / (len(drawn[:CHECKED]) + len(theta))
    unique = has_unique_outputs(qp, pilot.theta, pilot.optima)
    progress.say(f"{qp.n} variables, {qp.m} rows, {qp.p} parameter entries.")
    if infeasible:
        progress.say(f"{infeasible:.1%} of the samples are infeasible or have no optimum, and are left out.")
    if kept < 1 or infeasible > 0.5:
        progress.say(f"Training on the feasible part, which is {1 - infeasible:.2%} of them.")
    if not unique:
        progress.say("The optimum is not unique, so tol bounds the KKT residuals.")
    return SearchState(samples, options, progress, pilot, selection, infeasible, unique)
