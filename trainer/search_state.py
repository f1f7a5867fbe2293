"""What every candidate of a search is trained on and judged by."""

from dataclasses import dataclass, field
from functools import cached_property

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
from .fit import TrainingSet, fit
from .fit_settings import FitSettings
from .options import Options
from .progress import Progress
from .samples import SELECTION, TRAINING, Samples

_PILOT = 100

_NO_OPTIMUM = {
    oracle.INFEASIBLE: "are infeasible: no x meets their constraints. Shrink the parameters' boxes, "
    "loosen or soften the constraints, or give feasible samples=.",
    oracle.UNBOUNDED: "are unbounded: their cost falls without end. Add bounds on x, or curvature to P.",
    oracle.NONCONVEX: "have an indefinite P. Shrink the boxes of the parameters that enter P.",
    oracle.UNKNOWN: "could not be solved accurately by OSQP or Clarabel. Rescale the problem, so that its "
    "quantities are nearer to 1.",
}


@dataclass(frozen=True)
class Solved:
    """Feasible parameters and their optima."""

    theta: Array
    optima: Optima

    def first(self, count: int) -> "Solved":
        return Solved(self.theta[:count], self.optima[:count])


@dataclass(frozen=True)
class Candidate:
    method: Method
    settings: FitSettings
    trial: Trial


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

    def solved_share(self, answers: Answers, selection: Solved) -> float:
        within = output_errors(self.qp, answers.outputs, selection.optima) <= self.options.tol
        return float(((answers.status == SOLVED) & (within | (not self.unique))).mean())

    def judge(self, method: Method, settings: FitSettings, selection: Solved) -> tuple[Candidate, Answers]:
        self.progress.working("Judging it on the selection sample")
        answers, tallies = Reference(self.qp, method, self.options.tol).traced(selection.theta)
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
            # The mean of the top 0.3% is near the worst of a thousand, and far steadier than a maximum.
            worst_instructions=int(np.sort(counts)[-max(1, 3 * counts.size // 1000) :].mean()),
            flash=memory.flash,
            ram=memory.ram,
        )
        self.trials.append(trial)
        self.progress.tried(trial)
        return Candidate(method, settings, trial), answers

    @property
    def target(self) -> float:
        """The share of fresh instances that must be solved."""
        return 0.995 if self.options.finish is False else 0.999

    def overshoot(self, flash: int, ram: int) -> float:
        """How many times too large for the budgets, and at least 1."""
        return max(1.0, flash / (self.options.max_flash or np.inf), ram / (self.options.max_ram or np.inf))

    @property
    def modest_flash(self) -> float:
        """Not quite twice what a plain active-set solver needs: code, the rows, and their maps from theta."""
        qp, equalities = self.qp, int(self.qp.equalities.sum())
        return 1.8 * (8500 + 4 * (qp.m - equalities) * (max(qp.n - equalities, 0) + 2 * qp.p))

    def rank(self, candidate: Candidate) -> tuple[float, float, float]:
        """Least is best: accuracy, then the budgets, then the worst-case cost.

        The mean cost and flash have small weights, so that they do not pay for a sliver of the worst case.
        With no budget, flash beyond a modest size is dear.
        """
        trial = candidate.trial
        price = trial.worst_instructions * trial.mean_instructions**0.3 * trial.flash**0.15
        if self.options.max_flash is None:
            # Steep at first, to keep under the size if that costs little. Then gentle: speed comes first.
            excess = max(1.0, trial.flash / self.modest_flash)
            price *= min(excess**8, 1.2) * excess**1.5
        return max(self.target - trial.solved, 0.0), self.overshoot(trial.flash, trial.ram), price


def begin_search(samples: Samples, options: Options, progress: Progress) -> SearchState:
    """Refuses a family that mostly has no optimum."""
    qp = samples.qp
    progress.working("Solving samples with OSQP")
    theta = samples.draw(TRAINING, _PILOT)
    optima = solve_exactly(qp, theta)
    if optima.found.mean() < 0.5:
        verdict = int(np.bincount(optima.verdict[~optima.found]).argmax())
        raise InputError(
            f"{(optima.verdict == verdict).sum()} of {_PILOT} sampled problems {_NO_OPTIMUM[verdict]}"
        )
    pilot = Solved(theta[optima.found], optima[optima.found])
    count = _affordable(qp, 1000 if options.iterations and options.hidden is not None else 4000)
    selection = _solved(qp, samples.draw(SELECTION, count))
    if len(selection.theta) < count / 10:
        raise InputError(
            f"Most of the samples that were set aside for selection {_NO_OPTIMUM[oracle.INFEASIBLE]}"
        )
    infeasible = 1 - (len(selection.theta) + len(pilot.theta)) / (count + _PILOT)
    unique = has_unique_outputs(qp, pilot.theta, pilot.optima)
    progress.say(f"{qp.n} variables, {qp.m} rows, {qp.p} parameter entries.")
    if infeasible:
        progress.say(f"{infeasible:.1%} of the samples are infeasible or have no optimum, and are left out.")
    if not unique:
        progress.say("The optimum is not unique, so tol bounds the KKT residuals.")
    return SearchState(samples, options, progress, pilot, selection, infeasible, unique)


def _affordable(qp: ParametricQP, wanted: int) -> int:
    """How many to solve. It goes by the problem's size and not the clock, so that training repeats."""
    return int(np.clip(5000 * wanted / (qp.n + qp.m + qp.P.rows.size + qp.A.rows.size), wanted / 8, wanted))


def _solved(qp: ParametricQP, theta: Array) -> Solved:
    optima = solve_exactly(qp, theta)
    return Solved(theta[optima.found], optima[optima.found])
