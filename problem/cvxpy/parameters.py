"""The boxes of a CVXPY problem's parameters, and setting their values for a probe."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..arrays import entry_name
from ..box import Box
from ..errors import InputError
from .rules import refuse_repeats


def boxes_of(present: list[Any], given: Mapping[Any, Box]) -> dict[str, Box]:
    names = [parameter.name() for parameter in present]
    refuse_repeats(names, "parameters")
    if not isinstance(given, Mapping):
        raise InputError(f'parameters must give a Box for each, as in {{"{names[0]}": wq.Box(low, high)}}.')
    boxes = {}
    for key, box in given.items():
        parameter = next((p for p in present if p is key or (isinstance(key, str) and p.name() == key)), None)
        if parameter is None:
            raise InputError(f"The problem has no parameter {key}. Its parameters are: {', '.join(names)}.")
        boxes[parameter.name()] = _box(parameter, box)
    for name in names:
        if name not in boxes:
            raise InputError(f"The parameter {name!r} has no Box. Give it one, or make it a constant.")
    return boxes


def _box(parameter: Any, box: object) -> Box:
    name, shape = parameter.name(), parameter.shape
    if not isinstance(box, Box):
        raise InputError(f"The parameter {name!r} needs a range. Give it as wq.Box(low, high).")
    low, high = box.low, box.high
    if parameter.is_complex():
        # A Box with no axis for the real and the imaginary part is the range of both.
        low, high = (side if side.ndim > len(shape) else side[..., None] for side in (low, high))
        shape = (*shape, 2)
    try:
        box = Box(np.broadcast_to(low, shape), np.broadcast_to(high, shape))
    except ValueError:
        raise InputError(f"The Box of {name!r} has shape {box.shape}. Give it the shape {shape}.") from None
    # CVXPY proves convexity from these signs, so its QP is only right where they hold.
    for sign, broken in (
        ("nonnegative", parameter.is_nonneg() & (box.low < 0)),
        ("nonpositive", parameter.is_nonpos() & (box.high > 0)),
    ):
        for i in np.flatnonzero(broken)[:1]:
            raise InputError(
                f"{entry_name(name, shape, int(i))} is declared {sign}, but its Box is not. Narrow it."
            )
    return box


def assign(parameter: Any, value: Any) -> None:
    """Set a value without CVXPY's check of it, which a probe of one entry need not pass."""
    if parameter.is_complex():
        value = value[..., 0] * (not parameter.is_imag()) + 1j * value[..., 1]
    if parameter.attributes["diag"]:
        value = np.diag(np.diag(value))
    elif len(parameter.shape) == 2 and math.prod(parameter.shape) > 1 and parameter.is_hermitian():
        value = (value + value.conj().T) / 2
    parameter.save_value(np.asarray(value))
    if hasattr(parameter, "_callback"):
        # C cannot call a CallbackParam's function, so its value is passed like any other's.
        parameter._callback = lambda: value


@contextmanager
def values_kept(parameters: list[Any]) -> Iterator[None]:
    """Undoes `assign`."""
    saved = [vars(parameter).copy() for parameter in parameters]
    try:
        yield
    finally:
        for parameter, fields in zip(parameters, saved, strict=True):
            vars(parameter).update(fields)
