"""The search among solvers that end with the finish: a climb over the rows, the network and k."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

from ...solver.forms import solver_of
from ...solver.method import Method, Stopping, unlearned
from ..fit_settings import FitSettings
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
    compact: bool

    def method(self, trained: Method, stopping: Stopping) -> Method:
        stopping = replace(stopping, wide_steps=self.wide * stopping.finish_steps)
        return replace(trained, stopping=stopping, compact=self.compact)


_BUILDS = (
    _Build(wide=True, compact=False),
    _Build(wide=False, compact=False),
    _Build(wide=False, compact=True),
)
"""A budget first costs the wide finish, and then speed."""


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
                break
    return found


def _climb(state: SearchState, activity: Activity, build: _Build) -> Candidate:
    attempt = partial(_attempt, state, activity, build)
    options, size = state.options, activity.form.n * activity.form.iterated
    shape = _Shape(2, (32,) if options.hidden is None else options.hidden, options.iterations or 2)
    best = attempt(shape, 3000)
    if options.iterations and options.hidden is not None and state.rank(best)[1] == 1:
        return best
    seen = {_identity(activity, shape)}
    while len(seen) < (_MOST_FITS if size < 20_000 else _MOST_FITS // 2):
        other = next(
            (s for s in _neighbours(state, activity, shape) if _identity(activity, s) not in seen), None
        )
        if other is None:
            break
        seen.add(_identity(activity, other))
        candidate = attempt(other, 3000)
        if state.rank(candidate) < state.rank(best):
            shape, best = other, candidate
    return min(best, attempt(shape, 15_000 if size < 20_000 else 6000), key=state.rank)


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


def _attempt(state: SearchState, activity: Activity, build: _Build, shape: _Shape, updates: int) -> Candidate:
    loss = state.options.loss or "active_set"
    training = activity.training_set(state, activity.rows(_ROW_SHARES[shape.rows]), loss)
    settings = FitSettings(
        min(shape.iterations, 50), shape.hidden, direct=not shape.hidden, loss=loss, updates=updates
    )
    form = activity.form
    stopping = Stopping(shape.iterations, False, 20 * (form.n + 10), state.tol / form.gain, False)
    method = build.method(Method(training.form, *state.fit(training, settings), stopping), stopping)
    candidate, answers = state.judge(method, settings, state.selection_for(method))
    # Infeasible and far-off parameters take more steps than any in the sample.
    cap = max(3 * int(answers.finish_steps.max()), 3 * form.n) + 10
    return replace(candidate, method=build.method(method, replace(stopping, finish_steps=cap)))
