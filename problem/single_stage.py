"""A small QP with no stages, written as one stage."""

import numpy as np

from .arrays import Indices
from .qp import Affine, AffineMatrix, ParametricQP
from .stages import ONE, Blocks, Stages, blocks_of, check_stage_size


def single_stage(qp: ParametricQP) -> Stages:
    """Every variable is an input. C has no empty arrays, so there is one state, which is zero."""
    size = qp.n + 1
    check_stage_size(size, qp.m)

    def blocks(vector: Affine, entries: Indices, shape: tuple[int, ...]) -> Blocks:
        offset, slope = np.zeros((1, *shape)), vector.slope.tocoo()
        offset.flat[entries] = vector.offset
        places = np.column_stack([entries[slope.row], slope.col, np.full(slope.nnz, ONE)]).astype(np.int64)
        return Blocks(np.zeros(1, np.int64), offset, places, slope.data)

    def matrix(part: AffineMatrix, skipped: int) -> Blocks:
        entries = (part.rows + skipped) * size + part.cols + 1
        return blocks(part.values, entries, (part.shape[0] + skipped, size))

    lower, upper = (blocks(bound, np.arange(qp.m), (qp.m,)) for bound in (qp.l, qp.u))
    return Stages(
        F=blocks_of([{}], (1, size)),
        c=blocks_of([{}], (1,)),
        H=matrix(qp.P, 1),
        q=blocks(qp.q, np.arange(1, size), (size,)),
        G=matrix(qp.A, 0),
        lower=lower,
        upper=upper,
        quadratic=np.zeros(qp.m),
        linear=np.full(qp.m, np.inf),
        outputs=qp.output_indices + 1,
        weights=None if qp.P.varies else np.zeros(0, np.int64),
    )
