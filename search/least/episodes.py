"""Closed-loop runs that any controller can be put through, and what the exact one made of them."""

from collections.abc import Callable
from dataclasses import dataclass, fields

import numpy as np

from ...problem.arrays import Array, Indices, Mask
from ...problem.mpc.controller import PREVIEWS
from ...problem.mpc.loop_model import LoopModel
from ...problem.qp import ParametricQP
from ..compiled import Compiled
from ..loops import moving_entries
from ..samples import SELECTION, TRAINING
from ..state import SearchState

Control = Callable[[Array], Array]
"""From the parameters of one step of each run, to outputs that begin with the input."""

_HORIZONS, _FEWEST_STEPS, _MOST_STEPS = 3, 40, 100
_KICKS = (0.05, 0.05, 0.01, 0.0)
"""The runs have these in turn: the most that a step adds to the state, as a share of the box's half-width."""
_JUMPS = 0.04
"""In half of the runs, the chance at each step that a reference and the like are new."""
_PUSHED, _PUSH = 0.2, (1.2, 3.0)
"""This share of the runs begin outside the box, by such a factor."""
_FEWEST_RUNS = 20
_RECOVERED = 3
"""After a push, the exact controller has recovered if it solves so many last steps."""
_RUNAWAY, _FURTHEST = 5.0, 1e4
"""In half-widths of the box. A run that ends beyond the first was lost. The second keeps the sums finite."""


@dataclass(frozen=True)
class Episodes:
    """Each array has the run and then the step as its first axes. The last step has no input.

    script: the parameters, less what the plant and the last input make of them.
    theta, inputs, cost, violation: the exact controller's. The last two are for each whole run.
    pushed: the run began outside the box, or was infeasible on its way.
    """

    script: Array
    theta: Array
    inputs: Array
    cost: Array
    violation: Array
    pushed: Mask

    def __getitem__(self, which: Mask | Indices | slice) -> "Episodes":
        return Episodes(*(getattr(self, field.name)[which] for field in fields(self)))

    @property
    def is_telling(self) -> bool:
        return int((~self.pushed).sum()) >= _FEWEST_RUNS


def half_widths(qp: ParametricQP) -> Array:
    return np.where(qp.high > qp.low, (qp.high - qp.low) / 2, qp.extent)


def play(qp: ParametricQP, model: LoopModel, script: Array, control: Control) -> tuple[Array, Array]:
    """The parameters and the inputs of each step."""
    theta, moving = script.swapaxes(0, 1).copy(), moving_entries(qp)
    inputs = np.zeros((len(theta) - 1, len(script), model.inputs))
    ends = [(qp.centre + sign * _FURTHEST * half_widths(qp))[:moving] for sign in (-1, 1)]
    for t, u in enumerate(inputs):
        u[:] = control(theta[t])[:, : model.inputs]
        theta[t + 1, :, :moving] += np.clip(np.hstack([model.advance(theta[t], u), u])[:, :moving], *ends)
    return theta.swapaxes(0, 1), inputs.swapaxes(0, 1)


def outcome(model: LoopModel, theta: Array, inputs: Array) -> tuple[Array, Array]:
    """Each run's cost, and the furthest that it passed a bound, as a share of that bound."""
    step = theta[:, :-1], inputs, theta[:, 1:, : model.states]
    price, shares = model.violations(*step)
    cost = price.sum(axis=1) + sum((errors**2).sum(axis=(1, 2)) for errors in model.errors(*step))
    return cost, np.max([share.max(axis=(1, 2)) for share in shares], axis=0)


def draw_episodes(
    state: SearchState, model: LoopModel, exact: Compiled, purpose: int, count: int
) -> Episodes:
    """Those of so many runs that the exact controller sees through."""
    qp, (script, outside) = state.qp, draw_scripts(state, model, exact, purpose, count)
    solve, solved = exact.in_loops(count), []

    def control(theta: Array) -> Array:
        readings = solve(theta)
        solved.append(readings.solved)
        return readings.outputs

    theta, inputs = play(qp, model, script, control)
    ends = distances(qp, model, theta[:, -1])
    kept = np.all(solved[-_RECOVERED:], axis=0) & (ends <= max(_RUNAWAY, float(np.median(ends))))
    pushed = outside | ~np.all(solved, axis=0)
    if (kept & ~pushed).sum() < 2 * _FEWEST_RUNS:  # For this plant, to be infeasible now and then is usual.
        pushed = outside
    return Episodes(script, theta, inputs, *outcome(model, theta, inputs), pushed)[kept]


def distances(qp: ParametricQP, model: LoopModel, theta: Array) -> Array:
    """Of the state from the middle of its box, in half-widths."""
    return np.asarray(np.abs((theta - qp.centre) / half_widths(qp))[..., : model.states].max(axis=-1))


def draw_scripts(
    state: SearchState, model: LoopModel, exact: Compiled, purpose: int, count: int
) -> tuple[Array, Mask]:
    """And which of them begin outside the box. Half of the others begin on its faces."""
    qp, rng, nx = state.qp, state.tail.stream(purpose), model.states
    steps = int(np.clip(_HORIZONS * model.horizon, _FEWEST_STEPS, _MOST_STEPS))
    pool = state.samples.draw(TRAINING if purpose == TRAINING else SELECTION, 2 * count)
    if state.samples.source == "box":
        pool = rng.uniform(qp.low, qp.high, (3 * count, qp.p))
        pool[::2] = np.clip(2 * pool[::2] - qp.centre, qp.low, qp.high)
        for name, columns in _previews(qp).items():
            pool[:, columns] = qp.named_parameters(pool)[name][:, :1]
    pool = np.vstack([pool[exact.measure(pool).solved], state.pilot.theta])
    jumps = (rng.random((count, steps + model.horizon)) < _JUMPS) & (rng.random((count, 1)) < 0.5)
    picks = np.take_along_axis(rng.integers(len(pool), size=jumps.shape), np.cumsum(jumps, axis=1), axis=1)
    script = pool[picks[:, : steps + 1]]
    for columns in _previews(qp).values() if state.samples.source == "box" else ():
        # In every second run the preview tells the truth. In the others a jump comes unannounced.
        ahead = np.arange(steps + 1)[:, None] + np.arange(len(columns))
        script[::2, :, columns] = pool[:, columns[0]][picks[::2][:, ahead]]
    script[:, 1:, : moving_entries(qp)] = 0.0
    kicks = np.resize(_KICKS, count)[:, None, None] * (qp.high - qp.low)[:nx] / 2
    script[:, 1:, :nx] = kicks * rng.uniform(-1, 1, (count, steps, nx))
    outside = rng.random(count) < _PUSHED
    further = outside * (rng.uniform(*_PUSH, count) - 1)
    script[:, 0, :nx] += further[:, None] * (script[:, 0] - qp.centre)[:, :nx]
    return script, outside


def _previews(qp: ParametricQP) -> dict[str, Indices]:
    """The entries of theta of each signal that has a row for each step."""
    columns = qp.named_parameters(np.arange(qp.p, dtype=np.float64))
    return {name: at.astype(np.int64) for name, at in columns.items() if name in PREVIEWS and at.ndim == 2}
