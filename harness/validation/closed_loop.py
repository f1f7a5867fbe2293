"""Holding a controller's step against the Python reference, along closed loops in which things go wrong."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...model.model import Model
from ...problem import oracle
from ...problem.arrays import Array, Indices, Mask
from ...problem.mpc.motion import next_state
from ...solver.controller import (
    Stepped,
    controller_of,
    has_controller,
    has_point,
    resting_input,
    signal_parts,
)
from ...solver.precision import PRECISIONS
from ...solver.result import BAD_INPUT, UNITS, Answers, joined
from ..loop.sensors import true_readings, wrapped
from ..targets.catalogue import HOST
from ..targets.connection import Solver, last_start
from .comparison import Comparison, compare, failures_of
from .edges import rounded
from .plans import compare_plans, warm_loops

_STEPS = 30
_SAMPLES_FOR_A_LOOP = 150
_MOST_LOOPS = 50
_LOST_SHARE = 0.1
_MANUAL_STEPS = (8, 9)
_BAD_STEP = 12
_OUTAGE = range(20, 24)
_FURTHEST = 100
"""A loop ends once its state is this many times as far out as the box."""
_ROUNDINGS = 30
"""The C may be this many times as far from the reference as the reference in float32 is."""


@dataclass(frozen=True)
class LoopCheck:
    """unsolved: the feasible steps that were not "solved". estimate_error: against the reference's estimate.
    The costs are those of the dearest whole step.
    """

    steps: int
    unsolved: int
    estimate_error: float
    instructions: float | None
    cycles: float | None
    seconds: float | None


@dataclass(frozen=True)
class Loops:
    """answers: of every step. solves: the steps whose signals were all usable, each against its optimum."""

    figures: LoopCheck
    failures: dict[str, str]
    answers: Answers
    solves: Comparison


@dataclass(frozen=True)
class _Sample:
    signals: Array
    applied: Array
    stepped: Stepped
    start: Any


@dataclass(frozen=True)
class _Replay:
    """What the reference makes of each sample, given the inputs that the C chose.

    beliefs: theta and then the estimate. allowed: the C's input, brought within the limits, or else the one
    to hold. last: the input before it.
    """

    beliefs: Array
    skipped: Indices
    bad: Mask
    allowed: Array
    last: Array


def check_loops(solver: Solver, theta: Array, rng: np.random.Generator) -> Loops:
    """The loops start from rows of theta, and their number is in proportion."""
    model, dtype = solver.model, solver.folder.dtype
    count = int(np.clip(len(theta) // _SAMPLES_FOR_A_LOOP, 1, _MOST_LOOPS))
    if not has_controller(model.qp):
        return _loops(solver, *warm_loops(solver, theta[rng.integers(len(theta), size=(count, 2))]), 0.0)
    loops = [list(_loop(solver, theta[rng.integers(len(theta), size=2)], k, rng)) for k in range(count)]
    solver.reset()
    steps = [sample.stepped for loop in loops for sample in loop]
    exact, coarse = (_replay(model, loops, precision, dtype) for precision in ("float64", "float32"))
    beliefs = np.array([np.append(step.theta, step.estimate) for step in steps])
    answers, nu = joined([step.answers for step in steps]), exact.allowed.shape[1]
    # Rounding to the solver's type is felt as much as rounding to float32 is, in proportion.
    felt = np.abs(coarse.beliefs - exact.beliefs).max(axis=0) / PRECISIONS["float32"].eps
    extent = np.append(model.qp.extent, model.qp.extent[: controller_of(model.qp)[1].states])
    felt += np.maximum(np.abs(exact.beliefs).max(axis=0), extent)
    gaps = np.abs(beliefs - exact.beliefs)
    astray = ~(gaps <= _ROUNDINGS * PRECISIONS[dtype].eps * felt).all(axis=1)
    astray |= np.array([step.skipped for step in steps]) != exact.skipped
    astray |= exact.bad & (answers.status != BAD_INPUT)
    u = answers.outputs[:, :nu]
    slack = 8 * PRECISIONS[dtype].eps * (np.abs(u) + np.abs(exact.last))
    unsafe = ~(np.abs(u - exact.allowed) <= slack).all(axis=1)
    fair = beliefs[~exact.bad, : model.qp.p]
    fair_answers = joined([step.answers for step in steps], ~exact.bad)
    if model.qp.nonlinear:
        starts = np.array([sample.start for loop in loops for sample in loop])
        solves = compare_plans(model, dtype, fair, fair_answers, starts[~exact.bad])
    else:
        truncates, optima = model.method.stopping.truncates, oracle.Oracle(model.qp, strict=True).solve(fair)
        warm = joined(list(_warm_answers(model, loops)), ~exact.bad) if truncates else None
        solves = compare(model, dtype, fair, fair_answers, optima, warm)
    checks = {
        "observer": (astray, "the estimate or what is solved for differs from the Python reference's"),
        "limits": (unsafe, "the input breaks its limits, or is not held when there is no answer"),
        "step": (solves.disagrees, "the input differs from the Python reference's"),
    }
    failures = failures_of(checks, len(steps), "steps in closed loop")
    return _loops(solver, solves, answers, failures, float(gaps[:, model.qp.p :].max()))


def _loops(
    solver: Solver, solves: Comparison, answers: Answers, failures: dict[str, str], error: float
) -> Loops:
    if solver.target == HOST:  # One run of a step says more of the operating system than of the step.
        answers = replace(answers, seconds=None)
    worst = (None if (costs := getattr(answers, unit)) is None else costs.max().item() for unit in UNITS)
    unsolved = int((solves.feasible & ~solves.solved).sum())
    return Loops(LoopCheck(answers.status.size, unsolved, error, *worst), failures, answers, solves)


def _loop(solver: Solver, theta: Array, number: int, rng: np.random.Generator) -> Iterator[_Sample]:
    """The plant's gain is wrong, readings are noisy and some are lost, and for a while the input is manual.

    The signals are those of one row of theta and then of the other. In every second loop, no first reading.
    """
    qp, dtype = solver.model.qp, solver.folder.dtype
    (plant, tables), parts = controller_of(qp), signal_parts(qp)
    first, second = (qp.named_parameters(row) for row in theta)
    box, rest = next(part for part in qp.parameters if part.name == "x0"), plant.rest
    middle, reach = (box.low + box.high) / 2, np.abs([box.low - rest.x, box.high - rest.x]).max()
    states, gain = [(middle + first["x0"]) / 2], rng.uniform(0.8, 1.2)
    noise = 1e-3 * np.abs(tables.sensing[:, : tables.states]) @ (box.high - box.low)[: tables.states]
    inputs = [rounded(resting_input(qp), dtype)] * (tables.delay + 1)
    solver.reset()
    for t in range(_STEPS + (0 if plant.lags is None else int(plant.lags.max()) * (number == 0))):
        given = first if 2 * t < _STEPS else second
        readings = true_readings(plant, states, inputs[min(1, tables.delay)])
        y = wrapped(plant, readings + rng.normal(0.0, noise))
        y[rng.random(y.size) < (_LOST_SHARE if t else number % 2)] = np.nan
        if t in _OUTAGE:
            y[number % y.size] = np.nan
        signals = rounded(np.concatenate([y, *(given[part.name].ravel() for part in parts[1:])]), dtype)
        if t == _BAD_STEP:
            signals[-1] = np.nan
        applied = inputs[-1] if t - 1 in _MANUAL_STEPS else np.full(rest.u.size, np.nan)
        stepped = solver.stepped(signals, applied)
        yield _Sample(signals, applied, stepped, qp.nonlinear and last_start(solver, stepped=True))
        u = stepped.answers.outputs[0, : rest.u.size]
        inputs = [*inputs[1:], rounded((u + inputs[-1]) / 2, dtype) if t in _MANUAL_STEPS else u]
        known = {name: values for name, values in given.items() if name != "load"}
        states.append(next_state(qp, states[-1], rest.u + gain * (inputs[0] - rest.u), known))
        if not np.abs(states[-1] - rest.x).max() <= _FURTHEST * (reach or 1.0):
            break


def _replay(model: Model, loops: list[list[_Sample]], precision: str, dtype: str) -> _Replay:
    reference, rows = model.controller(precision), []
    for loop in loops:
        reference.reset()
        for sample in loop:
            theta, estimate, skipped, bad = reference.observe(sample.signals, sample.applied)
            answers = sample.stepped.answers
            u = answers.outputs[0, : sample.applied.size]
            # A bad signal hides the solve's own status.
            is_free = reference.started and (bad or has_point(answers)[0])
            allowed = reference.allowed(theta, u, PRECISIONS[dtype].eps, is_free=is_free)
            bad |= not reference.started
            rows.append((np.append(theta, estimate), skipped, bad, allowed, reference.last_input))
            reference.record(u)
    return _Replay(*map(np.array, zip(*rows, strict=True)))


def _warm_answers(model: Model, loops: list[list[_Sample]]) -> Iterator[Answers]:
    for loop in loops:
        carried: dict[str, Array] = {}
        for sample in loop:
            yield model.answers(sample.stepped.theta[None], None, carried)
