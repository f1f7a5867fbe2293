"""NMPC solved to convergence in float64: sequential QPs, with a line search on an exact penalty."""

import numpy as np

from ...problem.arrays import Array
from ...problem.nonlinear.integrator import Integrator
from ...problem.nonlinear.program import Program
from ...problem.oracle import OPTIMAL
from ...problem.qp import ParametricQP
from ..method import Predictor
from ..result import BAD_INPUT, INACCURATE, SOLVED, Answers
from .form import first_plan, first_record, program_of, usable_range
from .tangent import Optimum, Tangent

_MOST_ROUNDS = 100
_STILL = 1e-5
"""A step of this share of the spans is the last."""
_LENGTHS = 0.5 ** np.arange(12)
_ROUNDING = 1e-11
_JUMP = 0.5
_HARD_PRICE = 1e4
"""If the hard rows conflict, each span of a violation costs this many times what the plan does."""


def converged_answers(
    qp: ParametricQP,
    integrator: Integrator,
    predictor: Predictor,
    theta: Array,
    carried: dict[str, Array] | None = None,
) -> Answers:
    """One that is solved is a local optimum. `carried` keeps a closed loop's plan, and is empty at first."""
    program, count = program_of(qp), len(theta)
    least, most = usable_range(qp)
    is_usable = (theta >= least) & (theta <= most)
    given = np.where(is_usable, qp.finite_bounds(theta), qp.centre)
    plans, status = first_plan(qp, predictor, given), np.full(count, BAD_INPUT)
    rounds, residuals = np.zeros(count, np.int64), np.zeros((count, 2))
    for k in range(count):
        if (
            carried
            and (np.abs(carried["plan"][1] - plans[k, 0]) < _JUMP * program.spans)[: program.states].all()
        ):
            plans[k, 1:] = carried["plan"][[*range(2, program.horizon + 1), -1]]
        if is_usable[k].all():
            status[k], plans[k], rounds[k], residuals[k] = _converged(program, integrator, given[k], plans[k])
        if carried is not None:
            carried["plan"] = plans[k]
    outside = np.asarray(~((theta >= qp.low) & (theta <= qp.high)).all(axis=1))
    return Answers(
        status, outputs_of(qp, given, plans), rounds, 0 * rounds, residuals, outside, np.zeros(count, bool)
    )


def first_limits(qp: ParametricQP, theta: Array) -> tuple[Array, Array]:
    """The least and the most that the first input may be. Its bounds win over its rates."""
    program, record = program_of(qp), first_record(qp, theta)
    x, last = np.split(record, [program.states], axis=-1)
    low, high, fall, rise = np.split(program.limits(program.first_arrays(theta, x, last)), 4, axis=-1)
    if "u_min" in qp.named_parameters(theta):
        low = np.minimum(low, high)
    return np.clip(last + fall, low, np.maximum(low, high)), np.clip(last + rise, low, np.maximum(low, high))


def outputs_of(qp: ParametricQP, theta: Array, plans: Array) -> Array:
    """Flat, with the inputs within their limits."""
    program, plant = program_of(qp), qp.plant
    assert plant
    x, u = np.split(plans[:, 1:], [program.states], axis=-1)
    low, high, *_ = np.split(program.limits(program.arrays(theta, plans)), 4, axis=-1)
    first, u = np.clip(u[:, 0], *first_limits(qp, theta)), np.clip(u, low, high)
    u[:, 0] = first
    shown = {"u": u if qp.outputs[0].size > program.inputs else first, "x": x, "y": plant.outputs(x, u)}
    return np.hstack([shown[part.name].reshape(len(theta), part.size) for part in qp.outputs])


def _converged(
    program: Program, integrator: Integrator, theta: Array, plan: Array
) -> tuple[int, Array, int, Array]:
    nx, hard, weights = program.states, None, np.zeros(program.states + program.row_count)
    status, residuals = INACCURATE, np.zeros(2)
    for rounds in range(1, _MOST_ROUNDS + 1):
        tangent = Tangent(program, integrator, theta, plan)
        if not tangent.is_finite:
            is_undefined = not np.isfinite(tangent.gaps[0]).all() or not np.isfinite(tangent.models[0]).all()
            return BAD_INPUT if is_undefined and rounds == 1 else INACCURATE, plan, rounds, residuals
        found = tangent.solve()
        if (is_softened := found.verdict != OPTIMAL) and program.is_hard.any():
            hard = _hard_prices(program, tangent, theta, plan) if hard is None else hard
            found = tangent.solve(hard)
        residuals = np.array(
            [np.abs(tangent.gaps / program.spans[:nx]).max(), np.abs(found.step / program.spans).max()]
        )
        if found.verdict != OPTIMAL:
            break
        if residuals[1] < _STILL:
            status, plan = INACCURATE if is_softened else SOLVED, plan + found.step
            break
        needed = np.append(
            np.abs(found.costates).max(axis=0), np.abs(found.forces).max(axis=0) * program.is_hard
        )
        weights = np.maximum(
            needed * np.append(np.full(nx, 1.5), np.full(program.row_count, 1 if is_softened else 1.5)),
            (weights + needed) / 2,
        )
        if not (length := _length(program, integrator, theta, plan, found, weights)):
            break
        plan = plan + length * found.step
    return status, plan, rounds, residuals


def _hard_prices(program: Program, tangent: Tangent, theta: Array, plan: Array) -> Array:
    ranges = np.abs(tangent.rows.toarray()).max(axis=1).reshape(program.horizon, -1).max(axis=0)
    size = abs(float(program.cost(theta, plan))) + float(tangent.hessian.diagonal().mean())
    return np.asarray(_HARD_PRICE * size / program.horizon / np.where(ranges > 0, ranges, 1.0))


def _length(
    program: Program, integrator: Integrator, theta: Array, plan: Array, found: Optimum, weights: Array
) -> float:
    """The share of the step with the least merit, or zero if none lowers it."""
    lengths = np.append(0.0, _LENGTHS)
    plans = plan + lengths[:, None, None] * found.step
    arrays = program.arrays(theta, plans)
    with np.errstate(all="ignore"):
        gaps = np.abs(program.moved(arrays, integrator) - plans[:, 1:, : program.states])
        merits = program.cost(theta, plans) + (
            np.concatenate([gaps, program.excess(arrays)], axis=-1) @ weights
        ).sum(axis=-1)
    merits[0] += _ROUNDING * abs(merits[0])
    return float(lengths[np.nan_to_num(merits, nan=np.inf).argmin()])
