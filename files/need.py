"""The shape that an array must have, which is evidence of how its file is to be read."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from ..problem.arrays import Array

Kind: TypeAlias = Literal["matrix", "square", "vector", "weight"]


@dataclass(frozen=True)
class Need:
    """A size is None while it is unknown. A weight is a symmetric matrix or its diagonal.

    The length of a vector is in `rows`. With `steps`, it may also be a matrix with a row for each step.
    With `schedule`, a vector or a diagonal may be given for each of that many steps, in rows or in columns,
    but such a reading is taken only where no other fits.
    """

    kind: Kind = "matrix"
    rows: int | None = None
    columns: int | None = None
    steps: int | None = None
    schedule: int | None = None

    @property
    def takes_scalar(self) -> bool:
        """Whether one number may stand for every entry."""
        return self.kind in ("vector", "weight")

    def may_spread(self, count: int) -> bool:
        """Whether one number, from a file with room for `count`, could come to stand for several."""
        is_single = self.rows == 1 and count not in (self.steps, self.schedule)
        return self == ANY or (self.takes_scalar and not is_single)

    def fits(self, values: Array) -> bool:
        rows, columns = values.shape
        if self.kind == "matrix":
            # A row where a column is needed is a common slip, and must not favour some other reading.
            turned = (rows, columns) == (1, self.rows) and self.columns in (None, 1)
            return turned or (self.rows in (None, rows) and self.columns in (None, columns))
        square = rows == columns and self.rows in (None, rows)
        if self.kind == "square":
            return square
        vector = min(rows, columns) == 1 and self.rows in (None, values.size)
        if self.kind == "weight":
            return vector or (square and np.allclose(values, values.T))
        return vector or (rows == self.steps and self.rows in (None, columns))

    def fits_schedule(self, values: Array) -> bool:
        shapes = (values.shape, values.shape[::-1])
        return any(steps == self.schedule and self.rows in (None, size) for steps, size in shapes)


ANY = Need()
