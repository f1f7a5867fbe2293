"""Reading and checking what a user's `qp` function returns."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from .arrays import Array, Sparse, bound_array, finite_array, real_array
from .errors import InputError
from .limits import MAX_NONZEROS, MAX_ROWS, MAX_VARIABLES, SMALLER, check_limit


@dataclass(frozen=True)
class Instance:
    """One QP. P holds both triangles. P and A are None where only the vectors were read."""

    P: "Sparse | None"
    q: Array
    A: "Sparse | None"
    l: Array
    u: Array


def read_instance(returned: Any, *, matrices: bool = True) -> Instance:
    """Check the tuple `(P, q, A, l, u)` and convert it to float64."""
    if not isinstance(returned, tuple | list) or len(returned) != 5:
        raise InputError("The qp function must return the five items (P, q, A, l, u).")
    raw_P, raw_q, raw_A, raw_l, raw_u = returned
    q = _vector(finite_array(raw_q, "q"), "q")
    n = q.size
    if n == 0:
        raise InputError("q is empty. A QP needs at least one variable.")
    check_limit(n, MAX_VARIABLES, "variables", SMALLER)
    if not (raw_A is None or sp.issparse(raw_A) or isinstance(raw_A, np.ndarray)):
        raw_A = real_array(raw_A, "A")
    m = 0 if raw_A is None or 0 in raw_A.shape else raw_A.shape[0] if raw_A.ndim == 2 else 1
    check_limit(m, MAX_ROWS, "constraint rows", SMALLER)
    l, u = _bounds(raw_l, "l", m, -np.inf), _bounds(raw_u, "u", m, np.inf)
    if not matrices:
        return Instance(None, q, None, l, u)
    P = _symmetric(_matrix(raw_P, "P", (n, n)))
    return Instance(P, q, _matrix(raw_A if m else None, "A", (m, n)), l, u)


def _vector(array: Array, name: str) -> Array:
    if sum(extent > 1 for extent in array.shape) > 1:
        raise InputError(f"{name} has shape {array.shape}. It must be a vector.")
    return array.ravel()


def _bounds(value: Any, name: str, m: int, absent: float) -> Array:
    array = bound_array(absent if value is None else value, name)
    array = np.full(m, array) if array.ndim == 0 else _vector(array, name)
    if array.size != m:
        raise InputError(f"{name} has {array.size} entries but A has {m} rows. Give one bound for each row.")
    for row in np.flatnonzero(array == -absent)[:1]:
        raise InputError(f"{name}[{row}] is {-absent}, which nothing satisfies. Use {absent} for no bound.")
    return array


def _matrix(value: Any, name: str, shape: tuple[int, int]) -> Sparse:
    if value is None:
        return sp.csr_array(shape)
    if not sp.issparse(value):
        value = np.atleast_2d(finite_array(value, name))
    if value.shape != shape:
        raise InputError(
            f"{name} has shape {value.shape}, but q has {shape[1]} entries, so it must have shape {shape}."
        )
    count = np.count_nonzero(value) if isinstance(value, np.ndarray) else value.nnz
    check_limit(int(count), MAX_NONZEROS, f"nonzeros in {name}", "Use a sparse or a factored formulation.")
    entries = sp.coo_array(value)
    data = real_array(entries.data, name)
    for k in np.flatnonzero(~np.isfinite(data))[:1]:
        finite_array(data[k], f"{name}[{entries.row[k]}, {entries.col[k]}]")
    matrix = sp.csr_array((data, (entries.row, entries.col)), shape=shape)
    matrix.eliminate_zeros()
    return matrix


def _symmetric(P: Sparse) -> Sparse:
    """Fill in a P given as one triangle, and refuse any other that is not symmetric."""
    upper, lower = sp.triu(P, 1), sp.tril(P, -1)
    if upper.nnz == 0 or lower.nnz == 0:
        return sp.csr_array(P + upper.T + lower.T)
    skew = sp.coo_array(P - P.T)
    scale = np.sqrt(np.abs(P.diagonal()))
    allowed = 1e-6 * scale[skew.row] * scale[skew.col] + 1e-14 * abs(P).max()
    for k in np.flatnonzero(np.abs(skew.data) > allowed)[:1]:
        i, j = int(skew.row[k]), int(skew.col[k])
        raise InputError(
            f"P is not symmetric: P[{i}, {j}] = {P[i, j]:g} but P[{j}, {i}] = {P[j, i]:g}. "
            "Give a symmetric P, or only its upper triangle."
        )
    return sp.csr_array((P + P.T) * 0.5)
