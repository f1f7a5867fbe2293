"""Giving each argument of `mpc` its shape. Errors use the argument's own name."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np

from ..arrays import Array, bound_array, entry_name, finite_array
from ..box import Box
from ..convexity import is_semidefinite
from ..errors import InputError
from ..limits import MAX_DATA_ENTRIES, check_limit

Given: TypeAlias = Array | Box
"""A constant, or the range of a run-time parameter."""
_LARGEST = 1e30


@dataclass(frozen=True)
class Size:
    """A dimension, and what it counts, such as 4 of "state"."""

    count: int
    noun: str


def centre(given: Given) -> Array:
    return (given.low + given.high) / 2 if isinstance(given, Box) else given


def least(given: Given) -> Array:
    return given.low if isinstance(given, Box) else given


def greatest(given: Given) -> Array:
    return given.high if isinstance(given, Box) else given


def first_row(given: Given, end: Callable[[Given], Array] = centre) -> Array:
    """A vector at the first step. Of a box, that `end`."""
    return np.asarray(np.atleast_2d(end(given))[0])


def widest(low: Given, high: Given) -> Array:
    """A row for the least of `low` and one for the greatest of `high`, over all steps."""
    return np.array([np.atleast_2d(least(low)).min(axis=0), np.atleast_2d(greatest(high)).max(axis=0)])


def varies_by_step(given: Given, rank: int) -> bool:
    """Whether it has a leading axis of steps, where one step's has `rank` axes."""
    return len(given.shape) > rank


def is_count(value: object) -> bool:
    """Whether this is a whole number of at least 1."""
    return isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= 1


