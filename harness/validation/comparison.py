"""Holding the compiled solver's answers against the true optima and the Python reference, one by one."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.optimize import linprog

from ...model.model import Model
from ...problem import oracle
from ...problem.accuracy import has_unique_outputs, kkt_residuals, output_errors
from ...problem.arrays import Array, Indices, Mask, in_type, largest
from ...problem.mpc.input_rows import input_rows
from ...problem.output_limits import output_limits
from ...problem.qp import Affine
from ...solver.precision import PRECISIONS
from ...solver.result import BAD_INPUT, INFEASIBLE, SOLVED, Answers

_SAME_STEPS_GAP = {"float32": 1.0, "float64": 1e-3}
"""The share of tol by which rounding may part C from the reference, where both take the same steps."""
_UNSETTLED = 10
"""Iterations that stop short of the optimum do not damp their rounding, and may part so many times as far."""
_EQUALITY_SHARE = 1e-3
"""Of the allowance for other rows. An unstable plant would magnify any real slack in its dynamics."""


@dataclass(frozen=True)
class Comparison:
    """Each array has an entry for each instance.

    verdict: the oracle's. errors: what tol bounds, where there is an optimum, and elsewhere zero.
    gaps: the largest difference between the outputs of C and the reference. Both are weighted by the
        tolerance.
    borderline: infeasible and "solved", but feasible to within the tolerance.
    stray: an output is not finite, or is outside its own bounds.
    disagrees: C and the reference differ by more than rounding explains.
    """

    theta: Array
    answers: Answers
    reference: Answers
    verdict: Indices
    errors: Array
    gaps: Array
    borderline: Mask
    stray: Mask
    disagrees: Mask

    @property
    def feasible(self) -> Mask:
        return np.asarray(self.verdict == oracle.OPTIMAL)

    @property
    def solved(self) -> Mask:
        return np.asarray(self.answers.status == SOLVED)

    @property
    def both_solved(self) -> Mask:
        return np.asarray(self.feasible & self.solved & (self.reference.status == SOLVED))


def on_how_many(which: Mask, total: int, what: str, fault: str) -> str:
    return f"On {which.sum():,} of {total:,} {what}, {fault}."


def failures_of(checks: Mapping[str, tuple[Mask, str]], total: int, what: str) -> dict[str, str]:
    """checks: by name, which of `total` such things have a fault, and that fault in words."""
    return {name: on_how_many(at, total, what, fault) for name, (at, fault) in checks.items() if at.any()}


def compare(
    model: Model,
    dtype: str,
    theta: Array,
    answers: Answers,
    optima: oracle.Optima,
    warm: Answers | None = None,
) -> Comparison:
    """warm: the reference's answers, where they depend on the solves before."""
    qp, outputs, reference = model.qp, answers.outputs, warm or model.answers(theta, optima)
    tol, weights = model.tolerance.least, model.tolerance.weights if model.unique else 1.0
    finite = np.isfinite(outputs).all(axis=1)
    errors = np.where(
        optima.found, np.where(finite, output_errors(qp, outputs, optima, weights), np.inf), 0.0
    )
    tied = finite & (errors > tol)
    if model.unique:  # A corner of a linear program's box may still have many optima.
        for k in np.flatnonzero(tied):
            is_solved = answers.status[k] == SOLVED
            tied[k] = is_solved and not has_unique_outputs(qp, theta[[k]], optima[k : k + 1])
    errors[tied] = kkt_residuals(qp, theta[tied], outputs[tied], optima[tied])
    borderline = finite & (optima.verdict == oracle.INFEASIBLE) & (answers.status == SOLVED)
    for k in np.flatnonzero(borderline):
        borderline[k] = _nearly_feasible(model, dtype, theta[k], outputs[k])
    gaps = np.where(finite, largest(weights * (outputs - reference.outputs)), np.inf)
    disagrees = optima.found & _differ(model, dtype, answers, reference, gaps)
    given, low, high = (in_type(values, dtype) for values in (theta, qp.low, qp.high))
    disagrees |= answers.outside_training != ((given < low) | (given > high)).any(axis=1)
    stray = ~finite | _beyond_limits(model, dtype, theta, outputs)
    return Comparison(theta, answers, reference, optima.verdict, errors, gaps, borderline, stray, disagrees)


