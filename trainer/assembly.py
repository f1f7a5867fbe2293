"""Making the chosen candidate into a Model, with the record of how it does."""

from dataclasses import replace

import numpy as np

from ..model.model import Model
from ..model.record import Curve, Record
from ..problem.arrays import Array
from ..solver.forms import solver_of
from ..solver.method import Method, Steps, unlearned
from .search_state import Candidate, SearchState


def assemble(state: SearchState, chosen: Candidate, dearest: Array | None) -> Model:
    method, trial = chosen.method, chosen.trial
    # Its figures were settled after it was listed.
    alike = [
        k
        for k, each in enumerate(state.trials)
        if (each.form, each.mean_instructions) == (trial.form, trial.mean_instructions)
    ]
    trials = [trial if k in alike[-1:] else each for k, each in enumerate(state.trials)]
    record = Record(
        seed=state.options.seed,
        loss=chosen.settings.loss,
        source=state.samples.source,
        infeasible=state.infeasible,
        chosen=trial,
        trials=tuple(trials),
        curves=_curves(state, method),
        target=state.target,
        float32_solved=trial.solved * (chosen.float32_share or 0.0),
        dearest=dearest,
    )
    return Model(state.qp, state.options.tolerance, state.unique, method, record, state.samples.held_out)


def _curves(state: SearchState, method: Method) -> tuple[Curve, ...]:
    """Both run in the chosen form. No learning is a cold start with rho = 1 and alpha = 1."""
    if not state.unique or not method.form.iterates_to_optimum:
        return ()
    selection, count = state.selection.first(300), int(np.clip(2 * method.stopping.iterations, 30, 200))
    steps = method.steps
    plain = unlearned(method.form, Steps(np.ones_like(steps.rho), steps.sigma, np.ones_like(steps.alpha)))
    curves = []
    for label, variant in (
        ("no learning", plain),
        ("learned", replace(plain, predictor=method.predictor, steps=steps)),
    ):
        iteration, errors = solver_of(state.qp, variant).start_iterating(selection.theta), []
        for _ in range(count):
            iteration.step()
            errors.append(state.errors(iteration.outputs(), selection.optima))
        curves.append(Curve(label, *np.quantile(errors, [0.5, 0.99], axis=1)))
    return tuple(curves)
