"""Holding a nonlinear controller's answers against the exact optimum of the QP that each one was of."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...codegen.nonlinear.plan import plans_in
from ...model.model import Model
from ...problem import oracle
from ...problem.arrays import LARGEST_PARAMETER, Array, Mask, largest
from ...problem.mpc.motion import next_state
from ...solver.nonlinear.form import form_of, program_of
from ...solver.nonlinear.optimum import first_limits, outputs_of
from ...solver.nonlinear.tangent import Tangent
from ...solver.precision import PRECISIONS
from ...solver.result import BAD_INPUT, INACCURATE, SOLVED, Answers, joined
from ..targets.connection import Solver, last_start
from .comparison import Comparison
from .edges import rounded

_STEPS, _BAD_STEP = 24, 7
_BORDERLINE = 1e-5
"""The share of its range by which a "solved" answer may break a row of a QP that has no feasible point."""


def solve_each(solver: Solver, theta: Array) -> Comparison:
    """From cold. `solver` is a warm one, so that it shows its plan."""
    answers, starts = [], []
    for row in theta:
        solver.reset()
        answers.append(solver.answers(row[None]))
        starts.append(last_start(solver, stepped=False))
    solver.reset()
    return compare_plans(solver.model, solver.folder.dtype, theta, joined(answers), np.array(starts))


def compare_plans(
    model: Model, dtype: str, theta: Array, answers: Answers, starts: NDArray[Any]
) -> Comparison:
    """The QP is posed anew in float64, about the plan that the C left in its start."""
    qp, program, form = model.qp, program_of(model.qp), form_of(model.method)
    theta = qp.finite_bounds(theta)
    plans, steps = (part.astype(np.float64) for part in plans_in(program, starts))
    verdict, optima = np.full(len(theta), oracle.UNKNOWN), plans.copy()
    borderline, undefined = np.zeros((2, len(theta)), bool)
    for k in range(len(theta)):
        tangent = Tangent(program, form.integrator, theta[k], plans[k], form.damping)
        found = tangent.solve()
        verdict[k] = found.verdict if tangent.is_finite else oracle.NONCONVEX
        optima[k] += found.step
        first_stage = np.append(tangent.gaps[0], tangent.models[0])
        undefined[k] = not largest(first_stage) < LARGEST_PARAMETER / 1e3
        if found.verdict == oracle.INFEASIBLE:
            kept = tangent.excess(steps[k]) <= _BORDERLINE * form.scales.rows
            borderline[k] = answers.status[k] == SOLVED and kept[:, program.is_hard].all()
    with np.errstate(invalid="ignore", over="ignore"):
        exact = outputs_of(qp, theta, optima)
        errors = largest(model.tolerance.weights * (answers.outputs - exact))
        errors = np.where(verdict == oracle.OPTIMAL, errors, 0.0)
    reference = replace(answers, status=np.full(len(theta), INACCURATE), outputs=exact)
    disagrees = (answers.status == BAD_INPUT) & ~undefined & (dtype == "float64")
    stray = _breaks_limits(model, dtype, theta, answers.outputs)
    errors, gaps = np.nan_to_num(errors, nan=np.inf), 0 * errors
    return Comparison(theta, answers, reference, verdict, errors, gaps, borderline, stray, disagrees)


def _breaks_limits(model: Model, dtype: str, theta: Array, outputs: Array) -> Mask:
    low, high = first_limits(model.qp, theta)
    u = outputs[:, : low.shape[1]]
    slack = 8 * PRECISIONS[dtype].eps * np.abs(u) * (low >= high)
    is_outside = (u < low - slack) | (u > high + slack)
    return np.asarray(~np.isfinite(outputs).all(axis=1) | is_outside.any(axis=1))


def warm_loops(solver: Solver, pairs: Array) -> tuple[Comparison, Answers, dict[str, str]]:
    """Closed loops through `solve_from`, one for each pair of instances, in which one x0 is not a number.

    Returns the other steps, all of them, and any failure.
    """
    model, dtype = solver.model, solver.folder.dtype
    rows, each, kept = zip(*(step for pair in pairs for step in _loop(solver, pair)), strict=True)
    solver.reset()
    given, answers, starts = np.array(rows), joined(each), np.array(kept)
    is_bad = np.isnan(given).any(axis=1)
    stray = _breaks_limits(model, dtype, np.nan_to_num(given), answers.outputs)
    wrong = is_bad & ((answers.status != BAD_INPUT) | stray)
    failures = {
        "bad_input": 'With a state of NaN, the status is not "bad_input", or the input breaks its limits.'
    }
    solves = compare_plans(model, dtype, given[~is_bad], joined(each, ~is_bad), starts[~is_bad])
    return solves, answers, failures if wrong.any() else {}


def _loop(solver: Solver, theta: Array) -> Iterator[tuple[Array, Answers, NDArray[Any]]]:
    qp, dtype, program = solver.model.qp, solver.folder.dtype, program_of(solver.model.qp)
    first, second = (qp.named_parameters(row) for row in theta)
    own = {name: first[name] for name in first.keys() & {"x0", "u_prev"}}
    solver.reset()
    for t in range(_STEPS):
        given = (first if 2 * t < _STEPS else second) | own
        row = rounded(qp.pack(given)[0], dtype)
        row[0, 0] = np.nan if t == _BAD_STEP else row[0, 0]
        answers = solver.answers(row)
        yield row[0], answers, last_start(solver, stepped=False)
        u = answers.outputs[0, : program.inputs]
        own = {name: {"x0": next_state(qp, given["x0"], u, given), "u_prev": u}[name] for name in own}
        distance = np.abs(own["x0"] - program.rest[: program.states])
        if not (distance < 100 * program.spans[: program.states]).all():
            break
