"""Making the chosen candidate into a Model, with the record of how it does."""

from dataclasses import dataclass, replace

import numpy as np

from ..model.model import Model
from ..model.record import Curve, Record, Tradeoff
from ..problem.arrays import Array
from ..solver.forms import solver_of
from ..solver.method import Method, Steps, unlearned
from .judging import Candidate
from .state import CHECKED, SearchState


@dataclass(frozen=True)
class Design:
    """The solver that is kept, with its cap. The others are as `Record` has them."""

    candidate: Candidate
    dearest: Array | None
    tradeoff: Tradeoff | None = None


def assemble(state: SearchState, design: Design, drawn: str) -> Model:
    chosen = design.candidate
    method, trial = chosen.method, chosen.trial
    trials = [trial if entry == chosen.entry else each for entry, each in enumerate(state.trials)]
    record = Record(
        seed=state.options.seed,
        loss=chosen.loss,
        source=state.samples.source,
        infeasible=state.infeasible,
        chosen=replace(trial, solved=chosen.reachable),
        trials=tuple(trials),
        curves=_curves(state, method),
        target=state.target,
        float32_solved=trial.solved,
        dearest=design.dearest,
        asked=state.options.asked,
        drawn=drawn,
        tradeoff=design.tradeoff,
    )
    return Model(state.qp, state.options.tolerance, state.unique, method, record, state.samples.held_out)


def _curves(state: SearchState, method: Method) -> tuple[Curve, ...]:
    """Both run in the chosen form. No learning is a cold start with rho = 1 and alpha = 1."""
    if not state.unique or not method.form.iterates_to_optimum:
        return ()
    selection, steps = state.selection.feasible(CHECKED), method.steps
    count = int(np.clip(2 * method.stopping.iterations, 30, 200))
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
