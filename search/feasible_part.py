"""Samples from the feasible part of a distribution that is mostly infeasible.

They are drawn as ever, and those that the oracle's certificates rule out are rejected at almost no cost. So
the feasible ones keep their distribution.
"""

from dataclasses import replace

import numpy as np

from ..problem import oracle
from ..problem.arrays import Array
from ..problem.errors import InputError
from .samples import HELD_OUT, TRAINING, Samples

FEWEST_FEASIBLE = 20
"""With fewer there is almost nothing to learn from."""
NO_OPTIMUM = {
    oracle.INFEASIBLE: "are infeasible: no x meets their constraints. Shrink the parameters' boxes, "
    "loosen or soften the constraints, or give feasible samples=.",
    oracle.UNBOUNDED: "are unbounded: their cost falls without end. Add bounds on x, or curvature to P.",
    oracle.NONCONVEX: "have an indefinite P. Shrink the boxes of the parameters that enter P.",
    oracle.UNKNOWN: "could not be solved accurately by OSQP or Clarabel. Rescale the problem, so that its "
    "quantities are nearer to 1.",
}

_MOST_DRAWN_ENTRIES = 20_000_000
_MOST_DRAWS = 2_000_000
_MOST_SOLVES = 3000
_ENOUGH_FEASIBLE = 300
_BATCH = 50
_HELD_OUT_ROWS = 2000


def feasible_part(samples: Samples) -> tuple[Samples, float]:
    """The samples with most of the infeasible ones rejected, and the share that is kept."""
    qp, judge = samples.qp, oracle.Oracle(samples.qp)
    # A log has only so many rows, and a user's function may be slow.
    most = min(_MOST_DRAWS if samples.source == "box" else _MOST_DRAWS // 20, _MOST_DRAWN_ENTRIES // qp.p)
    waiting, verdicts = samples.draw(TRAINING, most), np.zeros(0, np.int64)
    while (
        len(waiting)
        and verdicts.size < _MOST_SOLVES
        and (verdicts == oracle.OPTIMAL).sum() < _ENOUGH_FEASIBLE
    ):
        known = len(judge.cuts)
        verdicts = np.append(verdicts, judge.solve(waiting[:_BATCH]).verdict)
        waiting = _passing(judge.cuts[known:], waiting[_BATCH:])
    feasible = int((verdicts == oracle.OPTIMAL).sum())
    if feasible < FEWEST_FEASIBLE:
        tried = most - len(waiting)
        raise InputError(
            f"{tried - feasible:,} of {tried:,} sampled problems {NO_OPTIMUM[oracle.INFEASIBLE]}"
        )
    kept = (len(waiting) + feasible) / most
    # Where the cuts let many infeasible ones through, more are passed on.
    surplus = 1 / max(float((verdicts[verdicts.size // 2 :] == oracle.OPTIMAL).mean()), 0.1)

    def draw(purpose: int, count: int) -> Array:
        wanted = int(count * surplus)
        return _passing(judge.cuts, samples.draw(purpose, min(most, int(1.2 * wanted / kept) + 1)))[:wanted]

    held_out = (
        draw(HELD_OUT, _HELD_OUT_ROWS)[:_HELD_OUT_ROWS] if samples.held_out is None else samples.held_out
    )
    return replace(samples, draw=draw, held_out=held_out), kept


def _passing(cuts: Array, theta: Array) -> Array:
    """A few cuts at a time, since the first reject most."""
    for first in range(0, len(cuts), 8):
        theta = theta[~oracle.ruled_out(cuts[first : first + 8], theta)]
    return theta
