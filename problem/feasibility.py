"""Which rows can make an instance infeasible, from the pattern of the constraints alone."""

import numpy as np

from .arrays import Mask
from .qp import ParametricQP


def conflicting_rows(qp: ParametricQP) -> Mask:
    """The rows that could be part of a proof of infeasibility, for any theta at which no bounds cross.

    The others can be met whatever these ask. A row is set aside if it has a variable that no other row has,
    or one that can move without end in a direction that only loosens its rows. That repeats until nothing
    changes. So a slack frees its soft row, and then each state its dynamics. If no row is left, every
    instance is feasible.
    """
    A = qp.A
    fixed, used = ~A.values.varying, A.used
    rows, cols, fixed, positive = A.rows[used], A.cols[used], fixed[used], A.values.offset[used] > 0
    has_lower, has_upper = np.isfinite(qp.l.offset)[rows], np.isfinite(qp.u.offset)[rows]
    stops_rise = ~fixed | np.where(positive, has_upper, has_lower)
    stops_fall = ~fixed | np.where(positive, has_lower, has_upper)
    left = np.isfinite(qp.l.offset) | np.isfinite(qp.u.offset)
    while True:
        live = left[rows]
        count, rise, fall = (
            np.bincount(cols[live & which], minlength=qp.n) for which in (live, stops_rise, stops_fall)
        )
        freed = rows[live & fixed & ((count == 1) | (rise == 0) | (fall == 0))[cols]]
        if not freed.size:
            return np.asarray(left)
        left[freed] = False
