"""The search among solvers that end with the finish: a climb over the rows, the network and k."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

from ...solver.dense.form import DenseForm
from ...solver.forms import solver_of
from ...solver.method import Method, Stopping, unlearned
from ..fit_settings import FitSettings
from ..judging import better, judge, judge_searching
from ..progress import NO_WIDE_FINISH
from ..search_state import Candidate, SearchState
from .activity import Activity

_ROW_SHARES = (0.0, 0.0005, 0.003, 0.015, 0.06, 0.25, 0.6)
"""A row is iterated on if it binds for more than one of these shares of the samples."""
_NETWORKS = ((), (16,), (32,), (48,), (32, 32), (48, 48), (64, 64))
_MOST_FITS = 16


@dataclass(frozen=True)
class _Shape:
    rows: int
    hidden: tuple[int, ...]
    iterations: int


@dataclass(frozen=True)
class _Build:
    wide: bool
    recentres: bool
    compact: bool = False

    def method(self, trained: Method, stopping: Stopping) -> Method:
        assert isinstance(trained.form, DenseForm)
        recentres = self.recentres and trained.form.pull is None
        stopping = replace(stopping, wide_steps=self.wide * stopping.finish_steps, recentres=recentres)
        return replace(trained, stopping=stopping, compact=self.compact)


_BUILDS = (
    _Build(wide=True, recentres=True),
    _Build(wide=False, recentres=True),
    _Build(wide=False, recentres=False),
    _Build(wide=False, recentres=False, compact=True),
)
"""A budget first costs the wide finish, then recentring, and then speed."""


def search_with_finish(state: SearchState, activity: Activity) -> list[Candidate]:
    """The best of the first build that fits the budgets, after those of any that were tried and did not."""
    fewest = activity.training_set(state, activity.rows(_ROW_SHARES[-1]), "fixed_point")
    cold, found = unlearned(fewest.form, fewest.steps), []
    for build in _BUILDS:
        least = solver_of(state.qp, build.method(cold, Stopping(1, False, 1, 0.0, False))).static_cost()
        # A singular cost needs the wide finish except at a vertex, so the error must name its size.
        needed = build is _BUILDS[-1] or (build.wide and activity.form.pull is not None)
        if needed or state.overshoot(least.flash, least.ram) == 1:
            found.append(_climb(state, activity, build))
            if state.rank(found[-1])[1] == 1:
                if not build.wide:
                    state.progress.say(NO_WIDE_FINISH)
                break
    return found


def _climb(state: SearchState, activity: Activity, build: _Build) -> Candidate:
    attempt = partial(_attempt, state, build)
    options, size = state.options, activity.form.n * activity.form.iterated
    shape = _Shape(2, (32,) if options.hidden is None else options.hidden, options.iterations or 2)
    if options.fixes_shape:
        best = _attempt(state, build, activity, shape, 3000, searching=False)
        if state.rank(best)[1] == 1:
            return best
    elif activity.labeller:
        activity = activity.with_dear(state, _fitted(state, build, activity, shape, 3000)[0])
    best = attempt(activity, shape, 3000)
    seen = {_identity(activity, shape)}
    while len(seen) < (_MOST_FITS if size < 20_000 else _MOST_FITS // 2):
        other = next(
            (s for s in _neighbours(state, activity, shape) if _identity(activity, s) not in seen), None
        )
        if other is None:
            break
        seen.add(_identity(activity, other))
        candidate = attempt(activity, other, 3000)
        best = better(state, best, candidate)
        shape = other if best is candidate else shape
    updates = 15_000 if size < 20_000 else 6000
    if activity.labeller:
        activity = activity.with_dear(state, best.method)
        longer = attempt(activity, shape, updates)
        best, activity = better(state, best, longer), activity.with_dear(state, longer.method)
    return better(state, best, attempt(activity, shape, updates))


def _identity(activity: Activity, shape: _Shape) -> _Shape:
    return replace(shape, rows=int(activity.rows(_ROW_SHARES[shape.rows]).sum()))


def _neighbours(state: SearchState, activity: Activity, shape: _Shape) -> Iterator[_Shape]:
    options = state.options
    for move in (-1, 1):
        if not options.iterations and shape.iterations + move >= 1:
            yield replace(shape, iterations=shape.iterations + move * max(1, shape.iterations // 3))
        if options.hidden is None and 0 <= (index := _NETWORKS.index(shape.hidden) + move) < len(_NETWORKS):
            yield replace(shape, hidden=_NETWORKS[index])
        # The nearest share, in this direction, that changes the rows.
        others = (
            replace(shape, rows=k) for k in range(shape.rows, -1 if move > 0 else len(_ROW_SHARES), -move)
        )
        yield next((s for s in others if _identity(activity, s) != _identity(activity, shape)), shape)
    if options.hidden is None:
        yield from (replace(shape, hidden=hidden) for hidden in ((), (32, 32)))


def _fitted(
    state: SearchState, build: _Build, activity: Activity, shape: _Shape, updates: int
) -> tuple[Method, FitSettings]:
    loss = state.options.loss or "active_set"
    training = activity.training_set(state, activity.rows(_ROW_SHARES[shape.rows]), loss)
    settings = FitSettings(
        min(shape.iterations, 50), shape.hidden, direct=not shape.hidden, loss=loss, updates=updates
    )
    form = activity.form
    stopping = Stopping(shape.iterations, False, 20 * (form.n + 10), state.tol / form.gain, False)
    return build.method(Method(training.form, *state.fit(training, settings), stopping), stopping), settings


def _attempt(
    state: SearchState,
    build: _Build,
    activity: Activity,
    shape: _Shape,
    updates: int,
    *,
    searching: bool = True,
) -> Candidate:
    method, settings = _fitted(state, build, activity, shape, updates)
    candidate = judge_searching(state, method, settings) if searching else None
    candidate = candidate or judge(state, method, settings, state.selection_for(method))
    # Infeasible and far-off parameters take more steps than any in the sample.
    cap = 3 * max(candidate.most_steps, activity.form.n) + 10
    return replace(candidate, method=build.method(method, replace(method.stopping, finish_steps=cap)))
