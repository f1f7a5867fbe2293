"""An imitation of runtime_c/dense/wq_recentre.h, which only float32 has.

The reference has the digits already, so it goes on with the same steps and a smaller allowance for rounding.
"""

from dataclasses import replace

import numpy as np

from ...problem.arrays import Array
from ..constants import FACTOR_TRUST, FINE_FLOOR, FINE_ROUNDING, REACH
from .finish import Finish
from .verdict import is_accurate, most_noise


def run_recentred(finish: Finish, shares: Array) -> int:
    """Go on from a finish that gave up, and return the status. shares: as `is_accurate` takes them."""
    limit, noise, centre = finish.limits.error, most_noise(finish), finish.v
    reach = REACH * (limit + noise + finish.residuals[0])
    margin = limit * min(finish.eps * limit / (2 * finish.residuals[1] + 1e-300), FINE_FLOOR)
    near = np.maximum(finish.a - finish.upper, finish.lower - finish.a) > -2 * reach
    lengths, rounds = finish.form.lengths[: near.size][near], finish.tally["rounds"]
    finish.tally.update(recentred=1, exact_rows=lengths.size, exact_entries=int(lengths.sum()))
    finish.meter.charge("recentre", len(finish.slots))
    finish.meter.charge("exact", int(lengths.sum()) // max(lengths.size, 1), times=lengths.size)
    finish.row_eps, finish.rounding, finish.radius = FINE_ROUNDING * finish.eps, noise, np.inf
    finish.ignored, finish.from_v, finish.uncached = margin / 2, True, True
    finish.limits = replace(finish.limits, refinements=0)

    def is_certain(finish: Finish, gaps: Array) -> bool:
        least = float(np.linalg.svd(finish.R, compute_uv=False).min(initial=1.0))
        if np.linalg.norm(finish.v - centre) > reach or finish.eps > FACTOR_TRUST * least**2:
            return False
        slack = margin + most_noise(finish)
        finish.error = finish.residuals[1] + float(np.sqrt(slack * np.abs(finish.y).sum()))
        violation = np.maximum(finish.a - finish.upper, finish.lower - finish.a).max()
        if finish.error <= limit and violation <= margin - most_noise(finish):
            return True
        finish.drift += FINE_FLOOR * limit / finish.row_eps
        return is_accurate(finish, gaps, shares)

    status = finish.run(is_certain)
    # The C takes a round more to find the first gaps, and each other round corrects v as well.
    finish.meter.charge("fine_round", len(finish.slots))
    finish.meter.charge("scan", near.size)
    for _ in range(finish.tally["rounds"] - rounds):
        finish.meter.charge("correct", len(finish.slots))
        finish.count_sweep("forward")
        finish.tally["combined"] += int(finish.form.lengths[finish.rows].sum())
    return status
