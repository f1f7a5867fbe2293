"""Making the chosen candidate into a Model, with the record of how it does."""

from dataclasses import replace

import numpy as np

from ..problem.accuracy import output_errors
from ..problem.dense_form import DenseForm
from ..problem.iteration import start_iterating, unlearned
from ..problem.method import Method, Steps
from ..problem.model import Model
from ..problem.record import Curve, Record
from ..problem.reference import Reference
from .study import Candidate, Study


def assemble(study: Study, chosen: Candidate) -> Model:
    method, selection, tol = chosen.method, study.selection.first(500), study.options.tol
    rounded = Reference(study.qp, method, tol, "float32").answers(selection.theta)
    exact = Reference(study.qp, method, tol).answers(selection.theta)
    kept = study.solved_share(rounded, selection) / (study.solved_share(exact, selection) or np.inf)
    record = Record(
        seed=study.options.seed,
        loss=chosen.recipe.loss,
        source=study.samples.source,
        infeasible=study.infeasible,
        chosen=chosen.trial,
        trials=tuple(study.trials),
        curves=_curves(study, method),
        float32_solved=min(kept, 1.0) * chosen.trial.solved,
    )
    return Model(study.qp, tol, study.unique, method, record, study.samples.held_out)


def _curves(study: Study, method: Method) -> tuple[Curve, ...]:
    """Both run in the chosen form. No learning is a cold start with rho = 1 and alpha = 1."""
    if not study.unique or (isinstance(method.form, DenseForm) and method.form.pull is not None):
        return ()
    selection, count = study.selection.first(300), int(np.clip(2 * method.stopping.iterations, 30, 200))
    steps = method.steps
    plain = unlearned(method.form, Steps(np.ones_like(steps.rho), steps.sigma, np.ones_like(steps.alpha)))
    curves = []
    for label, variant in (
        ("no learning", plain),
        ("learned", replace(plain, predictor=method.predictor, steps=steps)),
    ):
        iteration, errors = start_iterating(study.qp, variant, selection.theta), []
        for _ in range(count):
            iteration.step()
            errors.append(output_errors(study.qp, iteration.outputs(), selection.optima))
        curves.append(Curve(label, *np.quantile(errors, [0.5, 0.99], axis=1)))
    return tuple(curves)
