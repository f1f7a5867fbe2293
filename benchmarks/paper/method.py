"""The method of Sambharya, Hall, Amos and Stellato, as a setting of warmqp's own engine.

That is the sparse form with no scaling, one-sided rows, R = I and alpha = 1, and a network of three layers of
500 that predicts (x, y) and is trained on the mean fixed-point residual.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from warmqp.problem.arrays import Array
from warmqp.problem.qp import Affine, AffineMatrix, ParametricQP
from warmqp.problem.scaling import Scaling
from warmqp.solver.method import Method, Predictor, Steps, unlearned
from warmqp.solver.sparse.form import SparseForm
from warmqp.solver.sparse.iteration import SparseIteration
from warmqp.trainer.fit import TrainingSet
from warmqp.trainer.fit_settings import FitSettings

_RIGID = 100.0


@dataclass(frozen=True)
class PaperSetting:
    qp: ParametricQP
    form: SparseForm
    steps: Steps
    own: Array
    """1 for the entries of the state that the paper's formulation has, and 0 for the others."""

    def method(self, predictor: Predictor | None = None) -> Method:
        cold = unlearned(self.form, self.steps)
        return cold if predictor is None else replace(cold, predictor=predictor)

    def training_set(self, theta: Array) -> TrainingSet:
        return TrainingSet(self.qp, self.form, self.steps, theta, theta[:, :0], self.own)

    def start_at(self, theta: Array, z: Array) -> SparseIteration:
        """Iterations from the paper's z, whose dual part is b minus the engine's."""
        iteration = SparseIteration(self.qp, self.method(), theta)
        iteration.state = self.own * np.hstack([z[:, : self.qp.n], iteration.upper - z[:, self.qp.n :]])
        return iteration

    def z_of(self, iteration: SparseIteration) -> Array:
        return np.hstack([iteration.state[:, : self.qp.n], iteration.upper - iteration.state[:, self.qp.n :]])


def paper_fit_settings(iterations: int, updates: int, rate: float) -> FitSettings:
    return FitSettings(
        iterations,
        hidden=(500, 500, 500),
        direct=False,
        nudge=False,
        primal_dual=True,
        learn_steps=False,
        updates=updates,
        batch=50,
        rate=rate,
        deviation=0.01,
    )


def paper_setting(qp: ParametricQP, factors: int = 0) -> PaperSetting:
    """`factors` is the number of last variables, and of equalities after the first, that only factor P.

    The paper has a dense P in their place. Scaling them up makes them rigid: they drop out of the residual,
    and the iteration on the rest is the paper's to about four digits, at the cost of the sparse one.
    """
    qp = _one_sided(qp)
    variables, rows = np.ones(qp.n), np.ones(qp.m)
    variables[qp.n - factors :] = rows[1 : 1 + factors] = _RIGID
    form = SparseForm(Scaling(variables, rows, 1.0), np.ones(qp.n + qp.m), 1.0)
    steps = Steps(np.ones(qp.m), np.ones(qp.n), np.ones(qp.n + qp.m))
    return PaperSetting(qp, form, steps, np.concatenate([variables == 1, rows == 1]).astype(np.float64))


def _one_sided(qp: ParametricQP) -> ParametricQP:
    """The equalities, then a row `Ax <= b` for each finite bound."""
    runs = [
        qp.equalities,
        np.isfinite(qp.u.offset) & ~qp.equalities,
        np.isfinite(qp.l.offset) & ~qp.equalities,
    ]
    source = np.concatenate([np.flatnonzero(run) for run in runs])
    signs = np.repeat([1.0, 1.0, -1.0], [run.sum() for run in runs])
    entries = sp.coo_array(qp.A.filled(np.arange(1.0, qp.A.rows.size + 1))[source])
    rows, cols = entries.row.astype(np.int64), entries.col.astype(np.int64)
    values = qp.A.values[entries.data.astype(np.int64) - 1].scaled(signs[rows])
    both = qp.u.followed_by(qp.l)
    u, equal = both[source + qp.m * (signs < 0)].scaled(signs), qp.equalities[source]
    l = Affine(np.where(equal, u.offset, -np.inf), sp.csr_array(u.slope.multiply(equal[:, None])))
    return replace(qp, A=AffineMatrix((source.size, qp.n), rows, cols, values), l=l, u=u)


def with_dense_cost(setting: PaperSetting, predictor: Predictor) -> tuple[PaperSetting, Predictor]:
    """Multiply the factors back into P, as the paper has it, and cut the predictor to match."""
    qp = setting.qp
    variables, rows = setting.own[: qp.n] == 1, setting.own[qp.n :] == 1
    P, A = qp.P(qp.centre), qp.A(qp.centre)
    exposures = A[~rows][:, variables].toarray()
    cost = P[variables][:, variables].toarray() + (exposures.T * P.diagonal()[~variables]) @ exposures

    def fixed(matrix: Any) -> AffineMatrix:
        entries = sp.csr_array(matrix).tocoo()
        values = Affine(entries.data, sp.csr_array((entries.nnz, qp.p)))
        return AffineMatrix(matrix.shape, entries.row.astype(np.int64), entries.col.astype(np.int64), values)

    dense = replace(
        qp, P=fixed(cost), q=qp.q[variables], A=fixed(A[rows][:, variables]), l=qp.l[rows], u=qp.u[rows]
    )
    output = predictor.output[np.flatnonzero(setting.own)]
    return paper_setting(dense), replace(predictor, output=output, gain=predictor.gain[rows])
