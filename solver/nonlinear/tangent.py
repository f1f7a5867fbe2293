"""The QP about one plan, in float64, and its optimum by an independent solver."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import clarabel
import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from ...problem.arrays import Array, Indices, Sparse
from ...problem.matrices import solver_matrix
from ...problem.nonlinear.integrator import Integrator
from ...problem.nonlinear.program import Program
from ...problem.oracle import INFEASIBLE, OPTIMAL, UNKNOWN

_FAR = 1e17
_ACCURACY = 1e-11
_POLISHES = 3


@dataclass(frozen=True)
class Optimum:
    """step: from the plan, with its shape. costates: of each stage's dynamics. forces: of its rows."""

    verdict: int
    step: Array
    costates: Array
    forces: Array


class Tangent:
    """Its variables are the steps of records 1 to N, over their spans, and then the slacks of soft rows."""

    def __init__(
        self, program: Program, integrator: Integrator, theta: Array, plan: Array, damping: float = 0.0
    ) -> None:
        self._program, self._plan, nx, count = program, plan, program.states, program.row_count
        arrays = program.arrays(theta, plan)
        change, self.models = program.changed(arrays, integrator)
        with np.errstate(invalid="ignore"):
            self.gaps = change - np.diff(plan[:, :nx], axis=0)
        rows, self._limits = program.rows_and_slopes(arrays), program.limits(arrays)
        values, lower, upper, normals = np.split(rows, [count, 2 * count, 3 * count], axis=1)
        with np.errstate(invalid="ignore"):
            self._lower, self._upper = lower - values, upper - values
        self._normals = normals.reshape(program.horizon, count, 2 * program.width)
        self._cost = program.expansions[0](arrays)
        diagonal = (
            1 + 2 * program.width + (2 * program.width + 1) * np.arange(program.width, 2 * program.width)
        )
        self._cost[:, diagonal] += damping and damping * self._cost[:, 0].mean() * program.damped
        self._cost[-1] += program.expansions[1]([array[-1] for array in arrays])
        self.is_finite = all(
            np.abs(part).max(initial=0) < _FAR for part in (self.gaps, self.models, values, normals)
        )

    @cached_property
    def _places(self) -> Indices:
        """Of each stage's entries among the variables. Those of record 0 are negative."""
        width = self._program.width
        return np.asarray(width * np.arange(-1, self._program.horizon - 1)[:, None] + np.arange(2 * width))

    def _spread(self, blocks: Array, rows: Indices | None = None) -> Sparse:
        """From some rows for each stage, with a column for each of its entries."""
        program, (stages, count, _) = self._program, blocks.shape
        blocks, size = blocks * np.tile(program.spans, 2), stages * program.width
        at = np.arange(stages * count).reshape(stages, count) if rows is None else rows
        stage, row, column = np.nonzero(blocks * (at >= 0)[:, :, None] * (self._places >= 0)[:, None, :])
        entries = blocks[stage, row, column], (at[stage, row], self._places[stage, column])
        return sp.csr_array(entries, shape=(stages * count if rows is None else size, size))

    @cached_property
    def hessian(self) -> Sparse:
        spans = np.tile(self._program.spans, 2)
        blocks = self._cost[:, 1 + spans.size :].reshape(-1, spans.size, spans.size)
        return self._spread(blocks * spans[:, None], self._places)

    @cached_property
    def gradient(self) -> Array:
        return np.asarray(self._spread(self._cost[:, None, 1 : 1 + 2 * self._program.width]).sum(axis=0))

    @cached_property
    def dynamics(self) -> Sparse:
        """The next state, less what the model makes of the stage, over its span. It equals the gap."""
        program, nx = self._program, self._program.states
        blocks = np.tile(np.eye(nx, 2 * program.width, program.width), (program.horizon, 1, 1))
        blocks[:, :, program.moving] -= self.models
        return self._spread(blocks / program.spans[:nx, None])

    @cached_property
    def rows(self) -> Sparse:
        return self._spread(self._normals)

    @cached_property
    def inputs(self) -> Sparse:
        program = self._program
        picks = np.eye(program.inputs, 2 * program.width, program.width + program.states)
        return self._spread(np.tile(picks, (program.horizon, 1, 1)))

    def solve(self, hard: Array | None = None) -> Optimum:
        """hard: a linear price for each hard row, which is then soft."""
        program, nx = self._program, self._program.states
        if not self.is_finite:
            return Optimum(UNKNOWN, *map(np.zeros_like, (self._plan, self.gaps, self._lower)))
        scale = 1 / (float(self.hessian.diagonal().mean()) or 1.0)
        slacks, quadratic, linear = self._slacks(hard, scale)
        (low, high), priced = self._input_bounds(), sp.eye_array(linear.size, format="csr")[linear > 0]
        blocks = [
            (self.dynamics, None, self.gaps / program.spans[:nx]),
            (self.rows, -slacks, self._upper),
            (-self.rows, -slacks, -self._lower),
            (self.inputs, None, high),
            (-self.inputs, None, -low),
            (None, -priced, np.zeros(priced.shape[0])),
        ]
        rows = sp.block_array([block[:2] for block in blocks], format="csr")
        bounds = np.concatenate([block[2].ravel() for block in blocks])
        hessian = sp.csr_array(sp.block_diag([scale * self.hessian, sp.diags_array(quadratic)]))
        gradient = np.append(scale * self.gradient, linear)
        kept, forces = bounds < _FAR, np.zeros(bounds.size)
        verdict, x, forces[kept] = _solved(hessian, gradient, rows[kept], bounds[kept], self.gaps.size)
        step = np.append(np.zeros(program.width), x[: self.gradient.size]).reshape(self._plan.shape)
        costates, up, down, _ = np.split(forces / scale, np.cumsum([self.gaps.size, *[self._lower.size] * 2]))
        costates = costates.reshape(self.gaps.shape) / program.spans[:nx]
        return Optimum(verdict, step * program.spans, costates, (up - down).reshape(self._lower.shape))

    def _slacks(self, hard: Array | None, scale: float) -> tuple[Sparse, Array, Array]:
        """How they enter the rows, and their prices. A stiff one's unit is such that its price is the usual
        size.
        """
        program, is_hard = self._program, self._program.is_hard
        is_soft = np.tile(~is_hard | (hard is not None), program.horizon)
        prices = (
            np.where(is_hard, 0.0, 2 * program.quadratic),
            np.where(is_hard, 0.0 if hard is None else hard, program.linear),
        )
        quadratic, linear = (scale * np.tile(price, program.horizon)[is_soft] for price in prices)
        units = 1 / np.sqrt(np.maximum(quadratic, 1.0))
        places = np.flatnonzero(is_soft), np.arange(units.size)
        entering = sp.csr_array((units, places), shape=(is_soft.size, units.size))
        return entering, quadratic * units**2, linear * units

    def excess(self, step: Array) -> Array:
        """How far each row of each stage is outside its bounds, after this step."""
        values = (self.rows @ (step[1:] / self._program.spans).ravel()).reshape(self._lower.shape)
        return np.asarray(np.maximum(self._lower - values, values - self._upper))

    def _input_bounds(self) -> tuple[Array, Array]:
        low, high, *_ = np.split(self._limits, 4, axis=1)
        inputs = self._plan[1:, self._program.states :]
        return low - inputs, high - inputs


