"""Array types, and the one place where users' numbers become float64 arrays."""

from typing import Any, TypeAlias, cast

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from .errors import InputError

Array: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]
Sparse: TypeAlias = "sp.csr_array[np.float64]"

DTYPES = ("float32", "float64")
"""The types that a solver can be generated in."""

INFINITE_BOUND = 1e20
"""A bound of this size or more means "no bound", as it does for OSQP and in the public QP data sets."""

UNBOUNDED = 1e30
"""Stands for infinity, in tables and wherever it would be multiplied."""

LARGEST_PARAMETER = 1e18
"""A parameter beyond this is bad input: its square would leave the range of float32."""


def real_array(value: Any, what: str) -> Array:
    """Return `value` as a new float64 array. `what` names it in errors. NaN and infinity pass."""
    try:
        raw = np.asarray(cast(Any, value).toarray() if sp.issparse(value) else value)
        if value is None or raw.dtype.kind not in "biufO":
            raise TypeError
        return np.array(raw, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"{what} must be real numbers in rows of equal length, but is {abridged(repr(value), 60)}."
        ) from None


def finite_array(value: Any, what: str) -> Array:
    """Like `real_array`, but refuses NaN and infinity."""
    array = real_array(value, what)
    _refuse(~np.isfinite(array), array, what, "It must be finite.")
    return array


def bound_array(value: Any, what: str) -> Array:
    """Like `real_array`, but refuses NaN and reads 1e20 or more as infinity."""
    array = real_array(value, what)
    _refuse(np.isnan(array), array, what, "Use inf or -inf where there is no bound.")
    return np.where(np.abs(array) >= INFINITE_BOUND, np.copysign(np.inf, array), array)


def entry_name(name: str, shape: tuple[int, ...], flat_index: int) -> str:
    """Name one entry of an array, such as `A[2, 0]`."""
    if not shape:
        return name
    return f"{name}[{', '.join(str(int(i)) for i in np.unravel_index(flat_index, shape))}]"


def largest(values: Array) -> Array:
    """The largest magnitude along the last axis, which may be empty."""
    return np.asarray(np.abs(values).max(axis=-1, initial=0.0))


def in_type(values: NDArray[Any], dtype: str) -> NDArray[Any]:
    """As a solver of that type is given them. What is too large is infinite, and the solver says so."""
    with np.errstate(over="ignore"):
        return np.ascontiguousarray(values, dtype)


def _refuse(bad: Mask, array: Array, what: str, remedy: str) -> None:
    if bad.any():
        first = int(np.flatnonzero(bad)[0])
        value = "NaN" if np.isnan(array.flat[first]) else array.flat[first]
        raise InputError(f"{entry_name(what, array.shape, first)} is {value}. {remedy}")


def abridged(value: object, length: int) -> str:
    """Its text on one line of at most that length."""
    text = " ".join(str(value).split())
    return text if len(text) <= length else text[: length - 3] + "..."
