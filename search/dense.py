"""The dense form's candidates: one with the finish or, if that will not do, one without."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..problem.arrays import Array
from ..problem.errors import InputError
from ..problem.tolerance import Tolerance
from ..solver.dense.form import DenseForm
from ..solver.method import Method
from ..trainer.carry import carried_over
from ..trainer.fit import TrainingSet
from ..trainer.fit_settings import FitSettings
from .activity import activity_by_oracle, iterating_on, observe_activity, reduced_form, untrained_dense
from .calibration import MOST_ITERATIONS, ResidualCheck, calibrate
from .dense_finish import BUILDS, search_with_finish
from .iterations import IterationSearch
from .judging import Candidate, Forecast, is_enough, judge
from .state import SearchState

_MOST_VARIABLES = 600
_MOST_ENTRIES = 30_000_000
_LABELLED, _QUICKLY_LABELLED = 24_000, 4000
_TRIED_COLD = 40
_LEFT_BY_LEARNING = 0.2
"""About the least share of a cold start's worst case."""
_POLISH_TAIL, _COMMON = 1.5, 0.9
"""The polish's worst case is at least this many times that quantile of so few instances."""


class DenseSearch:
    def __init__(self, state: SearchState) -> None:
        self.state, qp = state, state.qp
        free = qp.n - int(qp.equalities.sum())
        if qp.matrices_vary:
            obstacle = "P or A depends on the parameters"
        elif free > _MOST_VARIABLES or qp.n * (qp.n + qp.m + qp.p) > _MOST_ENTRIES:
            obstacle = (
                f"the family is too large ({qp.n:,} variables, {free:,} of them free, and {qp.m:,} rows)"
            )
        else:
            return
        raise InputError(f"The dense form cannot be used: {obstacle}. Leave out form= and loss=.")

    @cached_property
    def form(self) -> DenseForm:
        return reduced_form(self.state)

    @cached_property
    def untrained(self) -> Method:
        """On the rows that bind in the pilot sample, or as the earlier model, whose build serves twice."""
        state, like = self.state, self.state.options.like
        seen = activity_by_oracle(self.form, state.pilot)
        is_like = like is not None and like.method.finishes
        count = min(like.method.steps.rho.size, self.form.iterated) if like and is_like else seen.count(0.0)
        form = iterating_on(self.form, seen.rows(count, like, lead=1.0))
        method = untrained_dense(
            state, form, (state.options.finish is not False and state.options.iterations) or 1
        )
        start = carried_over(like, TrainingSet(state.qp, form, method.steps, seen.theta, seen.sides))
        if start.earlier and is_like:
            return replace(method, predictor=start.earlier, steps=start.steps)
        return method

    def floor(self) -> Forecast:
        fewest = iterating_on(self.form, np.arange(self.form.m) < min(4, self.form.iterated))
        smallest = BUILDS[-1].of(untrained_dense(self.state, fewest, 1))
        return Forecast(self.state.overshoot(self.state.sizes(smallest)), 0.0)

    def forecast(self) -> float:
        """Learning spares most of the first finish, and the polish only where it is rare."""
        state, method, theta = self.state, self.untrained, self.state.pilot.theta[:_TRIED_COLD]
        plain, whole = state.compiled(method.stopped(polish_steps=0)), state.compiled(method)
        if not (plain and whole):
            return 0.0
        first = plain.measure(theta)
        polish = 0.0 if first.solved.all() else whole.measure(theta).estimated - first.estimated
        return float(_POLISH_TAIL * np.quantile(polish, _COMMON) + _LEFT_BY_LEARNING * first.estimated.max())

    def candidates(self, rivals: Sequence[Candidate]) -> list[Candidate]:
        state, options, found = self.state, self.state.options, []
        quick = options.finish is False or options.brief
        wanted = _QUICKLY_LABELLED if quick else _LABELLED // (1 + bool(options.like))
        activity = observe_activity(state, self.form, self.untrained, wanted)
        if options.finish is not False:
            may_stay = options.hidden is None and not (options.loss or state.no_compiler)
            untrained = judge(state, self.untrained, "active_set", searching=True) if may_stay else None
            found = search_with_finish(state, activity, untrained)
        if not options.finish and self.form.pull is None and state.unique:
            # Its k leaves rare instances unsolved, so it cannot rival a finish that works.
            if not any(is_enough(state, each) for each in (*rivals, *found)):
                rows = activity.rows(activity.count(0.0))
                rows |= np.isin(np.arange(self.form.m), self.form.output_rows)
                rows[self.form.iterated :] = False
                training = activity.training_set(state, rows, options.loss or "fixed_point")
                found.append(_WithoutFinish(state, training, MOST_ITERATIONS).best())
        elif options.finish is False and options.form == "dense":
            raise InputError('The cost is singular, so the dense form needs its finish. Use form="sparse".')
        return found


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
        return [judge(state, with_stopping(state, method, self.most), settings.loss)]


def with_stopping(state: SearchState, method: Method, most: int = MOST_ITERATIONS) -> Method:
    """A dense method with no finish, given its threshold and its iterations."""
    form = method.form
    assert isinstance(form, DenseForm)
    check = ResidualCheck(form.gain, _proved_threshold(form, method.steps.rho, state.options.tolerance))
    return calibrate(state, method, check, state.selection.feasible(), most)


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
