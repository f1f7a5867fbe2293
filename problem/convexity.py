"""Telling whether a cost matrix is positive semidefinite."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from .arrays import Array, Sparse

_ROUNDING = 1e-9
_ALWAYS_DENSE = 150
"""Up to this size, a dense factor takes less time than SciPy needs to set up a sparse one."""


def is_semidefinite(matrix: "Sparse | Array") -> bool:
    """Whether a symmetric matrix has no negative eigenvalue, up to rounding and whatever its scaling."""
    P = sp.csr_array(matrix)
    if P.count_nonzero() == 0:
        return True
    diagonal = P.diagonal()
    scale = 1 / np.sqrt(np.maximum(diagonal, 1e-7 * np.abs(P.data).max() if (diagonal <= 0).any() else 0))
    try:
        if len(scale) <= _ALWAYS_DENSE or P.nnz > 0.05 * len(scale) ** 2:
            np.linalg.cholesky(scale[:, None] * P.toarray() * scale + _ROUNDING * np.eye(len(scale)))
            return True
        shifted = sp.diags_array(scale) @ P @ sp.diags_array(scale) + _ROUNDING * sp.eye_array(len(scale))
        # With no row exchanges the pivots are those of a Cholesky factor, squared.
        lu = splu(sp.csc_array(shifted), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    except (np.linalg.LinAlgError, RuntimeError):
        return False
    return bool((lu.perm_r == lu.perm_c).all() and (lu.U.diagonal() > 0).all())
