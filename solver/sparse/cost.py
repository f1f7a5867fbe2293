"""The sparse form's part of the cost model."""

import numpy as np

from ...problem.qp import ParametricQP
from ..cost import Cost, vectors_cost, with_interface
from ..method import Method
from ..padding import padded
from .kkt import KKT


def sparse_cost(qp: ParametricQP, method: Method) -> Cost:
    kkt, retunes = KKT(qp), method.stopping.retunes
    L, size, entries = kkt.pattern.L, kkt.size, kkt.rows.size
    data = vectors_cost([qp.q, qp.l, qp.u, kkt.values])
    index = 2 if max(L.nnz, size, entries) < 2**16 else 4
    fixed, flash, ram = data.fixed + 150, data.flash + 4600 + 16 * size, data.ram + 16 * size + 16
    flash += index * (2 * entries + 2 * size + L.nnz)
    check = 22.0 * entries + 40 * size
    if qp.matrices_vary or retunes:
        counts = np.diff(L.indptr).astype(np.int64)
        refactor = 4.5 * int((counts**2).sum()) + 25 * L.nnz + 15 * entries + 40 * size
        fixed += (1 + qp.P.varies) * refactor
        if retunes:  # After every check but the last.
            fixed, check = fixed - refactor - 60 * qp.m, check + refactor + 70 * qp.m
            flash, ram = flash + 900, ram + 4 * (2 * size + qp.m)
        flash += index * (2 * entries + 2 * size + L.nnz) + 8 * size + 600
        ram += 4 * (L.nnz + size) + index * size
    else:
        flash += 4 * (L.nnz + size)
    own = Cost(fixed, 12.5 * L.nnz + 50 * size, check, flash, ram)
    return with_interface(qp, method, own, padded(size, 4))