def _solved(P: Sparse, q: Array, A: Sparse, b: Array, equalities: int) -> tuple[int, Array, Array]:
    """Of `x'Px / 2 + q'x`, where the first rows of `Ax <= b` are equalities."""
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = _ACCURACY
    cones = [clarabel.ZeroConeT(equalities), clarabel.NonnegativeConeT(b.size - equalities)]
    found: Any = clarabel.DefaultSolver(
        solver_matrix(sp.triu(P)), q, solver_matrix(A), b, cones, settings
    ).solve()
    status, x, z = str(found.status), np.array(found.x), np.array(found.z)
    if status not in ("Solved", "AlmostSolved"):
        return INFEASIBLE if status == "PrimalInfeasible" else UNKNOWN, np.zeros(q.size), np.zeros(b.size)
    active = (z > np.array(found.s)) | (np.arange(b.size) < equalities)
    if polished := _polished(P, q, A, b, active, equalities):
        return OPTIMAL, *polished
    return OPTIMAL if status == "Solved" else UNKNOWN, x, z


def _polished(
    P: Sparse, q: Array, A: Sparse, b: Array, active: Any, equalities: int
) -> tuple[Array, Array] | None:
    """An interior point has half as many digits in x as in its cost. Its active rows give the rest, if they
    are right.
    """
    held = A[active]
    exact = sp.block_array([[P, held.T], [held, None]], format="csc")
    signs = np.append(np.ones(q.size), -np.ones(held.shape[0]))
    factor, wanted = splu(sp.csc_array(exact + sp.diags_array(1e-12 * signs))), np.append(-q, b[active])
    found, z = np.zeros(wanted.size), np.zeros(b.size)
    for _ in range(_POLISHES):
        found += factor.solve(wanted - exact @ found)
    x, z[active] = found[: q.size], found[q.size :]
    errors = (
        np.abs(wanted - exact @ found) / (1 + np.abs(wanted).max()),
        A @ x - b,
        -z[equalities:] / (1 + np.abs(z).max()),
    )
    return (x, z) if all(part.max(initial=0.0) < 1e-9 for part in errors) else None
