"""Plans a solver in the condensed form."""

from typing import Any

import numpy as np

from ..model.model import Model
from ..problem.arrays import Array
from ..problem.output_limits import output_limits
from ..solver.condensed.form import CondensedForm
from ..solver.condensed.layout import Layout
from ..solver.condensed.programs import triangle
from ..solver.constants import threshold
from ..solver.listing import SCRATCH
from ..solver.padding import padded
from ..solver.polish import HORIZON, output_tolerances
from ..solver.precision import PRECISIONS
from .network import plan_network
from .plan import EXTENDED_MULTIPLY_ADDS, SOFTNESS_COMMENT, Plan, pad
from .straight_line import ExactWriter, PlainWriter

_OVERREAD = 3
"""See wq_rows.h."""
_WIDEST = 1e-2
"""However little a variable matters, it excuses no row for more than the least tolerance over this."""


def plan_condensed(plan: Plan, model: Model) -> dict[str, Any]:
    """Add the tables and buffers to `plan`, and return what the templates need besides."""
    form, method, qp = model.method.form, model.method, model.qp
    assert isinstance(form, CondensedForm)
    order, tolerances = form.elimination, output_tolerances(qp, model.tolerance, unique=model.unique)
    quick = form.checks_quickly and form.quick_check(qp.extent, tolerances, PRECISIONS[plan.dtype].eps)
    layout = Layout(qp, form, method, quick[0] if quick else None)
    if quick:
        plan.reals("quick", quick[1], "The weight of each entry of the gradient in the quick check.")
    plan.two_parts = True
    per_tol = form.per_tolerance(tolerances)
    plan.reals("per_tol", per_tol, "One over the error that is allowed in each variable, and in each output.")
    strict = np.maximum(per_tol[: order.n], per_tol.max() * _WIDEST)
    plan.reals("tolerances", 1 / strict, "The error that is allowed in each variable.")
    _plan_buffers(plan, layout)
    _plan_rows(plan, layout)
    _plan_cost(plan, form, per_tol[: order.n])
    network, rows = None, int(form.iterated.sum())
    plan.buffer("state", padded(rows, 4))
    if rows:
        network = plan_network(plan, method.predictor, qp.p, padded(rows, 4))
        plan.indices("iterated", np.flatnonzero(form.iterated), "The rows that are iterated on.")
        plan.reals("rho", method.steps.rho / form.lengths[form.iterated] ** 2, "The step sizes.")
        plan.reals("alpha", method.steps.alpha, "The relaxation.")
        if not network.nudges:
            plan.reals("gain", method.predictor.gain, "Each row's first push.")
        for name, size in (("a0", rows), ("K", triangle(order.n) + _OVERREAD)):
            plan.buffer(name, size)
    if method.warm_start and method.warm_start.successor.bias.size:
        plan.indices("later", method.warm_start.later, "For each row, the same a step later.")
    # The limits that move are written out too.
    plan.tables = [table for table in plan.tables if not table.name.startswith("moving_limits")]
    bodies = _bodies(plan, layout)
    # A load reaches only 1 KB from its base, so the long arrays come last.
    plan.buffer("budget", 1, "int32")
    plan.buffers.sort(key=lambda buffer: buffer.size * (1 + 3 * (buffer.name in ("Q", "R", "L", "K"))))
    _count_arithmetic(plan, layout)
    return {
        "vectors": [],
        "network": network,
        "state_size": max(order.m, 1),
        "keeps_rows": True,
        "has_fixed_limits": np.isfinite(output_limits(qp).fixed).any(),
        "shape": _shape(model, layout),
        "ranges": {parameter.name: layout.range_kind(parameter) for parameter in qp.parameters},
    } | bodies


def _plan_buffers(plan: Plan, layout: Layout) -> None:
    order, slots = layout.form.elimination, layout.slots
    for names, size in (
        ("x step gradient best v normal", order.n),
        ("lower upper values forces terms", max(order.m, 2)),
        ("y lengths", slots),
        ("shares weights spare", max(slots, order.n)),
        ("moves", order.outputs.size),
        ("Q", slots * order.n + _OVERREAD),
        ("R", triangle(slots) + _OVERREAD),
    ):
        for name in names.split():
            plan.buffer(name, size)
    plan.buffer("sides", max(order.m, 2), "int32")
    plan.buffer("row", slots, "int32")


def _plan_rows(plan: Plan, layout: Layout) -> None:
    form, softness = layout.form, layout.method.softness
    spans, C, give = form.programs.spans, form.programs.fixed[1], form.elimination.give
    entries = [C[row, j] for row in np.flatnonzero(~spans.varies).tolist() for j in spans.columns(row)]
    plan.reals("fixed_entries", entries, "The rows that do not vary.")
    plan.buffer("entries", int(spans.room[spans.varies].sum()) + _OVERREAD)
    places = np.column_stack([spans.first, spans.length, spans.starts + len(entries) * spans.varies])
    places = pad(places, max(len(places), 2), 3)  # A compiler may warn of a row that there cannot be.
    plan.indices("spans", places, "Each row's first column, its length, and where its entries start.")
    plan.reals("scales", (form.lengths**2 + give) ** -0.5, "One over each row's usual length.")
    if form.priorities.size:
        plan.reals(
            "priorities", form.priorities / form.priorities.min(), "What each row's violation counts for."
        )
    if give.any():
        plan.reals("give", give, "How far each row gives way for a unit of its multiplier.")
    if softness.size:
        plan.reals("softness", softness + give, SOFTNESS_COMMENT)
    if form.can_conflict:
        plan.reals("horizons", HORIZON * form.sizes, "How far a proof of infeasibility reaches.")
        plan.indices("holders", layout.holders, "The row that bounds each variable.")


