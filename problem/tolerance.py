"""The error allowed in each output."""

import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from .arrays import Array, real_array
from .errors import InputError
from .qp import Output, split

StatedTolerance: TypeAlias = float | list[float] | dict[str, float | list[float]]


@dataclass(frozen=True)
class Tolerance:
    """values: one for all the outputs, or one for each flat output.

    Errors are compared as one number: each is weighted so that its own tolerance becomes the least.
    """

    values: tuple[float, ...]

    @cached_property
    def each(self) -> Array:
        """Broadcasts against flat outputs."""
        return np.array(self.values, np.float64)

    @property
    def least(self) -> float:
        return float(self.each.min())

    @property
    def weights(self) -> Array:
        return self.least / self.each

    def stated(self, outputs: tuple[Output, ...]) -> StatedTolerance:
        """In the shortest form that `train` takes."""
        if len(self.values) == 1:
            return self.least
        rows = {
            name: np.ravel(part)[: np.atleast_1d(part).shape[-1]]
            for name, part in split(self.each, outputs).items()
        }
        named = {name: row.tolist() if np.ptp(row) else float(row[0]) for name, row in rows.items()}
        return named if len(outputs) > 1 else named[outputs[0].name]


def in_words(tol: StatedTolerance) -> str:
    if isinstance(tol, dict):
        return "{" + ", ".join(f"{name}: {in_words(value)}" for name, value in tol.items()) + "}"
    return f"[{', '.join(map(in_words, tol))}]" if isinstance(tol, list) else f"{tol:g}"


def read_tolerance(tol: Any, outputs: tuple[Output, ...]) -> Tolerance:
    """From a number, one for each entry of the outputs' last axis, or a dict of those by output name."""
    names = [output.name for output in outputs]
    if isinstance(tol, Mapping):
        for name in tol:
            if name not in names:
                raise InputError(f"tol has {name!r}, which is no output. They are: {', '.join(names)}.")
        for name in names:
            if name not in tol:
                raise InputError(
                    f"tol has nothing for the output {name!r}. Give one for each of: {', '.join(names)}."
                )
        parts = [_for_output(tol[output.name], f"tol[{output.name!r}]", output) for output in outputs]
    else:
        parts = [_for_output(tol, "tol", output) for output in outputs]
    each = np.concatenate(parts)
    return Tolerance(tuple((each if np.ptp(each) else each[:1]).tolist()))


def _for_output(value: Any, what: str, output: Output) -> Array:
    entries = (
        np.asarray(value, dtype=object).ravel() if isinstance(value, list | tuple | np.ndarray) else [value]
    )
    if not all(
        isinstance(v, numbers.Real) and not isinstance(v, bool) and 0 < float(v) < np.inf for v in entries
    ):
        raise InputError(f"{what} must be a positive number, or a list of them, but is {value!r:.60}.")
    array, width = real_array(value, what), (output.shape or (1,))[-1]
    if array.shape not in ((), (1,), (width,)):
        raise InputError(
            f"{what} has shape {array.shape}, but the output {output.name!r} has shape {output.shape}. "
            f"Give one number, or one for each of the {width} entries of its last axis. "
            "A dict gives each output its own."
        )
    return np.broadcast_to(array, output.shape or (1,)).ravel()
