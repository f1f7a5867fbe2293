"""Without a finish: the residual that guarantees tol, and the iterations that reach it."""

from dataclasses import dataclass

import numpy as np

from ..problem.arrays import Array, Mask
from ..solver.dense.iteration import DenseIteration
from ..solver.forms import solver_of
from ..solver.method import Method
from ..solver.precision import PRECISIONS
from ..solver.sparse.iteration import SparseIteration
from .selection import Solved
from .state import SearchState

MOST_ITERATIONS = 3000
_POOR_RATIO = 100.0
"""Of error to residual, in units of the gain. It is assumed where no error is seen to calibrate on."""


@dataclass(frozen=True)
class ResidualCheck:
    """What a form knows of its residual.

    gain: about how far the outputs move for a unit of it.
    proved: a threshold that is known to be safe, or 0.
    every: the iterations between checks that may end the solve, or 0 if it always runs to the end.
    """

    gain: float
    proved: float = 0.0
    every: int = 0


def calibrate(
    state: SearchState, method: Method, check: ResidualCheck, selection: Solved, most: int
) -> Method:
    """Give `method` its threshold and, unless the user fixed them, up to `most` iterations."""
    options, proved, stops_early = state.options, check.proved, check.every > 0
    measures, threshold = _trace(
        state, method, _POOR_RATIO * check.gain, selection, options.iterations or most
    )
    calibrated = state.unique and proved < threshold / 10
    threshold = threshold if calibrated or not state.unique else min(threshold, proved)
    unsolved = (measures > threshold).sum(axis=1)
    if stops_early:
        # Only the hardest instances run up to the cap, so it can be generous.
        needed = int(1.5 * _first(unsolved <= len(selection.theta) // 2000)) + 2 * check.every
    else:
        # Half as many may fail on this sample as the target allows, so that fresh ones meet it too.
        needed = _first(unsolved <= int((1 - state.target) * len(selection.theta) / 2))
        needed += (len(selection.theta) < 1500) * (1 + needed // 10)
    return method.stopped(
        iterations=options.iterations or min(needed, most),
        early=stops_early,
        threshold=threshold,
        calibrated=calibrated and not method.finishes,
    )


def _first(reached: Mask) -> int:
    return int(reached.argmax()) + 1 if reached.any() else reached.size + 1


def _trace(
    state: SearchState, method: Method, assumed: float, selection: Solved, most: int
) -> tuple[Array, float]:
    """Each instance's residual after each iteration, and the threshold: tol over the largest ratio of error
    to residual at any of those points. "Solved" promises twice tol, which leaves a margin of two."""
    tol, iteration = state.tol, solver_of(state.qp, method).start_iterating(selection.theta)
    assert isinstance(iteration, DenseIteration | SparseIteration)
    going, optima = np.arange(len(selection.theta)), selection.optima
    measures, ratio = [], 0.0
    for _ in range(most):
        iteration.step()
        measure = iteration.measure(iteration.residuals(PRECISIONS["float64"].eps))
        measures.append(np.zeros(len(selection.theta)))
        measures[-1][going] = measure = np.nan_to_num(measure, nan=np.inf)
        if state.unique:
            errors = state.errors(iteration.outputs(), optima)
            telling = (errors > tol / 10) & np.isfinite(measure)
            ratio = max(ratio, float((errors / np.maximum(measure, 1e-300))[telling].max(initial=0.0)))
            done = ~telling & (measure * (ratio or assumed) <= tol / 4)
        else:
            done = measure <= tol / 2
        if done.all():
            break
        if done.mean() > 0.4:
            iteration.keep(~done)
            going, optima = going[~done], optima[~done]
    return np.array(measures), tol / (ratio or assumed) if state.unique else 0.9 * tol
