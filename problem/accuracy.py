"""What `tol` bounds: the error in the outputs, or the KKT residuals where the optimum is not unique."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.optimize import linprog
from scipy.sparse.linalg import splu

from .arrays import Array, Mask, largest
from .oracle import Optima
from .qp import ParametricQP
from .scaling import equilibrate


def has_unique_outputs(qp: ParametricQP, theta: Array, optima: Optima) -> bool:
    """Whether, at each of these optima, P and the rows that push leave the outputs no direction to move."""
    scaling = equilibrate(qp)
    scaled, shift = scaling.apply(qp), 1e-14
    direction = np.random.default_rng(0).standard_normal(qp.n)

    def pinned(point: Array, rows: Mask) -> bool:
        A = scaled.A(point)[rows]
        # The Schur complement of this is P + A'A, which one long row would make dense.
        blocks: Any = [[scaled.P(point) + shift * sp.eye_array(qp.n), A.T], [A, -sp.eye_array(A.shape[0])]]
        pull = np.pad(shift * direction, (0, A.shape[0]))
        try:  # As the shift vanishes, this solve projects the direction onto the null space.
            free = splu(sp.block_array(blocks, format="csc")).solve(pull)
        except RuntimeError:
            return False
        return bool(largest(free[qp.output_indices]) < 1e-3)

    if not qp.matrices_vary and pinned(qp.centre, qp.equalities):
        return True
    pushing = (_pushing(y) | qp.equalities for y in optima.y / scaling.rows)
    return all(pinned(point, rows) for point, rows in zip(theta, pushing, strict=True))


def output_errors(qp: ParametricQP, outputs: Array, optima: Optima, weights: Array | float = 1.0) -> Array:
    """The largest absolute error in each instance's flat outputs, each times its weight."""
    return largest(weights * (outputs - optima.x[:, qp.output_indices]))


def kkt_residuals(qp: ParametricQP, theta: Array, outputs: Array, optima: Optima) -> Array:
    """For each instance, the least largest KKT residual of any primal-dual point with these outputs."""
    return np.array([_least_residual(qp, *row) for row in zip(theta, outputs, optima.y, strict=True)])


def _pushing(y: Array) -> Mask:
    return np.asarray(np.abs(y) > 1e-8 * largest(y) + 1e-13)


def _least_residual(qp: ParametricQP, theta: Array, outputs: Array, optimal_y: Array) -> float:
    """A linear program in (x, y, residual). Rows that push at one optimum are at their bound at all."""
    P, q, A, l, u = qp.P(theta), qp.q(theta), qp.A(theta), qp.l(theta), qp.u(theta)
    pushing = _pushing(optimal_y)
    at_upper, at_lower = pushing & (optimal_y > 0), pushing & (optimal_y < 0)
    rows = sp.block_array([[P, A.T], [A, sp.csr_array((qp.m, qp.m))]], format="csr")
    least = np.concatenate([-q, np.where(at_upper, u, l)])
    most = np.concatenate([-q, np.where(at_lower, l, u)])
    limits = np.concatenate([most, -least])
    both = sp.hstack([sp.vstack([rows, -rows]), sp.csr_array(-np.ones((limits.size, 1)))], format="csr")
    bounds = np.full((qp.n + qp.m + 1, 2), [-np.inf, np.inf])
    bounds[qp.output_indices] = outputs[:, None]
    bounds[qp.n : -1][~(at_lower | qp.equalities), 0] = 0.0
    bounds[qp.n : -1][~(at_upper | qp.equalities), 1] = 0.0
    finite, cost = np.isfinite(limits), np.eye(1, len(bounds), len(bounds) - 1)[0]
    inequalities: Any = {"A_ub": sp.csr_array(both)[finite], "b_ub": limits[finite], "bounds": bounds}
    result = linprog(cost, **inequalities)
    return float(result.fun) if result.success and result.fun is not None else np.inf
