"""Chooses the vectors that the generated self-test replays."""

from dataclasses import dataclass

import numpy as np

from ..model.model import Model
from ..problem.arrays import Array, Mask, largest
from ..problem.feasibility import conflicting_rows
from ..problem.oracle import solve_exactly
from ..solver.result import INFEASIBLE, SOLVED

_MAX_VECTORS = 8
_MAX_NUMBERS = 1024
"""Large solvers store fewer vectors, down to one."""
_WIDENINGS = (1.5, 3.0, 10.0, 100.0)
"""An infeasible instance is looked for in boxes this many times the training box."""
_DRAWS_IN_EACH = 4


@dataclass(frozen=True)
class Vectors:
    """Parameters (count, p), the reference's outputs for them, and whether it solved each."""

    theta: Array
    outputs: Array
    solved: Mask


def choose_vectors(model: Model, dtype: str) -> Vectors:
    """A few instances, from easy to hard, on which rounding will not change the status."""
    qp = model.qp
    count = int(np.clip(_MAX_NUMBERS // (qp.p + qp.output_indices.size), 1, _MAX_VECTORS))
    drawn = np.random.default_rng(0).uniform(qp.low, qp.high, (4 * count, qp.p))
    candidates = drawn if model.held_out is None or not len(model.held_out) else model.held_out[: 4 * count]
    theta = candidates.astype(dtype).astype(np.float64)
    optima = solve_exactly(qp, theta)
    answers = model.answers(theta, optima)
    # A truncated solver is held to its answers, solved or not.
    truncates = model.method.stopping.truncates
    solved = (answers.status == SOLVED) & (not truncates)
    usable = np.flatnonzero(solved) if solved.any() else np.arange(len(theta))
    # The largest multipliers or residuals are the nearest to what rounding can settle.
    risk = largest(optima.y[:, ~qp.equalities] if model.method.finishes else answers.residuals)
    safe = np.sort(usable[np.argsort(risk[usable], kind="stable")][: max(1, 3 * len(usable) // 4)])
    by_effort = safe[np.argsort(np.count_nonzero(optima.y[safe], axis=1), kind="stable")]
    chosen = by_effort[np.unique(np.linspace(len(safe) - 1, 0, count).round().astype(int))]
    return Vectors(theta[chosen], answers.outputs[chosen], solved[chosen])


def infeasible_vector(model: Model, dtype: str) -> Array | None:
    """Parameters that the reference finds infeasible, or None if no such are found."""
    qp = model.qp
    if not (qp.bounds_can_cross or conflicting_rows(qp).any()):
        return None
    offsets = np.random.default_rng(0).uniform(qp.low, qp.high, (_DRAWS_IN_EACH // 2, qp.p)) - qp.centre
    # A bound may be on one side only, so each draw has its mirror image.
    drawn = qp.centre + np.concatenate([sign * times * offsets for times in _WIDENINGS for sign in (1, -1)])
    theta = drawn.astype(dtype).astype(np.float64)
    proved = np.flatnonzero(model.answers(theta).status == INFEASIBLE)
    # One that is infeasible in the box before too is far from the edge, where rounding could decide.
    clear = proved[np.isin(proved - _DRAWS_IN_EACH, proved)]
    return theta[np.append(clear, proved)[0]] if proved.size else None
