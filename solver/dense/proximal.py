"""Proximal steps around the finish, for a singular cost: the reference for runtime_c/dense/wq_proximal.h."""

from functools import partial

import numpy as np

from ...problem.arrays import Array
from ..result import INACCURATE, SOLVED
from .finish import Finish
from .verdict import is_accurate

MAX_PASSES = 60


def run_proximal(finish: Finish, pull: Array, offset: Array, vertex_rows: int) -> int:
    """Return the status, and leave the last point in `finish`. The next centre is `offset + pull @ v`.

    vertex_rows: how many rows must push for the point to be certain, or 0 if any optimum will do.
    """
    centre, last_move = np.zeros(offset.size), np.zeros(offset.size)
    stride = longest = 1.0
    for index in range(MAX_PASSES):
        steps, status = finish.steps, finish.run(partial(is_accurate, shares=np.zeros(0)))
        finish.v = finish.v + centre
        if status != SOLVED:
            return status if index == 0 else INACCURATE
        finish.tally["passes"] += 1
        finish.meter.charge("pass", len(finish.slots))
        move = offset + pull @ finish.v - centre
        length = float(np.linalg.norm(move))
        noise = finish.error + finish.eps * float(np.linalg.norm(finish.v))
        finish.residuals[1] += length
        if index > 0 and finish.steps == steps:
            square = float(last_move @ last_move)
            shrunk = square - float(last_move @ move)
            stride = max(1.0, stride * (square / shrunk if 4 * shrunk > square else 4.0))
            longest = max(longest, stride)
        else:
            stride = longest = 1.0
        if length <= 4 * noise and longest * length + noise <= finish.limits.error:
            pushing = np.abs(finish.y) > 2 * finish.amplification * (length + noise)
            return SOLVED if pushing.sum() >= vertex_rows else INACCURATE
        last_move, centre = move, centre + stride * move
        finish.drift += stride * length + finish.size
        finish.a0 += finish.M @ (stride * move)
    return INACCURATE
