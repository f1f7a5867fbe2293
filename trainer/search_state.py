"""What every candidate of a search is trained on and judged by."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..model.record import Trial
from ..problem import oracle
from ..problem.accuracy import has_unique_outputs, output_errors
from ..problem.arrays import Array
from ..problem.errors import InputError
from ..problem.oracle import Optima, solve_exactly
from ..problem.qp import ParametricQP
from ..solver.forms import solver_of
from ..solver.method import Method, Predictor, Steps
from ..solver.reference import Reference
from ..solver.result import SOLVED, Answers
from .feasible_part import FEWEST_FEASIBLE, NO_OPTIMUM, feasible_part
from .fit import TrainingSet, fit
from .fit_settings import FitSettings
from .options import Options
from .progress import Progress
from .samples import SELECTION, TRAINING, Samples

_PILOT = 100
_ROUNDS_JUDGED = 20_000
"""Of the reference's finish, for each candidate. A count and not a time, so that training repeats."""
_FEWEST_JUDGED = 500
_METER_FLASH = 3000


@dataclass(frozen=True)
class Solved:
    """Feasible parameters and their optima."""

    theta: Array
    optima: Optima

    def first(self, count: int) -> "Solved":
        return Solved(self.theta[:count], self.optima[:count])


@dataclass(frozen=True)
class Candidate:
    """float32_share: of the instances that its trial solved, those that float32 does too, once known."""

    method: Method
    settings: FitSettings
    trial: Trial
    check_flash: int
    float32_share: float | None = None


class Promise(NamedTuple):
    """overshoot: as `SearchState.overshoot` gives it, for the smallest build. worst: in instructions."""

    overshoot: float
    worst: float


@dataclass
class SearchState:
    """pilot: a few training samples, solved. selection: the samples that choices are made on."""

    samples: Samples
    options: Options
    progress: Progress
    pilot: Solved
    selection: Solved
    infeasible: float
    unique: bool
    trials: list[Trial] = field(default_factory=list)
    _judged: Solved | None = None

    @property
    def qp(self) -> ParametricQP:
        return self.samples.qp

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

    def solved_share(self, answers: Answers, selection: Solved) -> float:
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
                max(int(_ROUNDS_JUDGED / max(float(effort), 1.0)), _FEWEST_JUDGED)
            )
        return self._judged

    def judge(
        self, method: Method, settings: FitSettings, selection: Solved, dtype: str = "float64"
    ) -> tuple[Candidate, Answers]:
        self.progress.working("Judging it on the selection sample")
        answers, tallies = self.reference(method, dtype).traced(selection.theta)
        solver = solver_of(self.qp, method)
        counts, memory = solver.instructions(answers.iterations, tallies), solver.static_cost()
        trial = Trial(
            form=method.form.name,
            finish=method.finishes,
            retunes=method.stopping.retunes,
            hidden=method.predictor.widths,
            direct=method.predictor.direct,
            iterations=method.stopping.iterations,
            rows=method.steps.rho.size,
            solved=self.solved_share(answers, selection),
            mean_instructions=int(counts.mean()),
            worst_instructions=worst_of(counts),
            flash=memory.flash,
            ram=memory.ram,
        )
        self.trials.append(trial)
        self.progress.tried(trial)
        return Candidate(
            method, settings, trial, memory.check_flash, 1.0 if dtype == "float32" else None
        ), answers

    def in_float32(self, candidate: Candidate) -> Candidate:
        """With what float32 makes of it. Judged in float64, it seldom needed the wide finish."""
        if candidate.float32_share is not None:
            return candidate
        method, trial, selection = candidate.method, candidate.trial, self.selection.first(_FEWEST_JUDGED)
        rounded, tallies = self.reference(method, "float32").traced(selection.theta)
        exact = self.reference(method).answers(selection.theta)
        if any(tally["wide_starts"] for tally in tallies):
            counts = solver_of(self.qp, method).instructions(rounded.iterations, tallies)
            worst = max(trial.worst_instructions, worst_of(counts))
            trial = replace(trial, mean_instructions=int(counts.mean()), worst_instructions=worst)
            self.trials = [trial if each is candidate.trial else each for each in self.trials]
        kept = self.solved_share(rounded, selection) / (self.solved_share(exact, selection) or np.inf)
        return replace(candidate, trial=trial, float32_share=min(kept, 1.0))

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
        return _METER_FLASH * bool(self.options.max_instructions)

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

        The mean cost and flash have small weights, so that they do not pay for a sliver of the worst case.
        With no budget, flash beyond a modest size is dear. A true status is no choice, so the flash of the
        check and the wide finish is free.
        """
        trial, flash = candidate.trial, candidate.trial.flash - candidate.check_flash
        price = trial.worst_instructions * trial.mean_instructions**0.3 * flash**0.15
        if self.options.max_flash is None:
            # Steep at first, to keep under the size if that costs little. Then gentle: speed comes first.
            excess = max(1.0, flash / self.modest_flash)
            price *= min(excess**8, 1.2) * excess**1.5
        solved = trial.solved * (1.0 if candidate.float32_share is None else candidate.float32_share)
        shortfall, calibrated = max(self.target - solved, 0.0), candidate.method.stopping.calibrated
        return shortfall, self.overshoot(trial.flash, trial.ram), calibrated, price


def worst_of(counts: Array) -> int:
    """The mean of the top 0.3% is near the worst of a thousand, and far steadier than a maximum."""
    return int(np.sort(counts)[-max(1, 3 * counts.size // 1000) :].mean())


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
    pilot = Solved(theta[optima.found], optima[optima.found])
    drawn = samples.draw(
        SELECTION, _affordable(qp, 1000 if options.iterations and options.hidden is not None else 4000)
    )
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
    return SearchState(samples, options, progress, pilot, selection, infeasible, unique)


def _affordable(qp: ParametricQP, wanted: int) -> int:
    """How many to solve. It goes by the problem's size and not the clock, so that training repeats."""
    return int(np.clip(5000 * wanted / (qp.n + qp.m + qp.P.rows.size + qp.A.rows.size), wanted / 8, wanted))


def _solved(qp: ParametricQP, theta: Array) -> Solved:
    optima = solve_exactly(qp, theta)
    return Solved(theta[optima.found], optima[optima.found])
