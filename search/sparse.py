"""The sparse form's candidates, with and without retuning."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..problem.arrays import Array, largest
from ..problem.scaling import equilibrate, unscaled
from ..solver.forms import solver_of
from ..solver.method import Method, Steps, unlearned
from ..solver.sparse.form import CHECK_EVERY, SparseForm
from ..solver.sparse.iteration import SparseIteration
from ..solver.sparse.polish import polish_steps
from ..trainer.fit import TrainingSet
from ..trainer.fit_settings import FitSettings
from .calibration import ResidualCheck, calibrate
from .iterations import IterationSearch, iterations_to_win
from .judging import Candidate, Forecast, is_enough, judge, rank
from .progress import NO_POLISH
from .state import SearchState

_EQUALITY_STIFFNESS = 100.0
_MOST_RETUNED_ENTRIES = 20_000
"""Judging a solver that retunes takes a factor for each sample, which beyond this size is too slow."""
MOST_BEFORE_FINISH = 200
"""An instance that needs more iterations is in their long tail, where the finish is the cheaper."""
_CALIBRATED = {False: 2000, True: 500}
"""Samples, by whether there is a finish. With one, the threshold only says when to hand over to it."""
_FEWEST_ITERATIONS = 20
"""The sparse form hardly ever reaches a tolerance sooner, so it is tried only if that would win."""


class SparseSearch:
    def __init__(self, state: SearchState) -> None:
        self.state, qp = state, state.qp
        steps = Steps(np.ones(qp.m), np.ones(qp.n), np.ones(qp.n + qp.m))
        self._cold = unlearned(SparseForm(unscaled(qp), steps.alpha, 1.0), steps)

    def floor(self) -> Forecast:
        """It goes last, since its search is the slowest."""
        return Forecast(np.inf, self.forecast())

    def forecast(self) -> float:
        """A few iterations, and a few steps of the polish."""
        prices = solver_of(self.state.qp, self._cold.stopped(iterations=CHECK_EVERY, polish_steps=1)).prices()
        return 0.0 if self.state.options.finish is False else prices.usual + prices.share * prices.typical

    def candidates(self, rivals: Sequence[Candidate]) -> list[Candidate]:
        state = self.state
        if state.options.finish and any(is_enough(state, rival) for rival in rivals):
            return []
        most = iterations_to_win(state, rivals, self._cold, _FEWEST_ITERATIONS)
        if not most:
            return []
        training, found = sparse_training_set(state), []
        if state.options.finish is not False:
            found.append(_WithFinish(state, training, min(most, MOST_BEFORE_FINISH)).best())
        if not found or (rank(state, found[0])[1] > 1 and not state.options.finish):
            if found:
                state.progress.say(NO_POLISH)
            found.append(_Search(state, training, most).best())
        return found


class _Search(IterationSearch):
    networks = ((), (32,))
    fits = 1

    def settings(self, depth: int, hidden: tuple[int, ...], *, direct: bool) -> FitSettings:
        return FitSettings(
            int(np.clip(depth, 1, 20)), hidden, direct, loss=self.loss, power=2, updates=400, batch=16
        )

    def judge(self, method: Method, settings: FitSettings) -> list[Candidate]:
        state, most, found = self.state, self.most, []
        like = state.options.like
        if _may_retune(state) and (not like or like.method.stopping.retunes):
            # With rho very large or very small, over-relaxation only makes a row oscillate.
            steps = replace(method.steps, alpha=np.minimum(method.steps.alpha, 1.2))
            retuning = replace(method, steps=steps).stopped(retunes=True)
            found.append(self.calibrated(retuning, settings, min(most, 400)))
            if like:
                return found
            if is_enough(state, found[0]):
                cost = solver_of(state.qp, method).prices().work
                most = min(
                    most, int((1.5 * found[0].trial.worst_instructions - cost.fixed) / cost.iteration) + 8
                )
        return [*found, self.calibrated(method, settings, most)]

    def calibrated(self, method: Method, settings: FitSettings, most: int) -> Candidate:
        state, form = self.state, method.form
        selection = state.selection.feasible(_CALIBRATED[method.finishes])
        assert isinstance(form, SparseForm)
        method = replace(method, form=replace(form, weights=_weights(state, form, method.steps.rho)))
        every = 0 if state.options.finish is False else CHECK_EVERY
        check = ResidualCheck(float(form.scaling.variables.max()), every=every)
        return judge(state, calibrate(state, method, check, selection, most), settings.loss)


class _WithFinish(_Search):
    def judge(self, method: Method, settings: FitSettings) -> list[Candidate]:
        return super().judge(method.stopped(polish_steps=polish_steps(self.state.qp.m)), settings)


def _may_retune(state: SearchState) -> bool:
    qp = state.qp
    small = qp.P.rows.size + qp.A.rows.size <= _MOST_RETUNED_ENTRIES
    return small and state.options.finish is not False and not qp.equalities.all()


def sparse_training_set(state: SearchState) -> TrainingSet:
    """The equilibrated family, starting from the best single step size."""
    qp, pilot = state.qp, state.pilot.first(32)
    scaling = equilibrate(qp)
    extent = float(largest(state.pilot.optima.x / scaling.variables).max()) or 1.0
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
        errors = state.errors(iteration.outputs(), pilot.optima)
        errors = errors if state.unique else iteration.measure(iteration.residuals(0.0))
        return float(np.nan_to_num(np.sqrt(errors).mean(), nan=np.inf))

    steps = min(choices, key=error)
    if state.options.loss == "regression":
        solved = state.solved_training()
        return TrainingSet(qp, form, steps, solved.theta, solved.optima.x[:, qp.output_indices])
    theta = state.unsolved_training()
    return TrainingSet(qp, form, steps, theta, theta[:, :0])


def _weights(state: SearchState, form: SparseForm, rho: Array) -> Array:
    """In the user's units if tol bounds the residuals, and otherwise in the equilibrated ones.

    An inequality's residual may stand for a multiplier of the wrong sign, rho times as large, so it weighs as
    much as that would in the gradient.
    """
    qp, scaling = state.qp, form.scaling
    dual, primal = np.ones(qp.n), np.ones(qp.m)
    if not state.unique:
        dual, primal = 1 / (scaling.cost * scaling.variables), 1 / scaling.rows
    in_gradient = np.zeros(qp.m)  # No entry of the equilibrated A is above 1.
    np.maximum.at(in_gradient, qp.A.rows, dual[qp.A.cols])
    return np.concatenate([dual, np.hypot(primal, ~qp.equalities * rho * in_gradient)])