def _plan_cost(plan: Plan, form: CondensedForm, per_tol: Array) -> None:
    n, H = form.elimination.n, form.programs.fixed[0]
    plan.buffer("L", (triangle(n) + _OVERREAD) * form.programs.cost_varies)
    plan.buffer("conditioning", 2)
    if form.floors.size:
        inverses = np.append(1 / form.floors, (per_tol**2 / form.floors).max())
        plan.reals("per_floor", inverses, "One over the variables' own weights, and their reach.")
    if form.programs.cost_varies:
        return
    L = np.linalg.cholesky(H + np.tril(H, -1).T)
    growth = float((np.linalg.inv(L) ** 2 * np.diag(H)).sum())
    np.fill_diagonal(L, 1 / np.diag(L))
    plan.reals("fixed_L", np.pad(L[np.tril_indices(n)], (0, _OVERREAD)), "The cost's factor.")
    plan.reals("fixed_conditioning", [growth, growth * np.mean(per_tol**2 / np.diag(H))], "Its conditioning.")
    if form.iterated.any():
        plan.reals("H", H[np.tril_indices(n)], "The cost's Hessian.")


def _bodies(plan: Plan, layout: Layout) -> dict[str, Any]:
    """The lines of the functions that are written out for the family."""
    programs, plain = layout.form.programs, PlainWriter(plan.dtype)
    spans, listings = programs.spans, layout.listings
    writers = {
        "exact": ExactWriter(plan.dtype) if plan.dtype == "float32" else plain,
        "terms": PlainWriter(plan.dtype, "wq_abs({})".format),
        "matrices": PlainWriter(plan.dtype, columns=layout.form.elimination.n * programs.loops),
    }
    plan.buffer(SCRATCH, max(listing.scratch for listing in listings.values()))
    plan.buffer("lows", listings["exact"].scratch * (plan.dtype == "float32"))
    plan.buffer("cost_weights", len(programs.weights.stores))
    full = [
        (row, spans.first[row], spans.length[row], spans.starts[row])
        for row in np.flatnonzero(programs.full_rows)
    ]
    return {
        "bodies": {name: writers.get(name, plain).lines(listing) for name, listing in listings.items()},
        "cleared": listings["matrices"].scratch if programs.loops else None,
        "cost_weights": len(programs.weights.stores),
        "full_rows": full,
    }


def _shape(model: Model, layout: Layout) -> dict[str, int]:
    form, qp = layout.form, model.qp
    order, programs, spans = form.elimination, form.programs, form.programs.spans
    shape = {
        "VARIABLES": order.n,
        "ROWS": order.m,
        "TWO_SIDED": order.two_sided,
        "SOFT_ROWS": (order.give > 0).sum(),
        "SLOTS": layout.slots,
        "ITERATED": form.iterated.sum(),
        "ITERATES": form.iterated.any(),
        "MAX_STEPS": model.method.stopping.finish_steps,
        "FIXED_ENTRIES": spans.length[~spans.varies].sum(),
        "ROWS_VARY": spans.varies.any(),
        "COST_VARIES": programs.cost_varies,
        "TESTS_CONVEXITY": qp.P.values.varying[qp.P.rows != qp.P.cols].any(),
        "CAN_CONFLICT": form.can_conflict,
        "BOUNDS_CAN_CROSS": qp.bounds_can_cross,
        "KEEPS_BEST": form.can_conflict and layout.has_general_rows,
        "HAS_EQUALITIES": qp.equalities[order.rows].any(),
        "ROWS_CAN_OVERFLOW": form.elimination.rows_are_derived,
        "OUTPUTS_ARE_VARIABLES": np.isin(order.free, order.outputs).all(),
        "FLOORED": form.floors.size > 0,
        "CHECKS_QUICKLY": layout.quick is not None,
        "BOUNDS_REPEAT": layout.bounds_repeat,
        "UNROLLS": layout.unrolls,
        "UNROLLS_FACTOR": layout.unrolls_factor,
        "UNROLLS_ROWS": layout.unrolls_rows,
        "INLINES_SUMS": layout.inlines_sums,
    }
    return {name: int(value) for name, value in shape.items()}


def _count_arithmetic(plan: Plan, layout: Layout) -> None:
    """A step can be followed by as many drops as there are slots, and so can each new centre."""
    form, stopping = layout.form, layout.method.stopping
    programs, n, m, slots = form.programs, form.elimination.n, form.elimination.m, layout.slots
    centres = int(threshold("MAX_CENTRES", "condensed/wq_thresholds.h")) + 2
    steps = (1 + bool(layout.method.softness.size)) * stopping.finish_steps + m + centres * slots
    each = (
        2 * n * n + 6 * slots * (2 * n + slots + 8) + int(programs.spans.length.sum()) + 3 * m + 20 * n + 60
    )
    exact = EXTENDED_MULTIPLY_ADDS * programs.exact.terms + programs.terms.terms + programs.moves.terms
    plan.multiply_adds += steps * (each + 2 * exact * form.can_conflict) + centres * (each + 2 * exact)
    plan.multiply_adds += (
        n * programs.exact.terms + (n + m + 40) * n * n + stopping.iterations * (each + m * n)
    )
    plan.divisions += steps * (3 * slots + 3 * n + 2) + 2 * n + 4 * centres
