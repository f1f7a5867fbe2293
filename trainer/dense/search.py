"""The dense form's candidates: one with the finish and, if it could be cheaper, one without."""

from collections.abc import Sequence

import numpy as np

from ...problem.arrays import Array
from ...problem.errors import InputError
from ...problem.tolerance import Tolerance
from ...solver.dense.form import DenseForm
from ...solver.method import Method, unlearned
from ..calibration import MOST_ITERATIONS, ResidualCheck, calibrate
from ..fit_settings import FitSettings
from ..search_iterations import IterationSearch, iterations_to_win
from ..search_state import Candidate, SearchState
from .activity import observe_activity
from .search_finish import search_with_finish

_MOST_VARIABLES = 600
_MOST_ENTRIES = 30_000_000
_FEWEST_ITERATIONS = 7
"""A solver with no finish hardly ever reaches a tolerance sooner, so it is tried only if that would win."""


def search_dense(state: SearchState, rivals: Sequence[Candidate]) -> list[Candidate]:
    options = state.options
    if not _is_possible(state):
        return []
    quick = options.finish is False or (options.iterations and options.hidden is not None)
    activity = observe_activity(state, 4000 if quick else 24_000)
    found = [] if options.finish is False else search_with_finish(state, activity)
    if not options.finish and activity.form.pull is None and state.unique:
        rows = activity.rows(0.0) | np.isin(np.arange(activity.form.m), activity.form.output_rows)
        rows[activity.form.iterated :] = False
        training = activity.training_set(state, rows, options.loss or "fixed_point")
        cold = unlearned(training.form, training.steps)
        most = iterations_to_win(state, [*rivals, *found], cold, _FEWEST_ITERATIONS)
        # With dependent or omitted rows its check is only calibrated, and cannot rival a finish that works.
        if most == MOST_ITERATIONS or (most and activity.form.m == rows.sum() <= activity.form.n):
            found.append(_WithoutFinish(state, training, most).best())
    elif options.finish is False and options.form == "dense":
        raise InputError('The cost is singular, so the dense form needs its finish. Use form="sparse".')
    return found


def _is_possible(state: SearchState) -> bool:
    qp, options = state.qp, state.options
    free = qp.n - int(qp.equalities.sum())
    obstacle = None
    if qp.matrices_vary:
        obstacle = "P or A depends on the parameters"
    elif free > _MOST_VARIABLES or qp.n * (qp.n + qp.m + qp.p) > _MOST_ENTRIES:
        obstacle = f"the family is too large ({qp.n:,} variables, {free:,} of them free, and {qp.m:,} rows)"
    if obstacle and options.form == "dense":
        raise InputError(f"The dense form cannot be used: {obstacle}. Leave out form= and loss=.")
    return obstacle is None


class _WithoutFinish(IterationSearch):
    networks = ((), (16,), (32,), (64,))
    fits = 3

    def settings(self, depth: int, hidden: tuple[int, ...], *, direct: bool) -> FitSettings:
        size, unrolled = self.training.steps.alpha.size, int(np.clip(depth, 1, 40))
        updates = int(np.clip(4e8 / (size * size * min(depth, 40) + 1), 600, 8000))
        return FitSettings(
            unrolled, hidden, direct and not hidden, loss=self.loss, power=4, updates=updates, batch=256
        )

    def judge(self, method: Method, settings: FitSettings) -> list[Candidate]:
        state = self.state
        return [state.judge(with_stopping(state, method, self.most), settings, state.selection)[0]]


def with_stopping(state: SearchState, method: Method, most: int = MOST_ITERATIONS) -> Method:
    """A dense method with no finish, given its threshold and its iterations."""
    form = method.form
    assert isinstance(form, DenseForm)
    check = ResidualCheck(form.gain, _proved_threshold(form, method.steps.rho, state.options.tolerance))
    return calibrate(state, method, check, state.selection, most)


def _proved_threshold(form: DenseForm, rho: Array, tolerance: Tolerance) -> float:
    """Where the rows are independent, a residual that bounds the error by 1.8 tol for any parameter; else 0.

    With d = clip(t) - a, the point v + M^+ d is feasible and complementary to its multipliers, and is
    stationary but for (M^+ - M' rho) d. The cost has unit curvature, so that also bounds its error.
    """
    if not 0 < form.m == form.iterated == np.linalg.matrix_rank(form.M):
        return 0.0
    inverse, per_residual = np.linalg.pinv(form.M), 1 / np.sqrt(1 + rho**2)
    ratio = form.gain * np.linalg.norm((inverse - form.M.T * rho) * per_residual, 2)
    if not form.outputs_are_rows(form.iterated):
        ratio += (tolerance.weights * np.linalg.norm(form.basis @ inverse * per_residual, axis=1)).max()
    return float(1.8 * tolerance.least / max(ratio, 1e-3 * form.gain))
