"""Plans a solver in the dense form."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from ..model.model import Model
from ..problem.arrays import Indices
from ..problem.qp import Affine
from ..solver.constants import threshold
from ..solver.dense.form import DenseForm
from ..solver.dense.layout import DenseLayout, dense_layout
from ..solver.dense.pins import Pin
from ..solver.dense.polish import MAX_PASSES, REFINEMENTS, DensePolish, output_shares
from ..solver.padding import STAIR_ROWS, padded, stair_lengths
from ..solver.polish import PolishSettings, output_tolerances
from .network import plan_network
from .plan import EXTENDED_MULTIPLY_ADDS, SOFTNESS_COMMENT, Plan, pad
from .polish import PolishWork, plan_polish


def plan_dense(plan: Plan, model: Model) -> dict[str, Any]:
    """Add the tables and buffers to `plan`, and return what the template needs besides."""
    method, form = model.method, model.method.form
    assert isinstance(form, DenseForm)
    layout, polish = dense_layout(form, finishes=method.finishes), DensePolish(model.qp, method, form)
    plan.short_lows = _recentres(plan, model) and not (plan.polishes or polish.cancels)
    values: dict[str, Any] = {"layout": layout, "state_size": layout.state}
    values |= _plan_rows(plan, model, form, layout)
    values["network"] = plan_network(plan, method.predictor, model.qp.p, layout.state)
    _plan_iterations(plan, model, form, layout)
    if method.finishes:
        values |= _plan_finish(plan, model, polish, layout)
    _plan_outputs(plan, model, form, layout)
    shape = _shape(plan, model, polish, layout) | {"NUDGES": int(values["network"].nudges)}
    shape["PINS"] = _plan_pins(plan, polish.pins, layout)
    return values | {"shape": shape}


def _recentres(plan: Plan, model: Model) -> bool:
    return model.method.finishes and model.method.stopping.recentres and plan.dtype == "float32"


def _pivots(plan: Plan, polish: DensePolish) -> bool:
    return plan.dtype == "float32" and polish.pivots


def _shape(plan: Plan, model: Model, polish: DensePolish, layout: DenseLayout) -> dict[str, int]:
    """The macros that the driver reads from wq_shape.h."""
    method, form = model.method, polish.form
    return {
        "THETA": padded(model.qp.p, 2),
        "VARIABLES": layout.variables,
        "FREE_VARIABLES": form.n,
        "STATE": layout.state,
        "ACTIVE": layout.active,
        "ITERATED": layout.iterated,
        "CHECKED": layout.checked,
        "ROWS": layout.rows,
        "SLOTS": layout.slots,
        "OUTPUT_ROWS": padded(model.qp.output_indices.size, STAIR_ROWS),
        "OUTPUT_END": layout.end_of(form.output_rows) if layout.gathers else 0,
        "SPARE_ROWS": int(form.m > form.iterated),
        "FACTORED": int(layout.factored),
        "GATHERS": int(layout.gathers),
        "FINISHES": int(method.finishes),
        "SINGULAR": int(method.finishes and form.pull is not None),
        "RECENTRES": int(_recentres(plan, model)),
        "POLISHES": int(plan.polishes),
        "PIVOTS": int(_pivots(plan, polish)),
        "CANCELS": int(polish.cancels),
    }


def _plan_rows(plan: Plan, model: Model, form: DenseForm, layout: DenseLayout) -> dict[str, Any]:
    columns, weights = padded(model.qp.p, 2), layout.spread(form.unconstrained.weights)
    comment = "The rows' values at the unconstrained optimum, as a map of the parameters."
    plan.matrix("a0", weights[: layout.checked], layout.checked, columns, comment, split=True)
    if layout.rows > layout.checked:
        comment = "The same for the rows that cannot bind while the parameters are in their box."
        outside = weights[layout.checked :]
        plan.matrix("a0_outside", outside, len(outside), columns, comment, split=True)
    plan.reals("a0_offset", layout.spread(form.unconstrained.bias), "Its offset.", split=True)
    plan.buffer("a0", layout.rows)
    plan.multiply_adds += layout.rows * (columns + 1) * (1 if form.pull is None else 2)
    if layout.needs_v:
        plan.buffer("v", layout.variables)
    if layout.needs_M:
        plan.stairs("M", layout.spread(form.M), "The rows, as functions of the whitened variables v.")
        plan.buffer("a", layout.rows)
    lower, upper = (
        Affine(layout.spread(bound.offset, absent), sp.csr_array(layout.spread(bound.slope.toarray())))
        for bound, absent in ((form.lower, -np.inf), (form.upper, np.inf))
    )
    bounds = plan.bounds(model.qp, lower, upper)
    return bounds | {"vectors": list(bounds.values())}


def _plan_iterations(plan: Plan, model: Model, form: DenseForm, layout: DenseLayout) -> None:
    steps, iterations, size = model.method.steps, model.iterations, layout.state
    V, through_v = form.step_matrix(steps.rho), layout.variables * size + layout.entries(0, layout.iterated)
    if layout.factored or (layout.needs_v and not model.method.finishes):
        plan.matrix("V", V, layout.variables, size, "The linear solve: from the state to v.")
    if not layout.factored:
        reflection = 2 * form.M[: form.iterated] @ V - np.eye(form.iterated)
        columns, comment = padded(layout.active, 2), "The linear solve and its reflection: 2W - I."
        plan.matrix("reflection", reflection, size, columns, comment, exact=not model.method.finishes)
    if iterations > 1:
        plan.reals("alpha", pad(steps.alpha, size, fill=1.0), "Each row's relaxation.")
    plan.buffer("state", size)
    plan.buffer("t", size)
    plan.multiply_adds += iterations * ((through_v + size if layout.factored else size * size) + 2 * size)
    if not model.method.finishes:
        plan.reals("rho", pad(steps.rho, size, fill=1.0), "Each row's step size.")
        rest = layout.variables * size + layout.entries(0, layout.rows) + layout.rows
        plan.multiply_adds += 8 * size + layout.needs_v * rest


def _plan_finish(plan: Plan, model: Model, polish: DensePolish, layout: DenseLayout) -> dict[str, Any]:
    form, slots, n = polish.form, layout.slots, layout.variables
    gram = form.M[: form.iterated] @ layout.spread(form.M)[: layout.priority].T
    plan.reals("gram", gram, "M M': how each iterated row's multiplier moves the first rows.")
    plan.reals("sizes", layout.spread(form.sizes), "How large each row's terms get: a measure of rounding.")
    if model.method.softness.size:
        plan.reals("softness", layout.spread(model.method.softness), SOFTNESS_COMMENT)
        _cap_finish(plan, layout, model.method.stopping.finish_steps, 0)
    pivots, recentres = _pivots(plan, polish), _recentres(plan, model)
    plan.buffer("normal", n * (1 + (polish.cancels or pivots)))
    # The simplex steps keep their edges in place of the factor.
    plan.buffer("L", max(slots * (slots + 4) // 2, pivots * n * n), stage="plain")
    if pivots:
        _plan_simplex(plan, model, layout)
    for name in ("inverse", "z", "bound"):
        plan.buffer(name, slots, stage="plain")
    plan.buffer("x", 2 * slots, stage="plain")
    for name in ("side", "y", "target"):
        plan.buffer(name, slots)
    # The finish keeps its best set in place of its guess, unless a later finish is to list its rows there.
    plan.buffer("t", max(layout.state, slots))
    if recentres or plan.polishes:
        plan.buffer("best_row", slots, "int32")
    plan.buffer("row", slots, "int32")
    plan.buffer("list", slots, "int32")
    if (warm_start := model.method.warm_start) and warm_start.successor.bias.size:
        comment = "Where each row moves with time: see the lists of rows."
        plan.indices("earlier", _earlier(warm_start.later, layout), comment)
    plan.buffer("violated", layout.rows, "int32", "plain")
    passes = 1
    if form.pull is not None:
        passes, p = MAX_PASSES, model.qp.p
        plan.matrix(
            "pull", form.pull.weights[:, p:], n, n, "The next proximal centre, as a map of v.", split=True
        )
        plan.matrix(
            "pull_theta", form.pull.weights[:, :p], n, padded(p, 2), "And of the parameters.", split=True
        )
        plan.reals("pull_offset", pad(form.pull.bias, n), "Its offset.", split=True)
        for name in ("offset", "centre", "move", "last_move"):
            plan.buffer(name, n, stage="plain")
        plan.multiply_adds += n * padded(p, 2) + passes * (
            n * (n + 8) + layout.entries(0, layout.rows) + slots**2
        )
        plan.divisions += passes
    if recentres:
        for name, size in (("lower_slack", layout.rows), ("upper_slack", layout.rows), ("move", n)):
            plan.buffer(name, size, stage="plain")
        plan.multiply_adds += 2 * EXTENDED_MULTIPLY_ADDS * layout.rows * (n + 3 * padded(model.qp.p, 2) + 2)
    # There are two attempts then, and several rounds may follow each step.
    repeats = 2 * int(threshold("RECENTRED_REFINEMENTS")) + 3 if recentres else 1
    _cap_finish(plan, layout, repeats * model.method.stopping.finish_steps, passes + 5 * recentres)
    settings = polish.settings(output_tolerances(model.qp, model.tolerance, unique=model.unique))
    if plan.polishes:
        _plan_polish(plan, model, layout, settings)
    shares = output_shares(form, settings.tolerances, settings.limit, unique=model.unique)
    judges_outputs = bool(shares.size) and not model.method.compact
    if judges_outputs:
        plan.reals("output_shares", shares, "How many times the limit on v each output's row may be off.")
    return {
        "state_size": slots,
        "keeps_rows": True,
        "judges_outputs": judges_outputs,
        "polish": settings,
        "can_conflict": int(polish.can_conflict),
        "vertex_rows": form.n * model.unique,
        "passes": passes,
        "recentres": recentres,
    }


def _plan_pins(plan: Plan, pins: list[Pin], layout: DenseLayout) -> int:
    """Returns the length of the tables."""
    if not pins:
        return 0
    codes, weights = [0], [0.0]
    for pin in pins:
        codes += [*(np.sign(pin.weights).astype(int) * (layout.position[pin.rows] + 1)), 0]
        weights += [*np.abs(pin.weights) / np.abs(pin.weights).max(), 0.0]
    plan.indices("pins", codes, "Lists of rows that pin each other where their bounds meet.", "int32")
    plan.reals("pin_weights", weights, "The weights with which they cancel.")
    return len(codes)


def _plan_simplex(plan: Plan, model: Model, layout: DenseLayout) -> None:
    """Its other arrays are those of the proximal steps."""
    for name in ("rates", "lower_slack", "upper_slack"):
        plan.buffer(name, layout.rows, stage="plain")
    n, rows, inputs = layout.variables, layout.rows, padded(model.qp.p, 2)
    plan.buffer("doubts", n, stage="plain")
    passes = int(threshold("SIMPLEX_PASSES"))
    pivots = model.method.stopping.finish_steps + passes + (passes + 1) * layout.slots
    refinements, slacks = passes * (3 + rows), passes * rows * (n + 3 * inputs + 2)
    plan.multiply_adds += (pivots + 2 * refinements) * (n + 8) * (3 * n + rows)
    plan.multiply_adds += EXTENDED_MULTIPLY_ADDS * (n * inputs + slacks + refinements * n * (n + 1))
    plan.divisions += (pivots + rows) * (2 * n + rows + 3)


def _earlier(later: Indices, layout: DenseLayout) -> Indices:
    """As wq_copy_list takes it."""
    table, moves = np.zeros(layout.rows, np.int64), later != np.arange(later.size)
    table[layout.position[later[moves]]] = 2 * (layout.position[moves] + 1)
    table[layout.position[~moves]] += 1
    return table


def _plan_polish(plan: Plan, model: Model, layout: DenseLayout, settings: PolishSettings) -> None:
    slots, n, p = settings.capacity, layout.variables, padded(model.qp.p, 2)
    plan.buffer("theta", p, "ext", "polish")
    plan.buffer("L", slots * (slots + 1) // 2, "ext", "polish")
    row, change = n + p + 4, (slots + 1) * (n + slots + 10)
    work = PolishWork(
        start=slots * change,
        residual=slots * (n + row) + settings.singular * n * row,
        solve=slots * (2 * n + slots + 2),
        scan=layout.rows * row,
        change=change,
        outputs=model.qp.output_indices.size * row,
        pivots=slots,
    )
    plan_polish(plan, settings, n, layout.rows, work)


def _cap_finish(plan: Plan, layout: DenseLayout, max_steps: int, passes: int) -> None:
    """Charge each part of wq_finish.h as if every slot were in use every time."""
    slots, n = layout.slots, layout.variables
    sweep, combine = slots * (slots + 4) // 2, slots * n
    spare = layout.rows > layout.state
    add = sweep + 4 * slots + 2 + spare * (slots + 1) * n
    drop = slots * slots + 6 * slots
    solve = sweep + 4 * slots
    # A round that adds no row is a refinement or the last of its pass. One that adds any takes a step.
    rounds = max_steps + passes * (REFINEMENTS + 4)
    evaluate = layout.entries(0, layout.rows) + slots * layout.priority + combine + 3 * slots + n
    farkas = 8 * slots + 2 * n + 8
    each_round = evaluate + 2 * farkas + 2 * solve + 3 * combine + 6 * slots + n + 16 + layout.rows
    plan.multiply_adds += (
        layout.state * (add + 1) + max_steps * (add + drop + solve + combine) + rounds * each_round
    )
    verdicts = 2 * passes * (REFINEMENTS + 2)
    plan.multiply_adds += verdicts * (
        6 * solve + layout.rows * (add + 3 * solve + combine + 2 * n + 8 * slots + 16)
    )
    # A solve that fails compares three points, and may first compute a0 again.
    plan.multiply_adds += 4 * layout.entries(0, layout.rows) + 2 * combine
    plan.divisions += (
        verdicts * (3 + layout.rows * (slots + 2)) + layout.state + max_steps * 2 * slots + rounds
    )


def _plan_outputs(plan: Plan, model: Model, form: DenseForm, layout: DenseLayout) -> None:
    count = form.output_rows.size
    if layout.gathers:
        plan.indices("output_rows", layout.position[form.output_rows], "The row that holds each output.")
        plan.reals("output_scales", form.output_scales, "From each row's scale to the output's.")
        plan.multiply_adds += count
        return
    rows, columns = padded(count, STAIR_ROWS), padded(model.qp.p, 2)
    split = plan.polishes  # Recentring reads only the rows.
    plan.matrix(
        "origin", form.origin.weights, rows, columns, "The outputs at the unconstrained optimum.", split=split
    )
    plan.reals("origin_offset", pad(form.origin.bias, rows), "Its offset.", split=split)
    plan.stairs("basis", form.basis, "The outputs, as functions of v.", split=split)
    plan.multiply_adds += rows * columns + STAIR_ROWS * int(stair_lengths(form.basis).sum())
