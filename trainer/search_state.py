"""What every candidate of a search is trained on and judged by."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..model.model import Model
from ..model.record import Record, Trial
from ..problem import oracle
from ..problem.accuracy import has_unique_outputs, output_errors
from ..problem.arrays import Array
from ..problem.errors import InputError, WarmQPError
from ..problem.oracle import Optima, solve_exactly
from ..problem.qp import ParametricQP
from ..problem.tolerance import Tolerance
from ..solver.meter import MOST_INSTRUCTIONS
from ..solver.method import Method, Predictor, Steps
from ..solver.reference import Reference
from ..solver.result import SOLVED, Answers
from .feasible_part import FEWEST_FEASIBLE, NO_OPTIMUM, feasible_part
from .fit import TrainingSet, fit
from .fit_settings import FitSettings
from .gauge import Gauge, GaugeOf, Readings
from .loops import Runs, run_loops
from .options import Options
from .progress import Progress
from .samples import SELECTION, TRAINING, Samples
from .tail import Tail

_PILOT, _SELECTED = 100, 4000
_ROUNDS_JUDGED = 20_000
"""Of the reference's finish, for each candidate. A count and not a time, so that training repeats."""
FEWEST_JUDGED = 500
METER_FLASH = 3000


@dataclass(frozen=True)
class Solved:
    """Feasible parameters and their optima."""

    theta: Array
    optima: Optima

    def first(self, count: int) -> "Solved":
        return Solved(self.theta[:count], self.optima[:count])


@dataclass(frozen=True)
class Candidate:
    """float32_share: of the instances that its trial solved, those that float32 does too, once known.
    sampled_worst: of the selection sample. The trial's is the searched one, if there was a search.
    most_steps: of the finish, on any instance that it was judged on.
    metered: its C, and its instructions for each that the meter charges, if it was searched.
    """

    method: Method
    settings: FitSettings
    trial: Trial
    check_flash: int
    sampled_worst: int
    most_steps: int
    float32_share: float | None = None
    metered: tuple[Gauge, float] | None = None


class Promise(NamedTuple):
    """overshoot: as `SearchState.overshoot` gives it, for the smallest build. worst: in instructions."""

    overshoot: float
    worst: float


