"""Finding the axis of a file's array that counts the steps. NumPy's users put it first, and MATLAB's last."""

import re
import warnings
from dataclasses import dataclass

import numpy as np

from ..problem.arrays import Array
from ..problem.errors import InputError, WarmQPWarning
from ..problem.limits import MAX_DATA_ENTRIES, check_limit
from .need import Need

_MARK = re.compile(r"[(\[]([a-z](?:,:){1,2}|(?::,){1,2}[a-z])[)\]]", re.IGNORECASE)


@dataclass(frozen=True)
class Mark:
    """What an ending such as `(:,:,t)` says of an array: its number of axes, and which counts the steps."""

    rank: int
    axis: int


def split_mark(reference: str) -> tuple[str, Mark | None]:
    start = max(map(reference.rfind, "(["))
    match = _MARK.fullmatch(reference[start:].replace(" ", ""))
    if match is None:
        return reference, None
    axes = match[1].split(",")
    return reference[:start], Mark(len(axes), len(axes) - 1 if axes[0] == ":" else 0)


@dataclass(frozen=True)
class StepAxis:
    """need: the shape of one step's value. source: the reference to the file, without any mark.

    is_column: whether a vector that stands for a matrix is its one column, and not its one row.
    first_in_doubt: whether a square table is taken by rows, with a warning. Otherwise it is refused.
    """

    steps: int
    need: Need
    source: str
    mark: Mark | None = None
    is_column: bool = False
    first_in_doubt: bool = False

    def moved_first(self, values: Array) -> Array:
        """The array as `mpc` takes it. One that has no steps is returned as it is."""
        if self.mark:
            # MATLAB drops the last axes of an array if their length is one.
            values = values.reshape(values.shape + (1,) * (self.mark.rank - values.ndim))
            axes = [self.mark.axis] if values.ndim == self.mark.rank else []
        elif values.ndim == 3 or self._may_be_table(values):
            axes = [0, values.ndim - 1] if values.size > 1 else [0]
        else:
            return values
        ways = [self._with_matrices(np.moveaxis(values, axis, 0)) for axis in axes]
        ways = [way for way in ways if len(way) == self.steps and self._fits(way[0])]
        if not ways and (self.mark or values.ndim == 3):
            raise InputError(
                f"{self.source} has shape {values.shape}, which does not give {self._wanted()} for each of "
                f"the {self.steps} steps along {'the marked' if self.mark else 'its first or its last'} axis."
            )
        if len(ways) > 1:
            self._doubt(values)
        return self._with_vectors(ways[0]) if ways else values

    def _may_be_table(self, values: Array) -> bool:
        """Whether it can only be a vector for each step. A square weight is one matrix."""
        if values.ndim != 2 or min(values.shape) < 2:
            return False
        return self.need.kind == "vector" or (self.need.kind == "weight" and len(set(values.shape)) == 2)

    def _with_matrices(self, values: Array) -> Array:
        return values if values.ndim == 3 else np.expand_dims(values, 2 if self.is_column else 1)

    def _fits(self, one: Array) -> bool:
        need, (rows, columns) = self.need, one.shape
        if need.kind == "matrix":
            return need.rows in (None, rows) and need.columns in (None, columns)
        if need.kind != "vector" and rows == columns:
            return need.rows in (None, rows)
        return need.kind != "square" and min(rows, columns) == 1 and need.rows in (None, one.size)

    def _with_vectors(self, values: Array) -> Array:
        if not self.need.takes_scalar or min(values.shape[1:]) > 1:
            return values
        table = values.reshape(self.steps, -1)
        if self.need.kind == "vector" or table.shape[1] != self.steps:
            return table
        # A square of diagonals would be taken for one matrix.
        check_limit(self.steps**3, MAX_DATA_ENTRIES, f"entries in {self.source}", "Use a smaller model.")
        return np.asarray(table[..., None] * np.eye(self.steps))

    def _wanted(self) -> str:
        need = self.need
        if need.kind == "vector":
            return f"{need.rows} numbers" if need.rows else "a vector"
        if need.kind == "matrix":
            return f"a matrix of {need.rows or 'any'} x {need.columns or 'any'}"
        square = f"a matrix of {need.rows} x {need.rows}" if need.rows else "a square matrix"
        return square + " or its diagonal" * (need.kind == "weight")

    def _doubt(self, values: Array) -> None:
        others = [":"] * (values.ndim - 1)
        first, last = (f'"{self.source}({",".join(axes)})"' for axes in (["t", *others], [*others, "t"]))
        message = (
            f"{self.source} has shape {values.shape}, so the {self.steps} steps may be along its first axis "
            f"or its last. Say which: {first} or {last}."
        )
        if not self.first_in_doubt or values.ndim > 2:
            raise InputError(message)
        warnings.warn(f"{message} It was read with a row for each step.", WarmQPWarning, stacklevel=2)
