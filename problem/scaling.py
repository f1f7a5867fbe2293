"""Equilibration: an equivalent QP whose rows and columns all have about unit size."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import lsqr

from .arrays import Array, largest
from .qp import AffineMatrix, ParametricQP

_SWEEPS = 15
_VANISHED = 1e-3
"""Of the geometric mean of the scaled diagonal of P, which is at most 1."""
_CLEARLY_BETTER = 100.0
"""A tiny entry that is no matter of units misleads the fit, so it must win by this much."""


@dataclass(frozen=True)
class Scaling:
    """`x = variables * scaled x`; rows are multiplied by `rows`, and the objective by `cost`."""

    variables: Array
    rows: Array
    cost: float

    def apply(self, qp: ParametricQP) -> ParametricQP:
        return replace(
            qp,
            P=qp.P.scaled(self.cost * self.variables, self.variables),
            q=qp.q.scaled(self.cost * self.variables),
            A=qp.A.scaled(self.rows, self.variables),
            l=qp.l.scaled(self.rows),
            u=qp.u.scaled(self.rows),
        )


def unscaled(qp: ParametricQP) -> Scaling:
    return Scaling(np.ones(qp.n), np.ones(qp.m), 1.0)


def equilibrate(qp: ParametricQP) -> Scaling:
    """Ruiz's method on the KKT matrix, with each entry at its largest over the box.

    It only looks at the largest entries, so it cannot see that a state is in pascals. That shows as curvature
    that has nearly vanished. It is then run again from a fit of all the entries, which no choice of units
    affects.
    """
    P, A, diagonal = _magnitudes(qp.P, qp), _magnitudes(qp.A, qp), qp.P.rows == qp.P.cols
    q = np.abs(qp.q.span(qp.low, qp.high)).max(axis=0)
    cost = 1 / (_typical(P[diagonal]) or _typical(q) or 1.0)

    def curvature(scaling: Scaling) -> float:
        scaled = (cost * P * scaling.variables[qp.P.rows] ** 2)[diagonal & (P > 0)]
        return float(np.exp(np.log(scaled).mean())) if scaled.size else 1.0

    plain = _ruiz(qp, P, A, replace(unscaled(qp), cost=cost))
    if curvature(plain) > _VANISHED:
        return plain
    fitted = _ruiz(qp, P, A, _fitted(qp, P, A, cost))
    return fitted if curvature(fitted) > _CLEARLY_BETTER * curvature(plain) else plain


def _fitted(qp: ParametricQP, P: Array, A: Array, cost: float) -> Scaling:
    """Curtis and Reid's scaling: the least squares of the logarithms of the scaled entries."""
    entries = np.concatenate([cost * P, A])
    ends = np.hstack([[qp.P.rows, qp.P.cols], [qp.n + qp.A.rows, qp.A.cols]])[:, entries > 0]
    each = np.tile(np.arange(ends.shape[1]), 2)
    sums = sp.csr_array((np.ones(each.size), (each, ends.ravel())), shape=(ends.shape[1], qp.n + qp.m))
    scales = np.exp(lsqr(sums, -np.log(entries[entries > 0]))[0])
    return Scaling(scales[: qp.n], scales[qp.n :], cost)


def _ruiz(qp: ParametricQP, P: Array, A: Array, start: Scaling) -> Scaling:
    variables, rows, cost = start.variables.copy(), start.rows.copy(), start.cost
    for _ in range(_SWEEPS):
        column_sizes, row_sizes = np.zeros(qp.n), np.zeros(qp.m)
        scaled_A = A * rows[qp.A.rows] * variables[qp.A.cols]
        np.maximum.at(column_sizes, qp.P.cols, cost * P * variables[qp.P.rows] * variables[qp.P.cols])
        np.maximum.at(column_sizes, qp.A.cols, scaled_A)
        np.maximum.at(row_sizes, qp.A.rows, scaled_A)
        variables /= np.sqrt(np.where(column_sizes > 0, column_sizes, 1.0))
        rows /= np.sqrt(np.where(row_sizes > 0, row_sizes, 1.0))
    return Scaling(variables, rows, cost)


def _magnitudes(matrix: AffineMatrix, qp: ParametricQP) -> Array:
    return largest(np.stack(matrix.values.span(qp.low, qp.high), axis=-1))


def _typical(values: Array) -> float:
    positive = values[values > 1e-14 * largest(values)]
    return float(np.exp(np.log(positive).mean())) if positive.size else 0.0
