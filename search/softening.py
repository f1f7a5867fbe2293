"""How soft a controller's state bounds become once its problem has proved infeasible."""

from dataclasses import replace

import numpy as np

from ..problem.arrays import Array
from ..problem.feasibility import conflicting_rows
from ..problem.qp import ParametricQP
from ..solver.dense.form import DenseForm
from ..solver.method import Method
from .least.episodes import distances, draw_scripts, play
from .samples import SELECTION
from .state import SearchState

_LEVELS = (0.01, 0.1, 1.0, 1e4)
"""A lone row keeps about this much of its violation for each part that it closes. Firm bounds can make an
unstable plant fall as it strains to meet them, and the last all but drops them."""
_RUNS, _PUSH = 40, 2.0
_FALLEN = 20.0
"""In half-widths of the box."""
_MOST_SOFTNESS = 1e8


def with_softness(method: Method, qp: ParametricQP, level: float = _LEVELS[0]) -> Method:
    """The same method if it has no hard bound on a state, or no finish to find a conflict."""
    form = method.form
    if not (qp.plant and isinstance(form, DenseForm) and method.finishes) or method.compact:
        return method
    return replace(method, softness=np.minimum(level * _unit_softness(qp, form), _MOST_SOFTNESS))


def softened(state: SearchState, method: Method) -> Method:
    """At the firmest level that saves as many plants from a push as any does."""
    qp, methods = state.qp, [with_softness(method, state.qp, level) for level in _LEVELS]
    if not methods[0].softness.size or not state.fits(methods[0]):
        return method
    assert qp.plant and qp.loop_model
    if np.abs(np.linalg.eigvals(qp.plant.A)).max() < 1 + 1e-6 or not (firmest := state.compiled(methods[0])):
        return methods[0]
    model, fallen = qp.loop_model(), []
    script = draw_scripts(state, model, firmest, SELECTION, _RUNS)[0]
    script[:, 0, : model.states] += (_PUSH - 1) * (script[:, 0] - qp.centre)[:, : model.states]
    for each in methods:
        solve = (state.compiled(each) or firmest).in_loops(_RUNS)
        theta = play(qp, model, script, lambda theta, solve=solve: solve(theta).outputs)[0]  # type: ignore[misc]
        fallen.append(int((distances(qp, model, theta[:, -1]) > _FALLEN).sum()))
        if not fallen[-1]:
            break
    return methods[int(np.argmin(fallen))]


def _unit_softness(qp: ParametricQP, form: DenseForm) -> Array:
    """A bound has one price at every step, in its own units. It is 1 where the inputs move it most easily."""
    assert qp.plant
    A = qp.A(qp.centre)
    first_state = A[
        [0]
    ].indices.max()  # The first row ends at the first state, and the inputs come before it.
    on_states = np.asarray(abs(A[:, first_state:]).sum(axis=1) > 0)
    nx = len(qp.plant.A)
    on_states |= np.asarray((abs(qp.l.slope[:, :nx]) + abs(qp.u.slope[:, :nx])).sum(axis=1) > 0)
    soft = (on_states & conflicting_rows(qp))[form.sources] & form.M.any(axis=1)
    if not soft.any():
        return np.zeros(0)
    last = form.later_rows(qp)
    for _ in range(form.m.bit_length()):
        last = last[last]
    variances = np.where(soft, form.spreads**2, 0.0)
    largest = np.zeros(form.m)
    np.maximum.at(largest, last, variances)
    return np.asarray(soft * largest[last] / np.where(soft, variances, 1.0))
