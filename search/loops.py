"""The parameters that a solver meets from one call to the next. A plant's follow its closed loop."""

from dataclasses import dataclass

import numpy as np

from ..problem.arrays import Array, Mask
from ..problem.mpc.motion import next_state
from ..problem.qp import ParametricQP
from .compiled import Runner

_STEPS = 50
_MOST_RUNS = 240
_CHARGE = 3e9
"""For all the runs together."""
_NOISE = (0.002, 0.15)
"""The least and the greatest disturbance at a step, as shares of the box's half-width. A third have none."""
_JUMPS = 0.04
"""The chance at each step that the parameters which the plant does not move, such as a reference, are new."""
_LOST = 30.0
"""A state this many half-widths from the box's centre has run away."""


@dataclass(frozen=True)
class Runs:
    """One after another, each until its first unsolved step.

    fresh: where a run begins. calm: of a run with no disturbance, which can ride a bound exactly.
    """

    theta: Array
    fresh: Mask
    calm: Mask


def moving_entries(qp: ParametricQP) -> int:
    """How many of the first entries of theta the plant moves."""
    return sum(part.size for part in qp.parameters if qp.plant and part.name in ("x0", "u_prev"))


def next_parameters(qp: ParametricQP, theta: Array, outputs: Array) -> Array:
    """Once the first input has acted on the plant's own model. Both have a row for each instance."""
    if not qp.plant:
        return theta.copy()
    named, u = qp.named_parameters(theta), outputs[:, : qp.plant.B.shape[1]]
    moved = np.hstack([next_state(qp, named["x0"], u, named), u])[:, : moving_entries(qp)]
    return np.hstack([moved, theta[:, moved.shape[1] :]])


def run_loops(qp: ParametricQP, runner: Runner, feasible: Array, rng: np.random.Generator) -> Runs:
    """From some of the `feasible` instances. The others lend them new references."""
    usual = float(runner.measure(feasible[:20]).charged.mean())
    count = int(np.clip(_CHARGE / (_STEPS * usual), 3, _MOST_RUNS))
    half, moving = (qp.high - qp.low) / 2, np.arange(qp.p) < moving_entries(qp)
    states = np.arange(qp.p) < (len(qp.plant.A) if qp.plant else 0)
    noise = (
        np.exp(rng.uniform(np.log(_NOISE[0]), np.log(_NOISE[1]), (count, 1)))
        * (np.arange(count) % 3 > 0)[:, None]
    )
    theta, going = feasible[rng.integers(len(feasible), size=count)], np.ones(count, bool)
    visited, kept = np.zeros((count, _STEPS, qp.p)), np.zeros((count, _STEPS), bool)
    for step in range(_STEPS):
        readings = runner.measure(theta[going])
        visited[going, step], kept[going, step] = theta[going], readings.solved
        theta[going] = next_parameters(qp, theta[going], readings.outputs)
        others = feasible[rng.integers(len(feasible), size=count)]
        towards = np.where(rng.random((count, 1)) < _JUMPS, 1.0, noise * rng.random((count, 1)))
        theta += ~moving * towards * (others - theta) + states * noise * half * rng.uniform(
            -1, 1, theta.shape
        )
        lost = (states & (half > 0) & (np.abs(theta - qp.centre) > _LOST * half)).any(axis=1)
        kept[lost] = False
        going = kept[:, step]
        if not going.any():
            break
    first, calm = np.broadcast_arrays(np.arange(_STEPS) == 0, noise == 0)
    return Runs(visited[kept], first[kept], calm[kept])
