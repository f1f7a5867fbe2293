"""The plan of one solver: its constant tables and its working arrays."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from ..problem.arrays import UNBOUNDED, Array
from ..problem.errors import InputError
from ..problem.limits import MAX_TABLE_ENTRIES, check_limit
from ..problem.qp import Affine, ParametricQP
from ..solver.constants import threshold
from ..solver.padding import STAIR_ROWS, padded, stair_lengths
from .render import literal

EXTENDED_MULTIPLY_ADDS = 8
"""The most that one in extended precision takes, with the sum of its terms, where there is no fused one."""

SOFTNESS_COMMENT = "If the problem is infeasible, how far each row gives way for a unit of its multiplier."

_PER_LINE = 8


@dataclass(frozen=True)
class Table:
    """kind is "real", "index", "int16" or "int32"."""

    name: str
    kind: str
    values: Any
    comment: str

    def lines(self, dtype: str) -> list[str]:
        if self.kind == "real":
            words = [literal(value, dtype) for value in self.values]
        else:
            words = [f"{value}{'U' if self.kind == 'index' else ''}" for value in self.values.tolist()]
        return [", ".join(words[k : k + _PER_LINE]) + "," for k in range(0, len(words), _PER_LINE)]


@dataclass(frozen=True)
class Buffer:
    """kind is "real", "ext", "index" or "int32". The stages "plain" and "polish" share their memory."""

    name: str
    kind: str
    size: int
    stage: str | None = None


@dataclass(frozen=True)
class Vector:
    """An affine function of theta: the table `name`, or if `buffered`, the buffer of that name."""

    name: str
    size: int
    entries: int
    buffered: bool


@dataclass
class Plan:
    """Collects what the templates will declare, and the cap on the arithmetic of one solve.

    polish: whether the solver has the polish. two_parts: whether it has extended precision, for that or not.
    short_lows: whether the tables' second parts have 16 bits, as runtime_c/kernels/wq_extended.h says.
    """

    dtype: str
    polishes: bool
    two_parts: bool
    short_lows: bool = False
    tables: list[Table] = field(default_factory=list)
    buffers: list[Buffer] = field(default_factory=list)
    multiply_adds: int = 0
    divisions: int = 0

    def reals(self, name: str, values: ArrayLike, comment: str, *, split: bool = False) -> None:
        """split: it is read in extended precision too, so a second table has what rounding left out."""
        flat = np.asarray(values, np.float64).ravel()
        finite = np.isfinite(flat)
        if np.isnan(flat).any() or (np.abs(flat[finite]) > 1e25).any():
            raise InputError(
                f"The solver's table of {name.replace('_', ' ')} holds a number beyond 1e25. "
                "Rescale the problem, so that its quantities are nearer to 1."
            )
        flat = np.where(finite, flat, np.copysign(UNBOUNDED, flat))
        # Subnormal numbers are slow on some processors, and zero on others.
        self._add(Table(name, "real", np.where(np.abs(flat) < np.finfo(self.dtype).tiny, 0.0, flat), comment))
        if split and self.two_parts and self.dtype == "float32":
            low = np.where(finite, flat - flat.astype(np.float32), 0.0)
            comment = "What rounding left out of it."
            if self.short_lows:
                self.indices(f"{name}_low", _in_low_units(low, self.tables[-1].values), comment, "int16")
            else:
                self.reals(f"{name}_low", low, comment)

    def indices(self, name: str, values: ArrayLike, comment: str, kind: str = "index") -> None:
        self._add(Table(name, kind, np.asarray(values, np.int64).ravel(), comment))

    def _add(self, table: Table) -> None:
        values = table.values if table.values.size else np.zeros(1, table.values.dtype)
        self.tables.append(Table(table.name, table.kind, values, table.comment))
        count = sum(table.values.size for table in self.tables)
        check_limit(count, MAX_TABLE_ENTRIES, "baked numbers", "Use a smaller network or a shorter horizon.")

    def buffer(self, name: str, size: int, kind: str = "real", stage: str | None = None) -> None:
        """A second buffer of the same name and stage takes the place of the first."""
        stage = stage if self.polishes else None
        others = [buffer for buffer in self.buffers if (buffer.name, buffer.stage) != (name, stage)]
        self.buffers = [*others, Buffer(name, kind, max(1, size), stage)]

    def buffers_of(self, stage: str | None) -> list[Buffer]:
        return [buffer for buffer in self.buffers if buffer.stage == stage]

    def buffer_at(self, name: str, stage: str | None = None) -> str | None:
        """The C for a buffer, if there is one. With no stage given, it may be of the stage "plain"."""
        for buffer in self.buffers:
            if buffer.name == name and (buffer.stage or "plain") == (stage or "plain"):
                return f"work->stage.{buffer.stage}.{name}" if buffer.stage else f"work->{name}"
        return None

    def has_table(self, name: str) -> bool:
        return any(table.name == name for table in self.tables)

    def matrix(
        self,
        name: str,
        matrix: Array,
        rows: int,
        columns: int,
        comment: str,
        *,
        exact: bool = False,
        split: bool = False,
    ) -> None:
        """A table for wq_matvec, or if `exact` for wq_exact_matvec, padded with zeros to the given size."""
        full, panels, row = pad(matrix, rows, columns), [], 0
        while row < rows:
            width = next(width for width in (16, 12, 8, 4) if row + width <= rows and (exact or width != 12))
            panels.append(full[row : row + width].T.ravel())
            row += width
        self.reals(name, np.concatenate(panels), comment, split=split)

    def stairs(self, name: str, matrix: Array, comment: str, *, split: bool = True) -> None:
        """The two tables of a wq_stairs."""
        lengths = stair_lengths(matrix)
        full = pad(matrix, padded(len(matrix), STAIR_ROWS), padded(matrix.shape[1], 2))
        panels = [full[STAIR_ROWS * k : STAIR_ROWS * (k + 1), :n].T.ravel() for k, n in enumerate(lengths)]
        self.reals(name, np.concatenate(panels), comment, split=split)
        self.indices(
            f"{name}_starts", np.cumsum([0, *(STAIR_ROWS * lengths)]), "Where its panels start.", "int32"
        )

    def vector(
        self, name: str, vector: Affine, comment: str, *, buffered: bool = False, split: bool = True
    ) -> Vector:
        slope = sp.csr_array(vector.slope).tocoo(copy=True)
        slope.eliminate_zeros()
        self.reals(name, vector.offset, comment, split=split)
        if slope.nnz:
            self.reals(f"{name}_slopes", slope.data, "How they depend on the parameters.", split=split)
            self.indices(f"{name}_places", np.column_stack([slope.row, slope.col]), "Each slope's place.")
        if buffered or slope.nnz:
            self.buffer(name, vector.offset.size)
        self.multiply_adds += slope.nnz
        if split and self.polishes and slope.nnz:
            self.buffer(f"{name}_low", vector.offset.size, stage="polish")
            self.multiply_adds += EXTENDED_MULTIPLY_ADDS * slope.nnz
        return Vector(name, vector.offset.size, slope.nnz, buffered or slope.nnz > 0)

    def bounds(self, qp: ParametricQP, lower: Affine, upper: Affine) -> dict[str, Vector]:
        """The rows' bounds, as the form has scaled and arranged them."""
        if qp.bounds_can_cross:
            self.multiply_adds += lower.slope.nnz + upper.slope.nnz + 2 * lower.offset.size
        return {
            "lower": self.vector("lower", lower, "The rows' lower bounds.", buffered=qp.bounds_can_cross),
            "upper": self.vector("upper", upper, "The rows' upper bounds."),
        }

    @property
    def index_type(self) -> str:
        most = max((table.values.max() for table in self.tables if table.kind == "index"), default=0)
        return "uint16_t" if most < 2**16 else "uint32_t"


def _in_low_units(low: Array, high: Array) -> Array:
    """A float32 is within 2^-24 of its number, so only an exact tie can pass the largest count."""
    counts = np.divide(low, threshold("LOW_UNIT") * high, out=np.zeros_like(low), where=low * high != 0)
    return np.clip(np.rint(counts), -(2**15 - 1), 2**15 - 1)


def rounded_towards(values: Array, dtype: str, *, up: bool) -> Any:
    """Round to `dtype` in one direction."""
    near = values.astype(dtype)
    wrong = near < values if up else near > values
    return np.where(wrong, np.nextafter(near, np.array(np.inf if up else -np.inf, dtype)), near)


def pad(values: Array, *shape: int, fill: float = 0.0) -> Array:
    result = np.full(shape, fill)
    result[tuple(slice(extent) for extent in values.shape)] = values
    return result
