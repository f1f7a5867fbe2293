"""The dense solvers with a finish: the untrained one, then a climb over the rows, the network and k."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from ..problem.arrays import Mask
from ..solver.dense.form import DenseForm
from ..solver.method import Method
from ..solver.padding import padded
from ..trainer.fit import Fit, TrainingSet
from ..trainer.fit_settings import FitSettings
from .activity import Activity, iterating_on, untrained_dense
from .climb import Shape, avoidable, climb, dearer_guesses, smaller_networks
from .judging import Candidate, better, judge, rank
from .progress import NO_POLISH
from .state import SearchState

_ROW_SHARES = (0.0, 0.0005, 0.003, 0.015, 0.06, 0.25, 0.6)
"""A row is iterated on if it binds for more than one of these shares of the samples."""
_FIRST_SHARE = 0.003
_FIRST_NETWORK = (16,)
_MOST_MISSED = 0.25
"""Fewer rows cannot win if one that is left out binds for a larger share of the samples."""
_MOST_GROWTH = 1.4
"""Of the rows, in one step. Many bind about as seldom, so the next share can have twice as many."""
_MOST_TRIED = 6
_LONGER, _STILL_LEARNING = 4, 0.95
"""A fit goes on for so many times its length, and once more if that cut its mean cost to this share."""


@dataclass(frozen=True)
class Build:
    polishes: bool
    recentres: bool
    compact: bool = False

    def of(self, method: Method) -> Method:
        assert isinstance(method.form, DenseForm)
        recentres, steps = self.recentres and method.form.pull is None, method.stopping.finish_steps
        return replace(method, compact=self.compact).stopped(
            polish_steps=self.polishes * steps, recentres=recentres
        )


BUILDS = (
    Build(polishes=True, recentres=True),
    Build(polishes=False, recentres=True),
    Build(polishes=False, recentres=False),
    Build(polishes=False, recentres=False, compact=True),
)
"""A budget first costs the polish, then recentring, and then speed."""


def search_with_finish(
    state: SearchState, activity: Activity, untrained: Candidate | None
) -> list[Candidate]:
    """The best of the first build that fits the budgets, after those of any that were tried and did not.

    untrained: in the fullest build, unless the options rule it out.
    """
    fewest = iterating_on(activity.form, activity.rows(activity.count(_ROW_SHARES[-1])))
    found = []
    for build in BUILDS:
        # A singular cost needs the polish except at a vertex, so the error must name its size.
        needed = build is BUILDS[-1] or (build.polishes and activity.form.pull is not None)
        if needed or state.fits(build.of(untrained_dense(state, fewest, 1))):
            climber = _Climber(state, build, activity, bool(untrained and untrained.needs_polish))
            found.append(climber.best(untrained if build.polishes else None))
            if rank(state, found[-1])[1] == 1:
                if not build.polishes:
                    state.progress.say(NO_POLISH)
                break
    return found


def with_step_cap(candidate: Candidate, build: Build) -> Candidate:
    """Infeasible and far-off parameters take more steps than any in the sample."""
    form = candidate.method.form
    assert isinstance(form, DenseForm)
    steps = min(3 * max(candidate.most_steps, form.n) + 10, 20 * (form.n + 10))
    return replace(candidate, method=build.of(candidate.method.stopped(finish_steps=steps)))


def _is_quicker(candidate: Candidate, other: Candidate) -> bool:
    return candidate.trial.mean_instructions < _STILL_LEARNING * other.trial.mean_instructions


@dataclass
class _Climber:
    state: SearchState
    build: Build
    activity: Activity
    needs_polish: bool
    _fits: dict[Shape, Fit] = field(default_factory=dict)
    _tried: dict[Shape, Candidate] = field(default_factory=dict)

    def best(self, untrained: Candidate | None) -> Candidate:
        state, options = self.state, self.state.options
        hidden = _FIRST_NETWORK if options.hidden is None else options.hidden
        shape = Shape(self.activity.count(_FIRST_SHARE), hidden, options.iterations or 1)
        if like := options.like:
            learns = like.method.predictor.output.weights.size
            rows = min(like.method.steps.rho.size, self.activity.form.iterated)
            rows = rows if self.activity.form.pull is None else shape.rows
            shape = Shape(rows, hidden if learns else None, shape.iterations)
            return with_step_cap(self._attempt(shape), self.build)
        if untrained:
            self.activity = self.activity.with_dear(state, untrained.compiled)
        best = self._attempt(shape)
        if rank(state, best)[1] > 1 or not (options.brief or state.no_compiler):
            if untrained and (best := better(state, untrained, best)).entry == untrained.entry:
                shape = Shape(untrained.trial.rows, None, shape.iterations)
            shape, best = climb(state, (shape, best), self._attempt, self._neighbours, _MOST_TRIED)
            if shape.hidden is not None and best.compiled and not options.brief:
                # A larger network needs longer to show its worth, so the quickest on average goes on too.
                quickest = min(self._tried, key=lambda each: self._tried[each].trial.mean_instructions)
                rivals = [quickest] * _is_quicker(self._tried[quickest], best)
                for each in (shape, *rivals):
                    best = better(state, best, self._longer(each))
        return with_step_cap(best, self.build)

    def _neighbours(self, shape: Shape, best: Candidate) -> Iterator[Shape]:
        state, smaller = self.state, smaller_networks(self.state, shape)
        counts = sorted({self.activity.count(share) for share in _ROW_SHARES})
        fewer = [replace(shape, rows=count) for count in counts[::-1] if count < shape.rows]
        most = padded(int(_MOST_GROWTH * shape.rows) + 1, 4)
        more = [replace(shape, rows=min(count, most)) for count in counts if count > shape.rows]
        if rank(state, best)[1] > 1:
            yield from (*smaller[-1:], *fewer[-1:])
        fewer = [each for each in fewer if self.activity.missed(each.rows) < _MOST_MISSED]
        if shape.hidden is None:
            yield from (*fewer[:1], *more[:1])
            if avoidable(state, best) > 0.2 * best.trial.mean_instructions:
                yield replace(shape, hidden=())
            return
        dearer = list(dearer_guesses(state, shape, best, max(1, shape.iterations // 3)))
        yield from (*smaller[:1], *fewer[:1], *dearer, *more[:1])

    @property
    def _loss(self) -> str:
        return self.state.options.loss or "active_set"

    def _rows(self, shape: Shape) -> Mask:
        return self.activity.rows(shape.rows, self.state.options.like)

    def _attempt(self, shape: Shape) -> Candidate:
        if shape.hidden is None:
            form = iterating_on(self.activity.form, self._rows(shape))
            return self._judged(untrained_dense(self.state, form, shape.iterations))
        training = self.activity.training_set(self.state, self._rows(shape), self._loss)
        settings = FitSettings(min(shape.iterations, 50), shape.hidden, not shape.hidden, loss=self._loss)
        self._fits[shape] = self.state.start_fit(training, settings)
        self._tried[shape] = self._trained(shape, training, 1)
        return self._tried[shape]

    def _longer(self, shape: Shape) -> Candidate:
        activity, last = self.activity, self._tried[shape]
        for _ in range(2):
            activity, before = activity.with_dear(self.state, last.compiled), last
            last = self._trained(
                shape, activity.training_set(self.state, self._rows(shape), self._loss), _LONGER
            )
            if not _is_quicker(last, before):
                break
        return better(self.state, before, last) if before is not self._tried[shape] else last

    def _trained(self, shape: Shape, training: TrainingSet, length: int) -> Candidate:
        assert isinstance(training.form, DenseForm)
        predictor, steps = self._fits[shape].run(training, length)
        method = untrained_dense(self.state, training.form, shape.iterations)
        return self._judged(replace(method, predictor=predictor, steps=steps))

    def _judged(self, method: Method) -> Candidate:
        state, loss = self.state, self._loss
        searching = not (state.options.brief or state.options.like)
        return judge(state, self.build.of(method), loss, searching=searching, needs_polish=self.needs_polish)
