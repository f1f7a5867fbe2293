"""Decides whether each status that the C gave is true."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from warmqp.model.model import Model
from warmqp.problem.arrays import Array, Mask
from warmqp.problem.qp import Affine, AffineMatrix, Parameter, ParametricQP
from warmqp.solver import result

from .draws import Instances
from .reference import INFEASIBLE, OPTIMAL, UNDECIDED, Reference

ALLOWED_ERROR = 2.0
"""In units of tol."""
_EQUALITY_SHARE = 1e-3
"""Of the allowance for other rows. An unstable plant would magnify any real slack in its dynamics."""
_SAME_COST = 1e-13
"""A share of the cost's terms: well above float64's rounding, and far below float32's."""
_OTHER_VARIABLES = 1e-4
"""Their weight beside the outputs' in the search for a nearly feasible point. It need only be positive."""


@dataclass(frozen=True)
class Judgement:
    """Each array has an entry for each solve.

    errors: of a "solved" on a feasible instance, in units of tol, and elsewhere zero. A point that is near
        another optimum than the reference's counts as zero.
    excused: "solved" and infeasible, but feasible to within the tolerance.
    malformed: an output is not finite, or good parameters were called bad.
    undecided: the reference could not tell.
    """

    errors: Array
    wrong_solved: Mask
    wrong_infeasible: Mask
    malformed: Mask
    excused: Mask
    undecided: Mask

    @property
    def wrong(self) -> Mask:
        return self.wrong_solved | self.wrong_infeasible | self.malformed


class Judge:
    def __init__(self, model: Model, dtype: str) -> None:
        self._qp = qp = model.qp
        self._tols = np.broadcast_to(model.tolerance.each, qp.output_indices.shape)
        self._variable_tols = np.full(qp.n, self._tols.max())
        self._variable_tols[qp.output_indices] = self._tols
        self._unique, self._eps = model.unique, float(np.finfo(dtype).eps)
        self._reference = Reference(qp)
        self._boxed = Reference(_near_outputs(qp, self._tols, np.zeros(qp.m, bool)))
        # Few instances need the equalities widened, and with none held a solve takes far more steps.
        self._widened = [
            Reference(_projection(_near_outputs(qp, self._tols, rows), self._variable_tols))
            for rows in (~qp.equalities, np.ones(qp.m, bool))
        ]

    def __call__(self, instances: Instances, answers: result.Answers) -> Judgement:
        theta, outputs = instances.theta, answers.outputs
        finite = np.isfinite(outputs).all(axis=1)
        solved, feasible = finite & (answers.status == result.SOLVED), instances.verdict == OPTIMAL
        errors = np.where(
            solved & feasible, (np.abs(outputs - instances.outputs) / self._tols).max(axis=1), 0.0
        )
        undecided = instances.verdict == UNDECIDED
        if self._reference.singular:
            far = errors > ALLOWED_ERROR
            optimal, undecided[far] = self._near_an_optimum(theta[far], outputs[far])
            errors[far] = np.where(optimal | undecided[far], 0.0, errors[far])
        claimed, excused = solved & (instances.verdict == INFEASIBLE), np.zeros(len(theta), bool)
        excused[claimed], undecided[claimed] = self._nearly_feasible(theta[claimed], outputs[claimed])
        return Judgement(
            errors=errors,
            wrong_solved=(errors > ALLOWED_ERROR) | (claimed & ~excused & ~undecided),
            wrong_infeasible=feasible & (answers.status == result.INFEASIBLE),
            malformed=~finite | (answers.status == result.BAD_INPUT),
            excused=excused,
            undecided=undecided,
        )

    def _near_an_optimum(self, theta: Array, outputs: Array) -> tuple[Mask, Mask]:
        """Whether keeping the outputs near these costs nothing, and whether that could not be decided."""
        qp, best = self._qp, self._reference.solve(theta)
        near = self._boxed.solve(np.hstack([theta, outputs]))
        products = qp.P.values(theta) * (near.x + best.x)[:, qp.P.cols] / 2
        move, size = near.x - best.x, np.abs(near.x) + np.abs(best.x)
        rise = (products * move[:, qp.P.rows]).sum(axis=1) + (qp.q(theta) * move).sum(axis=1)
        terms = (np.abs(products) * size[:, qp.P.rows]).sum(axis=1) + (np.abs(qp.q(theta)) * size).sum(axis=1)
        # Where tol bounds the KKT residuals, the cost may slope by that much along the way to the optimum.
        slope = 0.0 if self._unique else ALLOWED_ERROR * self._tols.min()
        return rise <= _SAME_COST * terms + slope * np.abs(move).sum(axis=1), (near.verdict == UNDECIDED) | (
            best.verdict == UNDECIDED
        )

    def _nearly_feasible(self, theta: Array, outputs: Array) -> tuple[Mask, Mask]:
        """Whether a point with outputs near these breaks no row by more than an error of tol in one variable
        would, and whether that could not be decided."""
        allowed, verdict = self._allowances(theta), np.full(len(theta), UNDECIDED)
        for reference, widths in zip(self._widened, (allowed[:, ~self._qp.equalities], allowed), strict=True):
            left = verdict != OPTIMAL
            verdict[left] = reference.solve(np.hstack([theta, outputs, widths])[left]).verdict
        return verdict == OPTIMAL, verdict == UNDECIDED

    def _allowances(self, theta: Array) -> Array:
        qp, allowed = self._qp, np.zeros((len(theta), self._qp.m))
        if self._unique:
            effects = np.abs(qp.A.values(theta)) * self._variable_tols[qp.A.cols]
            np.maximum.at(allowed.T, qp.A.rows, effects.T)
            allowed[:, qp.equalities] *= _EQUALITY_SHARE
        else:  # Here tol bounds the KKT residuals, so this is the promise itself.
            allowed += ALLOWED_ERROR * self._variable_tols.max()
        for bound in (qp.l, qp.u):  # The solver rounds once for each term of a bound, and a few times more.
            sizes = Affine(np.nan_to_num(np.abs(bound.offset), posinf=0.0), abs(bound.slope))(np.abs(theta))
            allowed += self._eps * (4 + np.diff(bound.slope.indptr)) * sizes
        return allowed


