"""The search among solvers that only iterate, in either form: for each network, the k that reaches tol."""

from dataclasses import replace

import numpy as np

from ..problem.accuracy import output_errors
from ..problem.arrays import largest
from ..problem.cost import static_cost
from ..problem.iteration import SparseIteration, unlearned
from ..problem.method import Method, SparseForm, Steps
from ..problem.scaling import equilibrate
from .calibration import MOST_ITERATIONS, calibrate
from .fit import Lesson
from .recipe import Recipe
from .study import Candidate, Solved, Study

_EQUALITY_STIFFNESS = 100.0
_MOST_RETUNED_ENTRIES = 20_000
"""Judging a solver that retunes takes a factor for each sample, which beyond this size is too slow."""


def search_iterations(study: Study, lesson: Lesson, most: int = MOST_ITERATIONS) -> Candidate:
    """Try larger networks for as long as they pay. `most` is the k beyond which there is no point."""
    options, sparse = study.options, isinstance(lesson.form, SparseForm)
    selection = study.selection.first(2000) if sparse else study.selection
    cost = static_cost(study.qp, unlearned(lesson.form, lesson.steps))
    # With very many parameters, an affine map would cost more than the iterations that it could save.
    direct = 2.2 * study.qp.p * lesson.steps.alpha.size < 10 * cost.iteration
    choices = [(), (32,)] if sparse else [(), (16,), (32,), (64,)]
    networks = choices if options.hidden is None else [options.hidden]
    tried: list[Candidate] = []
    for hidden in networks:
        depth = options.iterations or (tried[-1].trial.iterations - 1 if tried and not sparse else 10)
        for _ in range(1 if sparse or options.iterations else 3):
            recipe = _recipe(study, lesson, depth, hidden, direct=direct)
            tried.append(min(_attempts(study, lesson, recipe, selection, most), key=study.rank))
            depth = tried[-1].trial.iterations
            if abs(min(depth, 40) - recipe.iterations) <= depth // 8 or depth >= most:
                break
        best = min(tried, key=study.rank)
        outgrown = best.recipe.hidden != hidden and max(hidden, default=0) >= 32
        if outgrown or (study.rank(best)[0] > 0 and not options.iterations):
            break
    return best


def _recipe(study: Study, lesson: Lesson, depth: int, hidden: tuple[int, ...], *, direct: bool) -> Recipe:
    loss = study.options.loss or "fixed_point"
    if isinstance(lesson.form, SparseForm):
        return Recipe(int(np.clip(depth, 1, 20)), hidden, direct, loss=loss, power=2, updates=400, batch=16)
    size = lesson.steps.alpha.size
    updates = int(np.clip(4e8 / (size * size * min(depth, 40) + 1), 600, 8000))
    return Recipe(
        int(np.clip(depth, 1, 40)),
        hidden,
        direct and not hidden,
        loss=loss,
        power=4,
        updates=updates,
        batch=256,
    )


def _may_retune(study: Study) -> bool:
    qp = study.qp
    small = qp.P.rows.size + qp.A.rows.size <= _MOST_RETUNED_ENTRIES
    return small and study.options.finish is not False and not qp.equalities.all()


def _attempts(study: Study, lesson: Lesson, recipe: Recipe, selection: Solved, most: int) -> list[Candidate]:
    """Fit once. A sparse solver that may stop early is judged both with retuning and without."""
    method = Method(lesson.form, *study.fit(lesson, recipe), unlearned(lesson.form, lesson.steps).stopping)
    study.progress.working("Finding the iterations that it needs")
    found = []
    if isinstance(lesson.form, SparseForm) and _may_retune(study):
        # With rho very large or very small, over-relaxation only makes a row oscillate.
        steps = replace(method.steps, alpha=np.minimum(method.steps.alpha, 1.2))
        retuning = replace(method, steps=steps, stopping=replace(method.stopping, retunes=True))
        found.append(study.judge(calibrate(study, retuning, selection, min(most, 400)), recipe, selection)[0])
        if study.rank(found[0])[:2] == (0, 1):
            cost = static_cost(study.qp, method)
            most = min(most, int((1.5 * found[0].trial.worst_instructions - cost.fixed) / cost.iteration) + 8)
    return [*found, study.judge(calibrate(study, method, selection, most), recipe, selection)[0]]


def sparse_lesson(study: Study) -> Lesson:
    """The equilibrated family, starting from the best single step size."""
    qp, pilot = study.qp, study.pilot.first(32)
    scaling = equilibrate(qp)
    extent = float(largest(study.pilot.optima.x / scaling.variables).max()) or 1.0
    form = SparseForm(scaling, np.ones(qp.n + qp.m), extent)
    # A variable with no curvature has sigma as its pivot, and a tiny pivot would ruin a float32 factor.
    sigma = np.where(scaling.apply(qp).P(qp.centre).diagonal() > 1e-2, 1e-4, 1e-2)
    alpha = np.concatenate([np.ones(qp.n), np.where(qp.equalities, 1.0, 1.6)])
    choices = [
        Steps(rho * np.where(qp.equalities, _EQUALITY_STIFFNESS, 1.0), sigma, alpha)
        for rho in np.logspace(-2, 2, 9)
    ]

    def error(steps: Steps) -> float:
        iteration = SparseIteration(qp, unlearned(form, steps), pilot.theta)
        for _ in range(60):
            iteration.step()
        errors = output_errors(qp, iteration.outputs(), pilot.optima)
        errors = errors if study.unique else iteration.measure(iteration.residuals(0.0))
        return float(np.nan_to_num(np.sqrt(errors).mean(), nan=np.inf))

    lesson = Lesson(qp, form, min(choices, key=error), study.pilot.theta, study.pilot.theta[:, :0])
    if study.options.loss == "regression":
        solved = study.solved_training
        return replace(lesson, theta=solved.theta, labels=solved.optima.x[:, qp.output_indices])
    theta = study.unsolved_training()
    return replace(lesson, theta=theta, labels=theta[:, :0])
