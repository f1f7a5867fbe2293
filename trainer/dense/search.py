"""The dense form's candidates: one with the finish or, if that will not do, one without."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...problem.arrays import Array, Indices
from ...problem.errors import InputError
from ...problem.qp import ParametricQP
from ...problem.tolerance import Tolerance
from ...solver.dense.form import DenseForm
from ...solver.forms import solver_of
from ...solver.method import Method, Steps, unlearned
from ..calibration import MOST_ITERATIONS, ResidualCheck, calibrate
from ..fit_settings import FitSettings
from ..judging import judge
from ..search_iterations import IterationSearch
from ..search_state import Candidate, Promise, SearchState
from .activity import QUICK, cold_method, observe_activity, reduced_form
from .search_finish import search_with_finish

_MOST_VARIABLES = 600
_MOST_ENTRIES = 30_000_000
_TRIED_COLD = 40
_LEFT_BY_LEARNING = 0.2
"""About the least share of a cold start's worst case."""
_WIDE_TAIL = 1.5
"""The wide finish's worst case is at least this many times its worst on so few instances."""


def promise_dense(state: SearchState) -> Promise | None:
    """From a cold start in float32. Learning spares most of the first finish, and none of the wide one."""
    if not _is_possible(state):
        return None
    form = reduced_form(state)
    method = cold_method(state, form)
    answers, tallies = state.reference(method, "float32").traced(state.pilot.theta[:_TRIED_COLD])
    narrow = [Counter({key: count for key, count in tally.items() if "wide" not in key}) for tally in tallies]
    whole, first = (
        solver_of(state.qp, method).instructions(answers.iterations, part) for part in (tallies, narrow)
    )
    fewest = form.regrouped(np.arange(form.m) < 4, np.arange(form.m) < form.checked)
    smallest = replace(
        unlearned(fewest, Steps(np.ones(4), np.zeros(0), np.ones(4))),
        stopping=replace(method.stopping, wide_steps=0, recentres=False),
        compact=True,
    )
    cost = solver_of(state.qp, smallest).static_cost()
    return Promise(
        state.overshoot(cost.flash, cost.ram),
        float((_WIDE_TAIL * (whole - first) + _LEFT_BY_LEARNING * first).max()),
    )


def search_dense(state: SearchState, rivals: Sequence[Candidate]) -> list[Candidate]:
    options = state.options
    if not _is_possible(state):
        return []
    quick = options.finish is False or options.fixes_shape
    activity = observe_activity(state, QUICK if quick else 24_000)
    found = [] if options.finish is False else search_with_finish(state, activity)
    if not options.finish and activity.form.pull is None and state.unique:
        rows = activity.rows(0.0) | np.isin(np.arange(activity.form.m), activity.form.output_rows)
        rows[activity.form.iterated :] = False
        training = activity.training_set(state, rows, options.loss or "fixed_point")
        # Its k is set by samples, and leaves rare instances unsolved. So it cannot rival a finish that works.
        if not any(map(state.is_enough, [*rivals, *found])):
            found.append(_WithoutFinish(state, training, MOST_ITERATIONS).best())
    elif options.finish is False and options.form == "dense":
        raise InputError('The cost is singular, so the dense form needs its finish. Use form="sparse".')
    return found


def later_dense(qp: ParametricQP, method: Method) -> Indices | None:
    form = method.form
    assert isinstance(form, DenseForm)
    if not method.finishes:
        return None
    rows, place = form.sources, np.full(qp.m, -1)
    place[rows] = np.arange(form.m)
    later = place[rows if qp.later_rows is None else qp.later_rows[rows]]
    return np.where(later < 0, np.arange(form.m), later)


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
        return [judge(state, with_stopping(state, method, self.most), settings, state.selection)]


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
