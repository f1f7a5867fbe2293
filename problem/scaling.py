"""Equilibration: an equivalent QP whose rows and columns all have about unit size."""

from dataclasses import dataclass, replace

import numpy as np

from .arrays import Array, largest
from .qp import AffineMatrix, ParametricQP

_SWEEPS = 15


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
    """Ruiz's method on the KKT matrix, with each entry at its largest over the box."""
    P, A = _magnitudes(qp.P, qp), _magnitudes(qp.A, qp)
    q = np.abs(qp.q.span(qp.low, qp.high)).max(axis=0)
    variables, rows = np.ones(qp.n), np.ones(qp.m)
    cost = 1 / (_typical(P[qp.P.rows == qp.P.cols]) or _typical(q) or 1.0)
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
