"""Choosing the form and whether to finish, for the least worst-case cost within the budgets."""

import warnings

import numpy as np

from ..problem.cost import static_cost
from ..problem.errors import BudgetError, InputError, WarmQPWarning
from ..problem.iteration import unlearned
from ..problem.method import SparseForm, Steps
from ..problem.scaling import unscaled
from .activity import observe_activity
from .calibration import MOST_ITERATIONS
from .search_finish import search_with_finish
from .search_iterations import search_iterations, sparse_lesson
from .study import Candidate, Study

_MOST_DENSE_VARIABLES = 600
_MOST_DENSE_ENTRIES = 30_000_000
_FEWEST_ITERATIONS = {"dense": 7, "sparse": 20}
"""A solver with no finish hardly ever reaches a tolerance sooner, so it is tried only if that would win."""


def search(study: Study) -> Candidate:
    options, qp = study.options, study.qp
    found: list[Candidate] = []

    def worth_trying(form: str, fixed: float, each: float) -> int:
        """The most iterations with which such a solver could still win, or 0 if too few."""
        best = min(found, key=study.rank, default=None)
        if best is None or study.rank(best)[:2] != (0, 1):
            return MOST_ITERATIONS
        most = min(int((best.trial.worst_instructions - fixed) / each), MOST_ITERATIONS)
        # Only the finish reliably tells infeasible from slow, so it stays where that will be needed.
        rivals = not (best.method.finishes and (study.infeasible or options.iterations))
        return most if rivals and most >= (options.iterations or _FEWEST_ITERATIONS[form]) else 0

    if _dense_is_possible(study):
        quick = options.finish is False or (options.iterations and options.hidden is not None)
        activity = observe_activity(study, 4000 if quick else 24_000)
        if options.finish is not False:
            found.append(search_with_finish(study, activity))
        if not options.finish and activity.form.pull is None and study.unique:
            rows = activity.rows(0.0) | np.isin(np.arange(activity.form.m), activity.form.output_rows)
            rows[activity.form.iterated :] = False
            lesson = activity.lesson(study, rows, options.loss or "fixed_point")
            cost = static_cost(qp, unlearned(lesson.form, lesson.steps))
            most = worth_trying("dense", cost.fixed + cost.check, cost.iteration)
            # With dependent rows the iterations have a long tail, and cannot rival a finish that works.
            if most == MOST_ITERATIONS or (most and rows.sum() <= activity.form.n):
                found.append(search_iterations(study, lesson, most))
        elif options.finish is False and options.form == "dense":
            raise InputError('The cost is singular, so the dense form needs its finish. Use form="sparse".')
    if options.form != "dense" and not options.finish:
        steps = Steps(np.ones(qp.m), np.ones(qp.n), np.ones(qp.n + qp.m))
        cost = static_cost(qp, unlearned(SparseForm(unscaled(qp), steps.alpha, 1.0), steps))
        if most := worth_trying("sparse", cost.fixed + cost.check, cost.iteration):
            found.append(search_iterations(study, sparse_lesson(study), most))
    best = min(found, key=study.rank)
    _insist(study, best)
    return best


def _dense_is_possible(study: Study) -> bool:
    qp, options = study.qp, study.options
    free = qp.n - int(qp.equalities.sum())
    obstacle = None
    if qp.matrices_vary:
        obstacle = "P or A depends on the parameters"
    elif free > _MOST_DENSE_VARIABLES or qp.n * (qp.n + qp.m + qp.p) > _MOST_DENSE_ENTRIES:
        obstacle = f"the family is too large ({qp.n:,} variables, {free:,} of them free, and {qp.m:,} rows)"
    if obstacle and (options.form == "dense" or options.finish):
        raise InputError(
            f"The dense form and its finish cannot be used: {obstacle}. Leave out form= and finish=."
        )
    return obstacle is None and options.form != "sparse"


def _insist(study: Study, best: Candidate) -> None:
    """Say plainly what the best candidate lacks."""
    options, trial = study.options, best.trial
    if study.overshoot(trial.flash, trial.ram) > 1:
        asked = {"max_flash": options.max_flash, "max_ram": options.max_ram}
        budgets = " and ".join(f"{name}={size}" for name, size in asked.items() if size)
        raise BudgetError(
            f"No solver was found within {budgets}. The nearest needs max_flash={trial.flash} and "
            f"max_ram={trial.ram} (bytes). Allow that, or shorten the horizon."
        )
    if trial.solved >= study.target:
        return
    remedies = ["loosen tol"] + ["allow more iterations"] * bool(options.iterations)
    remedies += ["allow the finish"] * (options.finish is False or options.form == "sparse")
    message = (
        f"tol={options.tol:g} cannot be reached on {study.target:.1%} of instances: the best solver, with "
        f"{trial.iterations} iterations, solves {trial.solved:.1%}. "
        f"Rescale the problem, or {', or '.join(remedies)}."
    )
    if trial.solved < 0.98 and not options.iterations:
        raise BudgetError(f"{message} To take such a solver all the same, give iterations=.")
    warnings.warn(message, WarmQPWarning, stacklevel=4)
