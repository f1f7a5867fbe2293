"""Which violated row the condensed finish takes first. With a good order, fewer are dropped again."""

from dataclasses import replace
from functools import cache

import numpy as np

from ..problem.arrays import Array
from ..solver.condensed.form import CondensedForm
from ..solver.method import Method
from .compiled import Compiled
from .judging import USUAL_WEIGHT
from .samples import TRAINING
from .state import SearchState

_STRIDES, _SOLVES, _USUAL = (2.0, 1.0, 0.5, 0.0), 8000, 300
_FURTHEST = 8.0
_GAIN = 0.98
"""A smaller one is chance."""
_POWER = 8
"""Of the mean over instances, so that the dearest count most."""


def with_priorities(state: SearchState, method: Method) -> Method:
    """A descent over a few traits of the rows.

    Any change escapes the instances that were sought against the last order. So each stride begins with a
    search against the new one, and from the best so far on all the finds.
    """
    form = method.form
    assert isinstance(form, CondensedForm)
    traits = _traits(state, form)
    if not (traits.size and (plain := state.compiled(method))):
        return method
    state.progress.working("Ordering the rows")

    usual = state.samples.draw(TRAINING, _USUAL)
    dear = usual[plain.measure(usual).solved]

    def weighed(weights: Array) -> Method:
        return replace(method, form=replace(form, priorities=np.exp(weights @ traits)))

    @cache
    def compiled(*weights: float) -> Compiled:
        return state.compiled(weighed(np.array(weights))) or plain

    def cost(weights: Array) -> float:
        readings = compiled(*weights).measure(dear)
        counts = readings.estimated * np.where(readings.solved, 1.0, 2.0)
        mean = compiled(*weights).measure(usual).estimated.mean()
        return float(np.mean(counts**_POWER) ** (1 / _POWER) * mean ** (2 * USUAL_WEIGHT))

    leaders = [np.zeros(len(traits))]
    for stride in _STRIDES:
        dear = np.vstack([dear, state.tail.mined(compiled(*leaders[-1]), _SOLVES)[::2]])
        best = min(leaders, key=cost)
        least = cost(best)
        for move in stride * np.vstack([np.eye(best.size), -np.eye(best.size)]) if stride else ():
            while np.abs(best + move).max() <= _FURTHEST and (found := cost(best + move)) < _GAIN * least:
                best, least = best + move, found
        leaders.append(best)
    return weighed(leaders[-1]) if leaders[-1].any() else method


def _traits(state: SearchState, form: CondensedForm) -> Array:
    """Those in which the rows differ: being more than a bound, giving way, and how early in a horizon."""
    later, spans = form.later_rows(state.qp), form.programs.spans
    rows, steps_left = np.arange(later.size), np.zeros(later.size)
    while (moving := later[rows] != rows).any():
        rows, steps_left = later[rows], steps_left + moving
    general, early = spans.varies | (spans.length > 1), 1.5 * steps_left / steps_left.max(initial=1.0)
    traits = [general, form.elimination.give > 0, early, *[general * early] * (not general.all())]
    return np.array([trait for trait in traits if trait.size and np.ptp(1.0 * trait) > 0], np.float64)
