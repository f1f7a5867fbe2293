"""Values that a simulation needs at each step, given as a constant, a row for each step, or a function."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from ...problem.arrays import Array, bound_array, finite_array, real_array
from ...problem.errors import InputError

Schedule: TypeAlias = Callable[[int, Array], Array]
"""From the step and the state to the value."""


def read_schedule(
    value: Any,
    what: str,
    shape: tuple[int, ...],
    steps: int,
    lead: int | None = None,
    *,
    infinite: bool = False,
) -> Schedule:
    """`lead` marks a preview, whose row 0 is for that many steps from now. It may be given as the signal.

    infinite: whether that is a value, as it is for a bound.
    """
    if callable(value):
        # Not checked for NaN, so that a test can feed the solver a broken sensor.
        return lambda t, x: _returned(real_array(value(t, x.copy()), what), what, shape, t)
    array = (bound_array if infinite else finite_array)(value, what)
    if array.shape in ((), shape) or (lead is not None and array.shape == shape[1:]):
        return lambda t, x: np.broadcast_to(array, shape)
    is_signal = lead is not None and array.shape[1:] != shape
    row = shape[1:] if is_signal else shape
    if array.ndim == 1 and np.prod(row) == 1:
        array = array.reshape(-1, *row)
    if array.shape[1:] != row or len(array) < steps:
        raise InputError(
            f"{what} has shape {np.shape(value)}. Give a constant of shape {shape}, a row of shape {row} for "
            f"each of the {steps} steps, or a function of (t, x)."
        )
    window = np.arange(shape[0]) + (lead or 0) if is_signal else 0
    return lambda t, x: np.asarray(array[np.minimum(t + window, len(array) - 1)])


def read_noise(value: Any, shape: tuple[int, ...], steps: int) -> Schedule:
    """Like any other, but it may hold NaN."""
    if callable(value):
        return read_schedule(value, "noise", shape, steps)
    array = real_array(value, "noise")
    size, lost = (
        read_schedule(part, "noise", shape, steps) for part in (np.nan_to_num(array), np.isnan(array))
    )
    return lambda t, x: np.where(lost(t, x), np.nan, size(t, x))


def _returned(array: Array, what: str, shape: tuple[int, ...], t: int) -> Array:
    if array.shape not in ((), shape, shape[1:]):
        raise InputError(
            f"The function for {what} returned shape {array.shape} at step {t}. It must be {shape}."
        )
    return np.broadcast_to(array, shape)
