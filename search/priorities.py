"""Which violated row the condensed finish takes first. A good order halves the rows that it has to drop again."""

from dataclasses import replace

import numpy as np

from ..problem.arrays import Array
from ..solver.condensed.form import CondensedForm
from ..solver.method import Method
from .samples import TRAINING
from .state import SearchState

_STRIDES, _SOLVES, _USUAL = (2.0, 1.0, 0.5), 8000, 300
_FURTHEST = 8.0
_GAIN = 0.98
"""A smaller one is chance."""
_POWER = 8
"""Of the mean over instances, so that the dearest count most."""


def with_priorities(state: SearchState, method: Method) -> Method:
    """A descent over a few traits of the rows. Each stride has the finds of a new search to answer as well."""
    form = method.form
    assert isinstance(form, CondensedForm)
    traits = _traits(state, form)
    if not (traits.size and state.compiled(method)):
        return method
    state.progress.working("Ordering the rows")

    def weighed(weights: Array) -> Method:
        return replace(method, form=replace(form, priorities=np.exp(weights @ traits)))

    def cost(weights: Array, theta: Array) -> float:
        compiled = state.compiled(weighed(weights))
        assert compiled
        readings = compiled.measure(theta)
        return float(np.mean((readings.estimated * np.where(readings.solved, 1.0, 2.0)) ** _POWER) ** (1 / _POWER))

    best, theta = np.zeros(len(traits)), state.samples.draw(TRAINING, _USUAL)
    for stride in _STRIDES:
        compiled = state.compiled(weighed(best))
        assert compiled
        theta = np.vstack([theta[compiled.measure(theta).solved], state.tail.mined(compiled, _SOLVES)[::2]])
        least = cost(best, theta)
        for move in stride * np.vstack([np.eye(best.size), -np.eye(best.size)]):
            while np.abs(best + move).max() <= _FURTHEST and (found := cost(best + move, theta)) < _GAIN * least:
                best, least = best + move, found
    return weighed(best) if best.any() else method


def _traits(state: SearchState, form: CondensedForm) -> Array:
    """Those in which the rows differ: being more than a bound, giving way, and how early in a horizon."""
    later, spans = form.later_rows(state.qp), form.programs.spans
    rows, steps_left = np.arange(later.size), np.zeros(later.size)
    while (moving := later[rows] != rows).any():
        rows, steps_left = later[rows], steps_left + moving
    general, early = spans.varies | (spans.length > 1), 1.5 * steps_left / steps_left.max(initial=1.0)
    traits = [general, form.elimination.give > 0, early, *[general * early] * (not general.all())]
    return np.array([trait for trait in traits if trait.size and np.ptp(1.0 * trait) > 0], np.float64)
