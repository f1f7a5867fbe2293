"""Making the chosen candidate into a Model, with the record of how it does."""

from dataclasses import replace

import numpy as np

from ..model.model import Model
from ..model.record import Curve, Record
from ..solver.forms import solver_of
from ..solver.method import Method, Steps, unlearned
from .search_state import Candidate, SearchState, worst_of


def assemble(state: SearchState, chosen: Candidate) -> Model:
    method, selection, trial = chosen.method, state.selection.first(500), chosen.trial
    rounded, tallies = state.reference(method, "float32").traced(selection.theta)
    exact = state.reference(method).answers(selection.theta)
    if any(
        tally["wide_starts"] for tally in tallies
    ):  # Candidates are judged in float64, which seldom needs it.
        counts = solver_of(state.qp, method).instructions(rounded.iterations, tallies)
        worst = max(trial.worst_instructions, worst_of(counts))
        trial = replace(trial, mean_instructions=int(counts.mean()), worst_instructions=worst)
    kept = state.solved_share(rounded, selection) / (state.solved_share(exact, selection) or np.inf)
    record = Record(
        seed=state.options.seed,
        loss=chosen.settings.loss,
        source=state.samples.source,
        infeasible=state.infeasible,
        chosen=trial,
        trials=tuple(trial if each is chosen.trial else each for each in state.trials),
        curves=_curves(state, method),
        target=state.target,
        float32_solved=min(kept, 1.0) * chosen.trial.solved,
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