def _differ(model: Model, dtype: str, answers: Answers, reference: Answers, gaps: Array) -> Mask:
    """Rounding may turn "solved" into "inaccurate", or end the search at another good point, but no more."""
    differ = np.zeros(len(gaps), bool)
    for status in (INFEASIBLE, BAD_INPUT):
        differ |= (answers.status == status) != (reference.status == status)
    if model.unique:
        settled = reference.status == SOLVED
        differ |= settled & (answers.status == SOLVED) & (gaps > 2 * model.tolerance.least)
        if not model.method.finishes:
            rounding = 100 * PRECISIONS[dtype].eps * largest(model.tolerance.weights * reference.outputs)
            allowed = _SAME_STEPS_GAP[dtype] * model.tolerance.least + rounding
            differ |= settled & (answers.iterations == reference.iterations) & (gaps > allowed)
            # Short of time, the C does not bring an input within its rows by the nearest way.
            if model.method.stopping.truncates and not input_rows(model.qp):
                differ |= gaps > _UNSETTLED * allowed
    return np.asarray(differ)


def _rounding(vector: Affine, dtype: str, theta: Array) -> Array:
    """A bound on the error of evaluating `vector` in `dtype`."""
    sizes = Affine(np.nan_to_num(np.abs(vector.offset), posinf=0.0), abs(vector.slope))(np.abs(theta))
    return np.asarray(PRECISIONS[dtype].eps * (4 + np.diff(vector.slope.indptr)) * sizes)


def _beyond_limits(model: Model, dtype: str, theta: Array, outputs: Array) -> Mask:
    """Fixed limits hold exactly, unless no number of the type lies between them. Others are rounded."""
    limits = output_limits(model.qp)
    inside = limits.apply(theta, outputs)
    if rows := input_rows(model.qp):  # The first input has an order of precedence of its own.
        inside[:, : rows.rest.size] = rows.clipped(theta, outputs)
    ulp = 2 * PRECISIONS[dtype].eps * np.abs(inside)
    slack = np.where(limits.fixed[:, 1] - limits.fixed[:, 0] < ulp, ulp, 0.0)
    computed = np.maximum(_rounding(limits.lower, dtype, theta), _rounding(limits.upper, dtype, theta))
    np.maximum.at(slack.T, limits.picks, computed.T)
    return np.asarray((np.abs(outputs - inside) > slack).any(axis=1))


def _nearly_feasible(model: Model, dtype: str, theta: Array, outputs: Array) -> bool:
    """Whether a point with outputs within twice tol of these breaks no row by more than an error of tol in
    one variable would. No solver that works to a tolerance can tell such an instance from a feasible one."""
    qp, each = model.qp, model.tolerance.each
    A, tols = qp.A(theta), np.full(qp.n, each.max())
    tols[qp.output_indices] = each
    allowed = np.full(qp.m, 2 * each.min())  # Where tol bounds the KKT residuals, this is the promise itself.
    if model.unique:
        allowed = abs(A.multiply(tols)).max(axis=1).toarray().ravel()
        allowed[qp.equalities] *= _EQUALITY_SHARE
    allowed = np.tile(allowed + _rounding(qp.l, dtype, theta) + _rounding(qp.u, dtype, theta), 2)
    # In units of its allowance, each row is far coarser than the tolerance of the linear program.
    scale = 1 / np.where(allowed > 0, allowed, 1.0)
    rows = sp.csr_array(sp.diags_array(scale) @ sp.vstack([A, -A]))
    limits = scale * (np.concatenate([qp.u(theta), -qp.l(theta)]) + allowed)
    bounds = np.full((qp.n, 2), [-np.inf, np.inf])
    bounds[qp.output_indices] = outputs[:, None] + each[:, None] * [-2, 2]
    finite = np.isfinite(limits)
    pairs = [(low, high) for low, high in bounds.tolist()]
    return bool(linprog(np.zeros(qp.n), A_ub=rows[finite], b_ub=limits[finite], bounds=pairs).success)