def flag(value: object, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be true or false, but is {value!r}.")
    return bool(value)


def constant(value: Any, name: str) -> Array:
    """A finite array, small enough that the products in the cost cannot overflow."""
    array = finite_array(_plain(value, name), name)
    for i in np.flatnonzero(np.abs(array) > _LARGEST)[:1]:
        raise InputError(
            f"{entry_name(name, array.shape, int(i))} is {array.flat[i]:g}, which is too large to compute "
            f"with. Choose units in which it is below {_LARGEST:g}."
        )
    return array


def matrix(value: Any, name: str, size: Size, *, axis: int) -> Array:
    """A matrix with `size` along `axis`. A vector lies along that axis."""
    array = constant(value, name)
    shaped = np.expand_dims(array.ravel(), 1 - axis) if array.ndim < 2 else array
    if shaped.ndim != 2 or shaped.shape[axis] != size.count or shaped.size == 0:
        turned = shaped.ndim == 2 and shaped.shape[1 - axis] == size.count and shaped.size > 0
        raise InputError(
            f"{name} has shape {array.shape}. It must be a matrix with one {('row', 'column')[axis]} "
            f"for each {size.noun} ({size.count}).{' Is it transposed?' if turned else ''}"
        )
    return shaped


def matrices(value: Any, name: str, size: Size, steps: int, *, axis: int) -> Given:
    """A constant or a Box, shaped as by `matrix`, or with a leading axis that gives one for each step."""
    if isinstance(value, Box):
        return Box(*(_constant_matrices(side, name, size, steps, axis) for side in (value.low, value.high)))
    return _constant_matrices(value, name, size, steps, axis)


def _constant_matrices(value: Any, name: str, size: Size, steps: int, axis: int) -> Array:
    array = constant(value, name)
    if array.ndim != 3:
        return matrix(array, name, size, axis=axis)
    _check_steps(array, name, steps)
    matrix(array[0], f"Each step's {name}", size, axis=axis)
    return array


def _check_steps(array: Array, name: str, steps: int) -> None:
    if len(array) != steps:
        hint = " Put the step first, as np.moveaxis(values, -1, 0) does." * (array.shape[-1] == steps)
        raise InputError(
            f"{name} has shape {array.shape}. Give one matrix, or one for each of the {steps} steps "
            f"along the first axis.{hint}"
        )


def weight(value: Any, name: str, size: Size, steps: int | None = None) -> Given:
    """Symmetric positive semidefinite matrices, or a Box of their diagonals.

    A scalar or a vector is a diagonal. With `steps`, a leading axis gives one for each step.
    """
    if isinstance(value, Box):
        box = Box(
            *(_fitted(side, f"The Box of {name}'s diagonal", size, steps) for side in (value.low, value.high))
        )
        for i in np.flatnonzero(box.low < 0)[:1]:
            raise InputError(
                f"The Box of {entry_name(name, box.shape, int(i))} starts at {box.low.flat[i]:g}, so the "
                "cost is not convex. Weights are at least zero."
            )
        return box
    array, square = constant(value, name), (size.count, size.count)
    if array.shape != square and not (array.ndim == 3 and steps):
        diagonals = _fitted(array, name, size, steps, f", or a matrix of shape {square}")
        check_limit(
            diagonals.size * size.count, MAX_DATA_ENTRIES, f"entries in {name}", "Use a smaller model."
        )
        array = diagonals[..., None] * np.eye(size.count)
    if array.ndim == 2:
        return _semidefinite(array, name)
    _check_steps(array, name, steps or 0)
    if array.shape[1:] != square:
        raise InputError(f"{name} has shape {array.shape}. Each step's must have shape {square}.")
    return np.array([_semidefinite(each, f"{name}[{t}]") for t, each in enumerate(array)])


def covariance(value: Any, name: str, size: Size) -> Array:
    """A symmetric positive semidefinite matrix. A scalar or a vector is a diagonal."""
    array, square = constant(value, name), (size.count, size.count)
    if array.shape != square:
        array = np.diag(_fitted(array, name, size, None, f", or a matrix of shape {square}"))
    return _semidefinite(array, name, "it is no covariance")


def _semidefinite(array: Array, name: str, fault: str = "the cost is not convex") -> Array:
    scale = np.sqrt(np.abs(np.diag(array)))
    allowed = 1e-6 * np.outer(scale, scale) + 1e-14 * np.abs(array).max()
    for i, j in np.argwhere(np.abs(array - array.T) > allowed)[:1]:
        raise InputError(
            f"{name} is not symmetric: {name}[{i}, {j}] = {array[i, j]:g} but {name}[{j}, {i}] = "
            f"{array[j, i]:g}. Give both triangles, or only the diagonal as a vector."
        )
    array = (array + array.T) / 2
    if not is_semidefinite(array):
        raise InputError(
            f"{name} has the negative eigenvalue {np.linalg.eigvalsh(array)[0]:.3g}, so {fault}. "
            "It must be positive semidefinite: check its signs, and give all its digits."
        )
    return array


def vector(value: Any, name: str, size: Size, *, steps: int | None = None) -> Given:
    """A constant or a Box of shape (size,) or, where `steps` is given, perhaps (steps, size)."""
    if isinstance(value, Box):
        return Box(*(_fitted(side, name, size, steps) for side in (value.low, value.high)))
    return _fitted(constant(value, name), name, size, steps)


def fixed_vector(value: Any, name: str, size: Size) -> Array:
    return _fitted(constant(value, name), name, size, None)


def signal(value: Any, name: str, size: Size, steps: int, preview: object) -> Given:
    """A reference or a disturbance, with a row for each step if it is previewed."""
    given = vector(value, name, size, steps=steps)
    if flag(preview, "preview") and isinstance(given, Box):
        return Box(np.broadcast_to(given.low, (steps, size.count)), given.high)
    return given


def bounds(
    values: tuple[Any, Any], names: tuple[str, str], size: Size, *, steps: int | None = None
) -> tuple[Given, Given]:
    """A lower and an upper bound, each shaped as by `vector`. None is no bound."""
    low, high = (
        _bound(value, name, size, steps, absent)
        for value, name, absent in zip(values, names, (-np.inf, np.inf), strict=True)
    )
    lowest, highest = np.broadcast_arrays(least(low), greatest(high))
    for i in np.flatnonzero(lowest > highest)[:1]:
        first, second = (entry_name(name, lowest.shape, int(i)) for name in names)
        raise InputError(
            f"The bounds are crossed: {first} = {lowest.flat[i]:g} is above {second} = {highest.flat[i]:g}. "
            "Swap or correct them."
        )
    return low, high


def prices(value: Any, name: str, size: Size) -> Array:
    """A weight of at least zero, perhaps infinite, for each entry."""
    if isinstance(value, bool | np.bool_):
        raise InputError(f"{name} is {value}. Give the weight of a squared violation, such as 1000.")
    array = _fitted(bound_array(_plain(value, name), name), name, size, None)
    if (array < 0).any():
        raise InputError(f"{name} has the negative weight {array.min():g}. Give weights of at least zero.")
    return array


def _plain(value: Any, name: str) -> Any:
    """Refuse a Box, and measure a sparse matrix before it is made dense."""
    if isinstance(value, Box):
        raise InputError(f"{name} cannot be a Box. Give it as numbers, or write the QP with wq.Family.")
    entries = math.prod(getattr(value, "shape", ()))
    check_limit(entries, MAX_DATA_ENTRIES, f"entries in {name}", "Use a smaller model.")
    return value


def _bound(value: Any, name: str, size: Size, steps: int | None, absent: float) -> Given:
    if isinstance(value, Box):
        return vector(value, name, size, steps=steps)
    array = _fitted(bound_array(absent if value is None else _plain(value, name), name), name, size, steps)
    for i in np.flatnonzero(array == -absent)[:1]:
        raise InputError(
            f"{entry_name(name, array.shape, int(i))} is {-absent}, which nothing satisfies. "
            f"Use {absent} for no bound."
        )
    return array


def _fitted(array: Array, name: str, size: Size, steps: int | None, alternative: str = "") -> Array:
    if array.shape == (steps, size.count):
        return array
    # MATLAB files hold scalars and vectors as matrices.
    if array.shape in ((), (1, 1)):
        return np.full(size.count, array.item())
    if array.shape in ((size.count,), (size.count, 1), (1, size.count)):
        return array.ravel()
    if size.count == 1 and array.shape in ((steps,), (1, steps)):
        return array.reshape(-1, 1)
    if steps is not None:
        alternative += f", or shape {(steps, size.count)} for a row at each step"
    raise InputError(
        f"{name} has shape {array.shape}. "
        f"Give a scalar, or one entry for each {size.noun} ({size.count}){alternative}."
    )
