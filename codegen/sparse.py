"""Plans a solver in the sparse form."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from ..model.model import Model
from ..problem.arrays import Indices
from ..problem.qp import ParametricQP
from ..solver.padding import padded
from ..solver.polish import PolishSettings, output_tolerances
from ..solver.precision import PRECISIONS
from ..solver.sparse.form import CHECK_EVERY, SparseForm
from ..solver.sparse.iteration import DAMPING, FIRST_GROWTH, STEP_RANGE
from ..solver.sparse.kkt import KKT, Factor
from ..solver.sparse.polish import SparsePolish
from .network import plan_network
from .plan import Plan
from .polish import PolishWork, plan_polish


def plan_sparse(plan: Plan, model: Model) -> dict[str, Any]:
    """Add the tables and buffers to `plan`, and return what the template needs besides."""
    form = model.method.form
    assert isinstance(form, SparseForm)
    qp, steps, stopping = form.scaling.apply(model.qp), model.method.steps, model.method.stopping
    kkt = KKT(qp)
    size, entries, diagonal = kkt.size, kkt.rows.size, np.concatenate([steps.sigma, -1 / steps.rho])
    vectors = {
        "q": plan.vector("q", qp.q, "The linear cost. Like all these data, it is equilibrated."),
        **plan.bounds(qp, qp.l, qp.u),
        "values": plan.vector("values", kkt.values, "The upper triangle of P, then A."),
    }
    plan.indices("places", np.column_stack([kkt.rows, kkt.cols]), "The row and column of each of those.")
    network = plan_network(plan, model.method.predictor, qp.p, padded(size, 4))
    plan.reals("step", np.abs(diagonal), "sigma, then 1 / rho.")
    plan.reals("alpha", steps.alpha, "The relaxation.")
    plan.reals("weights", form.weights, "The residuals' weights.")
    refactors = qp.matrices_vary or stopping.retunes
    checks = -(-stopping.iterations // CHECK_EVERY)
    factor = kkt.pattern if refactors else kkt.factor(kkt.values.offset, diagonal)
    position = np.argsort(factor.order)
    plan.indices("position", position, "The fill-reducing order.")
    plan.indices("starts", factor.L.indptr, "Where each column of L starts.")
    plan.indices("rows", factor.L.indices, "The rows of its entries.")
    polish = SparsePolish(model.qp, model.method, form)
    settings = polish.settings(output_tolerances(model.qp, model.tolerance, unique=model.unique))
    plan.indices(
        "can_conflict", polish.can_conflict, "Whether each row can be part of a proof of infeasibility."
    )
    counts = np.diff(factor.L.indptr).astype(np.int64)
    factor_work = int((counts * (counts + 3) // 2).sum()) + size
    if refactors or plan.polishes:
        _plan_pattern_by_rows(plan, kkt, factor, position)
    if refactors:
        plan.reals("diagonal", diagonal[factor.order], "sigma and -1 / rho, in the factor's order.")
        plan.buffer("L", factor.L.nnz, stage="plain")
        plan.buffer("inverse", size, stage="plain")
        times = 1 + qp.P.varies + stopping.retunes * checks
        plan.multiply_adds += times * factor_work
        plan.divisions += times * size
    else:
        plan.reals("L", factor.L.data, "The factor.")
        plan.reals("inverse", 1 / factor.D, "The inverses of its pivots.")
    if plan.polishes:
        _plan_polish(plan, qp, kkt, factor_work, settings)
    if qp.P.varies:
        most = np.abs(qp.P.values.span(qp.low, qp.high)).max(axis=0)
        sizes = np.bincount(qp.P.rows, most, qp.n)
        shift = np.append(256 * PRECISIONS[plan.dtype].eps * sizes + 1e-20, -np.ones(qp.m))
        plan.reals("shift", shift[factor.order], "P counts as semidefinite if adding this makes it definite.")
    plan.buffer("state", padded(size, 4))
    for name in ("point", "scratch", "products"):
        plan.buffer(name, size)
    plan.indices("output_rows", qp.output_indices, "The variable that holds each output.")
    plan.reals("output_scales", form.scaling.variables[qp.output_indices], "Its scale.")
    if stopping.retunes:
        for name, count in (("step", size), ("diagonal", size), ("growth", qp.m)):
            plan.buffer(name, count)
        plan.multiply_adds += checks * 8 * qp.m
        plan.divisions += checks * 2 * qp.m
    plan.multiply_adds += (
        stopping.iterations * (2 * factor.L.nnz + 4 * size) + checks * qp.output_indices.size
    )
    plan.multiply_adds += (checks + 2) * (2 * entries + 8 * size)
    plan.divisions += model.method.predictor.primal_dual * qp.n + qp.m
    shape = {
        "VARIABLES": qp.n,
        "ROWS": qp.m,
        "STATE": size,
        "COST_ENTRIES": kkt.cost_entries,
        "ENTRIES": entries,
        "CHECK_EVERY": CHECK_EVERY,
        "NUDGES": network.nudges,
        "PREDICTS_POINT": model.method.predictor.primal_dual,
        "COST_VARIES": qp.P.varies,
        "REFACTORS": refactors,
        "RETUNES": stopping.retunes,
        "STOPS_EARLY": stopping.early,
        "POLISHES": plan.polishes,
    }
    return vectors | {
        "shape": {macro: int(value) for macro, value in shape.items()},
        "vectors": list(vectors.values()),
        "network": network,
        "state_size": size,
        "polish": settings,
        "primal_shift": polish.primal_shift,
        "tuning": {
            "first_growth": FIRST_GROWTH,
            "damping": DAMPING,
            "least_step": STEP_RANGE[0],
            "most_step": STEP_RANGE[1],
        },
        "radius": PRECISIONS[plan.dtype].far * form.extent,
    }


def _plan_pattern_by_rows(plan: Plan, kkt: KKT, factor: Factor, position: Indices) -> None:
    L = factor.L
    by_row = sp.csc_array((np.ones(L.nnz), L.indices, L.indptr), shape=L.shape).tocsr()
    plan.indices("row_starts", by_row.indptr, "Where each row of L starts.")
    plan.indices("columns", by_row.indices, "The columns of its entries.")
    column, row = np.sort([position[kkt.rows], position[kkt.cols]], axis=0)
    order = np.argsort(row, kind="stable")
    plan.indices("entry_starts", np.searchsorted(row[order], np.arange(kkt.size + 1)), "Each row's values.")
    plan.indices("entries", np.column_stack([column[order], order]), "The column and index of each.")
    plan.buffer("next", kkt.size, "index")


def _plan_polish(plan: Plan, qp: ParametricQP, kkt: KKT, factor_work: int, settings: PolishSettings) -> None:
    spans = kkt.cost_entries + np.searchsorted(qp.A.rows, np.arange(qp.m + 1))
    plan.indices("spans", spans, "Where each row of A starts in the values.")
    nonzeros, entries = kkt.pattern.L.nnz, kkt.rows.size
    for name, count in (("L", nonzeros), ("inverse", kkt.size), ("x", kkt.size)):
        plan.buffer(name, count, "ext", "polish")
    work = PolishWork(
        start=0,
        residual=2 * (entries + qp.m),
        solve=2 * nonzeros + kkt.size,
        scan=entries + 4 * qp.m,
        change=factor_work + entries + 2 * kkt.size,
        outputs=qp.output_indices.size,
        pivots=kkt.size,
    )
    plan_polish(plan, settings, qp.n, qp.m, work)
