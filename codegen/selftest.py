"""Chooses the vectors that the generated self-test replays."""

from dataclasses import dataclass

import numpy as np

from ..model.model import Model
from ..problem.arrays import Array, Mask, largest
from ..problem.feasibility import conflicting_rows
from ..problem.oracle import solve_exactly
from ..solver.controller import controller_of, resting_input, signal_parts, state_sizes
from ..solver.nonlinear.form import form_of
from ..solver.reference_controller import ReferenceController
from ..solver.result import INFEASIBLE, SOLVED

_MAX_VECTORS = 8
_MAX_NUMBERS = 1024
"""Large solvers store fewer vectors, down to one."""
_WIDENINGS = (1.5, 3.0, 10.0, 100.0)
"""An infeasible instance is looked for in boxes this many times the training box."""
_DRAWS_IN_EACH = 4
_MAX_STEPS, _NEAR = 6, 0.2
"""A controller's signals are within this share of their boxes."""
_LOST = 1e20
"""A reading that is skipped, and that can be written as a number."""
_ROUNDINGS = 100


@dataclass(frozen=True)
class Vectors:
    """Parameters (count, p), the reference's outputs for them, and whether it solved each."""

    theta: Array
    outputs: Array
    solved: Mask


def choose_vectors(model: Model, dtype: str) -> Vectors:
    """A few instances, from easy to hard, on which rounding will not change the status."""
    qp = model.qp
    if qp.nonlinear:
        theta, outputs = np.split(form_of(model.method).examples, [qp.p], axis=1)
        return Vectors(theta, outputs, np.zeros(len(theta), bool))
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


@dataclass(frozen=True)
class Steps:
    """A short run of a controller, with a row for each step. applied: the input that is set before it.

    beliefs: the estimate, and then the x0 that is solved for. allowed: the error in each entry of those.
    """

    signals: Array
    applied: Array
    beliefs: Array
    allowed: Array


def choose_steps(model: Model, dtype: str) -> Steps:
    """The plant drifts under inputs that are given, so the beliefs do not depend on any solve."""
    qp = model.qp
    (plant, tables), parts, rng = controller_of(qp), signal_parts(qp), np.random.default_rng(0)
    box, rest, size = qp.parameters[0], resting_input(qp), state_sizes(qp)["signals"]
    count = int(np.clip(_MAX_NUMBERS // (size + 2 * box.size), 3, _MAX_STEPS))
    reach = (plant.u_max - plant.u_min) / 2
    theta = qp.centre + _NEAR * (rng.uniform(qp.low, qp.high, (count, qp.p)) - qp.centre)
    applied = rest + _NEAR * np.where(np.isfinite(reach), reach, 1.0) * rng.uniform(-1, 1, (count, rest.size))
    given = qp.named_parameters(theta)
    given["y"] = np.array([tables.readings(x - plant.rest.x, 0 * rest) for x in given["x0"]])
    signals = np.hstack([given[part.name].reshape(count, -1) for part in parts])
    signals, applied = (part.astype(dtype).astype(np.float64) for part in (signals, applied))
    signals[-2:, 0] = _LOST
    exact, coarse = (
        _beliefs(model.controller(each), signals, applied, box.size) for each in ("float64", "float32")
    )
    scales = np.abs(exact).max(axis=0) + np.append(qp.extent[: tables.states], qp.extent[: box.size])
    allowed = _ROUNDINGS * (np.abs(coarse - exact).max(axis=0) + np.finfo(np.float32).eps * scales)
    return Steps(signals, applied, exact, allowed)


def _beliefs(reference: ReferenceController, signals: Array, applied: Array, states: int) -> Array:
    rows = []
    for each in zip(signals, applied, strict=True):
        theta, estimate, *_ = reference.observe(*each)
        rows.append(np.append(estimate, theta[:states]))
        reference.record(reference.last_input)
    return np.array(rows)


def infeasible_vector(model: Model, dtype: str) -> Array | None:
    """Parameters that the reference finds infeasible, or None if no such are found."""
    qp = model.qp
    if qp.nonlinear or not (qp.bounds_can_cross or conflicting_rows(qp).any()):
        return None
    offsets = np.random.default_rng(0).uniform(qp.low, qp.high, (_DRAWS_IN_EACH // 2, qp.p)) - qp.centre
    # A bound may be on one side only, so each draw has its mirror image.
    drawn = qp.centre + np.concatenate([sign * times * offsets for times in _WIDENINGS for sign in (1, -1)])
    theta = drawn.astype(dtype).astype(np.float64)
    proved = np.flatnonzero(model.answers(theta).status == INFEASIBLE)
    # One that is infeasible in the box before too is far from the edge, where rounding could decide.
    clear = proved[np.isin(proved - _DRAWS_IN_EACH, proved)]
    return theta[np.append(clear, proved)[0]] if proved.size else None
