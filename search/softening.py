"""How soft a controller's state bounds become once its problem has proved infeasible."""

from dataclasses import replace

import numpy as np

from ..problem.arrays import Array, Indices
from ..problem.feasibility import conflicting_rows
from ..problem.mpc.loop_model import LoopModel
from ..problem.qp import ParametricQP
from ..solver.condensed.form import CondensedForm
from ..solver.dense.form import DenseForm
from ..solver.method import Method
from ..solver.prices import MOST_INSTRUCTIONS
from ..solver.stagewise.form import StagewiseForm
from .compiled import Compiled
from .least.episodes import distances, draw_scripts, play
from .samples import SELECTION
from .state import SearchState

_LEVELS = (0.01, 0.1, 1.0, 1e4)
"""A lone row keeps about this much of its violation for each part that it closes. Firm bounds can make an
unstable plant fall as it strains to meet them, and the last all but drops them."""
_PUSHES = np.linspace(1.5, 4.0, 40)
"""Each run begins so many times further from the middle of the box than a usual one."""
_LONGER = 2
"""A recovery can take several swings, so each run goes on in calm for this many times its length."""
_AS_GOOD = 1.25
_FALLEN = 20.0
"""In half-widths of the box."""
_MOST_SOFTNESS = 1e8


def with_softness(method: Method, qp: ParametricQP, level: float = _LEVELS[0]) -> Method:
    """The same method if it has no hard bound on a state, or no finish to find a conflict."""
    form = method.form
    if not (qp.plant and method.stopping.finish_steps) or method.compact:
        return method
    if isinstance(form, DenseForm):
        variances = form.spreads**2 * form.M.any(axis=1)
        unit = _row_softness(qp, form.sources, variances, form.later_rows(qp))
        unit /= np.where(variances > 0, variances, 1.0)[: unit.size]  # Its rows have unit length.
    elif isinstance(form, CondensedForm):
        order = form.elimination
        unit = _row_softness(qp, order.rows, form.lengths**2 * (order.give == 0), form.later_rows(qp))
    else:
        assert isinstance(form, StagewiseForm)
        unit = _stagewise_softness(qp, form)
    return replace(method, softness=np.minimum(level * unit, _MOST_SOFTNESS))


def softened(state: SearchState, method: Method) -> Method:
    """At the firmest level that brings pushed plants back about as well as any, if the budgets have room."""
    qp, methods = state.qp, [with_softness(method, state.qp, level) for level in _LEVELS]
    # The cap comes first, so there must be room for its meter too.
    if not (methods[0].softness.size and state.fits(methods[0].stopped(max_instructions=MOST_INSTRUCTIONS))):
        return method
    assert qp.plant
    is_stable = np.abs(np.linalg.eigvals(qp.plant.A)).max() < 1 + 1e-6
    if is_stable or not qp.loop_model or not (firmest := state.compiled(methods[0])):
        return methods[0]
    model = qp.loop_model()
    script = draw_scripts(state, model, firmest, SELECTION, _PUSHES.size)[0]
    script[:, 0, : model.states] += (_PUSHES[:, None] - 1) * (script[:, 0] - qp.centre)[:, : model.states]
    calm = np.repeat(script[:, -1:], _LONGER * script.shape[1], axis=1)
    calm[..., : model.states] = 0.0
    script = np.hstack([script, calm])
    falls, away = np.array(
        [_recovery(qp, model, script, state.compiled(each) or firmest) for each in methods]
    ).T
    safe = falls == falls.min()
    return methods[int(np.argmax(safe & (away <= _AS_GOOD * away[safe].min())))]


def _recovery(qp: ParametricQP, model: LoopModel, script: Array, compiled: Compiled) -> tuple[int, float]:
    """How many plants fall, and the others' squared distances from the box, summed over their steps."""
    solve = compiled.in_loops(len(script))

    def control(theta: Array) -> Array:
        # A plant that has fallen is left to it, since its problems are the dearest.
        return solve(np.where(distances(qp, model, theta)[:, None] > _FALLEN, qp.centre, theta)).outputs

    away = distances(qp, model, play(qp, model, script, control)[0])
    fallen = away[:, -1] > _FALLEN
    return int(fallen.sum()), float((np.maximum(away[~fallen] - 1, 0) ** 2).sum())


def _stagewise_softness(qp: ParametricQP, form: StagewiseForm) -> Array:
    """The same for the rows of a stage, in their own units. A row that is merged into a pivot stays hard."""
    assert qp.plant
    stages = form.stages
    soft = stages.G.pattern[:, : len(qp.plant.A)].any(axis=1) & np.isinf(stages.linear) & (form.pivots < 0)
    if not (form.can_conflict and soft.any()):
        return np.zeros(0)
    return np.asarray(soft * np.where(form.sides.any(axis=0), form.norms**-2.0, 0.0).max(axis=0))


def _row_softness(qp: ParametricQP, sources: Indices, variances: Array, later: Indices) -> Array:
    """A bound has one price at every step, in its own units: its largest variance at any.

    sources: each row's place in the family. later: each row's a step later.
    """
    assert qp.plant
    A = qp.A(qp.centre)
    # The first row ends at the first state, and the inputs come before it.
    first_state = A[[0]].indices.max()
    on_states = np.asarray(abs(A[:, first_state:]).sum(axis=1) > 0)
    nx = len(qp.plant.A)
    on_states |= np.asarray((abs(qp.l.slope[:, :nx]) + abs(qp.u.slope[:, :nx])).sum(axis=1) > 0)
    soft = (on_states & conflicting_rows(qp))[sources] & (variances > 0)
    if not soft.any():
        return np.zeros(0)
    last, largest = later, np.zeros(later.size)
    for _ in range(later.size.bit_length()):
        last = last[last]
    np.maximum.at(largest, last, soft * variances)
    return np.asarray(soft * largest[last])