@dataclass
class SearchState:
    """pilot: a few training samples, solved. selection: the samples that choices are made on.
    no_gauge: why no candidate can be compiled, once that is known.
    needs_wide: whether float32 was found to solve too little with no wide finish.
    beyond_float32: the forms in which it solves far too little even with that.
    """

    samples: Samples
    options: Options
    progress: Progress
    pilot: Solved
    selection: Solved
    infeasible: float
    unique: bool
    gauge_of: GaugeOf
    no_gauge: str | None = None
    trials: list[Trial] = field(default_factory=list)
    _judged: Solved | None = None
    needs_wide: bool = False
    beyond_float32: set[str] = field(default_factory=set)

    @property
    def qp(self) -> ParametricQP:
        return self.samples.qp

    @cached_property
    def tail(self) -> Tail:
        return Tail(self.samples, self.options.seed, self.pilot.theta.mean(axis=0))

    def gauge(self, method: Method, stricter: float = 1.0) -> Gauge | None:
        """The method's C, with a meter that does not run out, and tol divided by `stricter`."""
        if self.no_gauge is None:
            trial = Trial(method.form.name, method.finishes, False, (), False, 1, 0, 1.0, 0, 0, 0, 0)
            record = Record(self.options.seed, "", self.samples.source, 0.0, trial, (), (), 1.0, self.target)
            metered = method.stopped(
                max_instructions=MOST_INSTRUCTIONS, threshold=method.stopping.threshold / stricter
            )
            tolerance = Tolerance(tuple(value / stricter for value in self.options.tolerance.values))
            try:
                return self.gauge_of(Model(self.qp, tolerance, self.unique, metered, record, None))
            except WarmQPError as error:
                self.no_gauge = str(error)
        return None

    def loops(self, gauge: Gauge, purpose: int) -> Runs:
        drawn = self.samples.draw(TRAINING if purpose == TRAINING else SELECTION, 1000)
        feasible = np.vstack([drawn[gauge.measure(drawn).solved], self.pilot.theta[:1]])
        return run_loops(self.qp, gauge, feasible, self.tail.stream(purpose))

    @cached_property
    def solved_training(self) -> Solved:
        return _solved(self.qp, self.samples.draw(TRAINING, _affordable(self.qp, 8000)))

    def unsolved_training(self) -> Array:
        """Many samples, unless each has to be solved to learn whether it is feasible."""
        if self.infeasible > 0:
            return self.solved_training.theta
        return self.samples.draw(TRAINING, int(np.clip(2e7 / self.qp.p, 2000, 50_000)))

    def fit(self, training: TrainingSet, settings: FitSettings) -> tuple[Predictor, Steps]:
        def report(share: float, loss: float) -> None:
            self.progress.working(
                f"Training through {settings.iterations} iterations: {share:.0%}, loss {loss:.3g}"
            )

        report(0.0, np.nan)
        return fit(training, settings, self.options.seed, self.options.checkpoint, report)

    @property
    def tol(self) -> float:
        """The least of the outputs' tolerances. `errors` are weighted to match."""
        return self.options.tolerance.least

    def errors(self, outputs: Array, optima: Optima) -> Array:
        return output_errors(self.qp, outputs, optima, self.options.tolerance.weights)

    def solved_share(self, answers: Answers | Readings, selection: Solved) -> float:
        within = self.errors(answers.outputs, selection.optima) <= self.tol
        return float(((answers.status == SOLVED) & (within | (not self.unique))).mean())

    def reference(self, method: Method, dtype: str = "float64") -> Reference:
        return Reference(self.qp, method, self.options.tolerance, self.unique, dtype)

    def selection_for(self, method: Method) -> Solved:
        """As much of the selection sample as the first method asked about can be judged on in seconds.

        Every later one gets the same, so that they can be compared.
        """
        if self._judged is None:
            tallies = self.reference(method).traced(self.pilot.theta)[1]
            effort = np.mean(
                [tally["rounds"] + tally["drops"] / 2 + 3 * tally["wide_solves"] for tally in tallies]
            )
            self._judged = self.selection.first(
                max(int(_ROUNDS_JUDGED / max(float(effort), 1.0)), FEWEST_JUDGED)
            )
        return self._judged

    def is_enough(self, candidate: Candidate) -> bool:
        """Whether it solves enough, within the budgets."""
        return self.rank(candidate)[:2] == (0, 1)

    @property
    def target(self) -> float:
        """The share of fresh instances that must be solved."""
        return 0.995 if self.options.finish is False else 0.999

    @property
    def meter_flash(self) -> int:
        """Candidates are judged with no meter, so its bytes are added to theirs."""
        return METER_FLASH * bool(self.options.max_instructions)

    def overshoot(self, flash: int, ram: int) -> float:
        """How many times too large for the budgets, and at least 1."""
        flash += self.meter_flash
        return max(1.0, flash / (self.options.max_flash or np.inf), ram / (self.options.max_ram or np.inf))

    @property
    def modest_flash(self) -> float:
        """Not quite twice what a plain active-set solver needs: code, the rows, and their maps from theta."""
        qp, equalities = self.qp, int(self.qp.equalities.sum())
        return 1.8 * (8500 + 4 * (qp.m - equalities) * (max(qp.n - equalities, 0) + 2 * qp.p))

    def rank(self, candidate: Candidate) -> tuple[float, float, bool, float]:
        """Least is best: accuracy, then the budgets, then a check that is derived, then the worst-case cost.

        The usual costs and flash have small weights, so that they do not pay for a sliver of the worst case,
        which a search finds only roughly.
        With no budget, flash beyond a modest size is dear. A true status is no choice, so the flash of the
        check and the wide finish is free.
        """
        trial, flash = candidate.trial, candidate.trial.flash - candidate.check_flash
        usual = candidate.sampled_worst * trial.mean_instructions
        price = trial.worst_instructions * usual**0.3 * flash**0.15
        if self.options.max_flash is None:
            # Steep at first, to keep under the size if that costs little. Then gentle: speed comes first.
            excess = max(1.0, flash / self.modest_flash)
            price *= min(excess**8, 1.2) * excess
        solved = trial.solved * (1.0 if candidate.float32_share is None else candidate.float32_share)
        shortfall, calibrated = max(self.target - solved, 0.0), candidate.method.stopping.calibrated
        return shortfall, self.overshoot(trial.flash, trial.ram), calibrated, price


def begin_search(samples: Samples, options: Options, progress: Progress, gauge_of: GaugeOf) -> SearchState:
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
    pilot = Solved(theta[optima.found], optima[optima.found])
    drawn = samples.draw(SELECTION, _affordable(qp, _SELECTED // 4 if options.fixes_shape else _SELECTED))
    selection = _solved(qp, drawn)
    if min(len(pilot.theta), len(selection.theta)) < FEWEST_FEASIBLE / 4:
        raise InputError(
            f"Almost all the samples that were set aside for selection {NO_OPTIMUM[oracle.INFEASIBLE]}"
        )
    infeasible = 1 - kept * (len(selection.theta) + len(pilot.theta)) / (len(drawn) + len(theta))
    unique = has_unique_outputs(qp, pilot.theta, pilot.optima)
    progress.say(f"{qp.n} variables, {qp.m} rows, {qp.p} parameter entries.")
    if infeasible:
        progress.say(f"{infeasible:.1%} of the samples are infeasible or have no optimum, and are left out.")
    if kept < 1 or infeasible > 0.5:
        progress.say(f"Training on the feasible part, which is {1 - infeasible:.2%} of them.")
    if not unique:
        progress.say("The optimum is not unique, so tol bounds the KKT residuals.")
    return SearchState(samples, options, progress, pilot, selection, infeasible, unique, gauge_of)


def _affordable(qp: ParametricQP, wanted: int) -> int:
    """How many to solve. It goes by the problem's size and not the clock, so that training repeats."""
    return int(np.clip(5000 * wanted / (qp.n + qp.m + qp.P.rows.size + qp.A.rows.size), wanted / 8, wanted))


def _solved(qp: ParametricQP, theta: Array) -> Solved:
    optima = solve_exactly(qp, theta)
    return Solved(theta[optima.found], optima[optima.found])
