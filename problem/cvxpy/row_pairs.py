"""Joining `a'x <= u` and `-a'x <= -l` into one row, which halves what a solver spends on them."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from ..qp import Affine, AffineMatrix, ParametricQP


def join_opposite_rows(qp: ParametricQP) -> ParametricQP:
    """The same QPs, with each pair of fixed, opposite upper-bounded rows as one two-sided row."""
    A = qp.A(qp.centre)
    fixed = np.bincount(qp.A.rows, qp.A.values.varying, minlength=qp.m) == 0
    waiting: dict[tuple[bytes, bytes], int] = {}
    lower_from, kept = np.arange(qp.m), np.ones(qp.m, dtype=bool)
    for row in np.flatnonzero(fixed & np.isinf(qp.l.offset)):
        span = slice(A.indptr[row], A.indptr[row + 1])
        columns, values = A.indices[span].tobytes(), A.data[span]
        first = waiting.pop((columns, (-values).tobytes()), None)
        if first is None:
            waiting[columns, values.tobytes()] = int(row)
        else:
            lower_from[first], kept[row] = qp.m + row, False
    slopes = sp.csr_array(sp.vstack([qp.l.slope, -qp.u.slope]))
    lower = Affine(np.concatenate([qp.l.offset, -qp.u.offset]), slopes)[lower_from[kept]]
    entries = kept[qp.A.rows]
    rows = (np.cumsum(kept) - 1)[qp.A.rows[entries]]
    joined = AffineMatrix((int(kept.sum()), qp.n), rows, qp.A.cols[entries], qp.A.values[entries])
    return replace(qp, A=joined, l=lower, u=qp.u[kept])