def _near_outputs(qp: ParametricQP, tols: Array, widened: Mask) -> ParametricQP:
    """The family with its outputs kept within ALLOWED_ERROR of given values, and the `widened` rows loosened.

    Its theta is the family's, then those values, then how far each of those rows is loosened.
    """
    count, added = tols.size, tols.size + int(widened.sum())

    def extended(vector: Affine) -> Affine:
        return Affine(vector.offset, sp.csr_array(np.pad(vector.slope.toarray(), ((0, 0), (0, added)))))

    def bound(vector: Affine, sign: int) -> Affine:
        slope = np.pad(vector.slope.toarray(), ((0, count), (0, added)))
        slope[qp.m :, qp.p : qp.p + count] = np.eye(count)
        slope[np.flatnonzero(widened), qp.p + np.arange(count, added)] = sign * np.isfinite(
            vector.offset[widened]
        )
        return Affine(np.r_[vector.offset, sign * ALLOWED_ERROR * tols], sp.csr_array(slope))

    ones = Affine(np.ones(count), sp.csr_array((count, qp.p)))
    rows, cols = np.r_[qp.A.rows, qp.m + np.arange(count)], np.r_[qp.A.cols, qp.output_indices]
    return ParametricQP(
        P=replace(qp.P, values=extended(qp.P.values)),
        q=extended(qp.q),
        A=AffineMatrix((qp.m + count, qp.n), rows, cols, extended(qp.A.values.followed_by(ones))),
        l=bound(qp.l, -1),
        u=bound(qp.u, 1),
        parameters=(*qp.parameters, Parameter("added", np.zeros(added), np.ones(added))),
        outputs=qp.outputs,
    )


def _projection(near: ParametricQP, tols: Array) -> ParametricQP:
    """Seeks the point nearest the given outputs in place of the optimum, as few rows bind there."""
    diagonal, picks = np.arange(near.n), near.output_indices
    weights = _OTHER_VARIABLES / tols**2
    weights[picks] /= _OTHER_VARIABLES
    slope = np.zeros((near.n, near.p))
    slope[picks] = -weights[picks, None] * near.u.slope.toarray()[-picks.size :]
    P = AffineMatrix((near.n, near.n), diagonal, diagonal, Affine(weights, sp.csr_array((near.n, near.p))))
    return replace(near, P=P, q=Affine(np.zeros(near.n), sp.csr_array(slope)))
