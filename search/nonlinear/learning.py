"""The network that gives the first plan: what it is shown, and its two fits."""

import numpy as np

from ...problem.arrays import Array, Indices
from ...problem.qp import ParametricQP
from ...solver.method import Predictor
from ...solver.nonlinear.form import NO_NETWORK, first_plan, program_of
from ...trainer.adam import Job
from ...trainer.plans import fit_plans
from .converged import Converged
from .runs import Loops, Runs, known_of

_PREVIEW_ROWS = 4
_FEWEST = 20
_WILD = 10
"""A plan that goes this many spans from where it began is one of a hopeless start."""


def features_of(qp: ParametricQP) -> Indices:
    """The entries of theta that vary, but only a few rows of each preview."""
    program, is_read = program_of(qp), qp.high > qp.low
    for datum in program.data:
        if datum.start >= 0:
            rows = np.zeros(datum.values.shape, bool)
            rows[np.linspace(0, len(rows) - 1, _PREVIEW_ROWS).round().astype(int)] = datum.name != "target"
            is_read[datum.start : datum.start + rows.size] &= rows.ravel()
    return np.flatnonzero(is_read)


def usual_widths(qp: ParametricQP) -> tuple[int, ...]:
    """About as much work as half a pass."""
    width = program_of(qp).width
    return (24, 16, 12) if width < 4 else (32, 32, 16) if width < 10 else (64, 48, 24)


def instances(
    qp: ParametricQP, runs: Runs, visited: Loops, rng: np.random.Generator, *, from_box: bool
) -> Array:
    """Where each run begins and, as often, a state that NMPC visits with the parameters of another moment."""
    (count, steps, _), known = runs.theta.shape, known_of(qp)
    theta = runs.theta[np.arange(count), rng.integers(steps, size=count) * from_box]
    seen = visited.theta.reshape(-1, qp.p)[rng.integers(visited.status.size, size=count // 2)]
    jumped = np.hstack([seen[:, :known], theta[: len(seen), known:]])
    theta[: len(seen)] = np.where(from_box & (rng.random((len(seen), 1)) < 0.7), jumped, seen)
    return np.asarray(np.clip(theta, qp.low, qp.high))


def learn(
    qp: ParametricQP, exact: Converged, theta: Array, hidden: tuple[int, ...], updates: int, job: Job
) -> Predictor:
    """Its second labels are solved from its own first guesses, so they agree on which way to go."""
    program, features, rng = program_of(qp), features_of(qp), np.random.default_rng(job.seed)
    held, predictor, known = first_plan(qp, NO_NETWORK, theta), NO_NETWORK, None
    guesses = [held, _swinging(qp, theta, held, rng)]
    for share in (0.4, 1.0) if features.size else ():
        plans, merits = known = exact.plans(theta, guesses, known)
        with np.errstate(invalid="ignore"):
            kept = np.isfinite(merits) & (np.abs(plans - held) < _WILD * program.spans).all(axis=(1, 2))
        if kept.sum() < _FEWEST:
            break
        predictor = fit_plans(qp, features, theta[kept], plans[kept], hidden, int(share * updates), job)
        guesses = [first_plan(qp, predictor, theta)]
    return predictor


def _swinging(qp: ParametricQP, theta: Array, held: Array, rng: np.random.Generator) -> Array:
    """Plans that go straight to the state of rest, under inputs that swing at random."""
    program, nx = program_of(qp), program_of(qp).states
    shares = np.linspace(0, 1, program.horizon + 1)[:, None]
    plans = held + shares * (program.rest - held) * program.curved
    phases, turns = rng.uniform(0, 2 * np.pi, (2, len(theta), 1, program.inputs))
    low, high, *_ = np.split(program.limits(program.arrays(theta, held)), 4, axis=-1)
    swings = program.spans[nx:] * np.sin(phases + 1.5 * turns * shares[1:])
    plans[:, 1:, nx:] = np.clip(program.rest[nx:] + 0.5 * swings, low, high)
    return np.asarray(plans)
