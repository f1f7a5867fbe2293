"""A family of QPs as plain data: everything is affine in one flat parameter vector, theta."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from .arrays import LARGEST_PARAMETER, Array, Indices, Mask, Sparse, real_array
from .errors import InputError
from .mpc.plant import Plant
from .nonlinear.program import Program
from .stages import Stages


@dataclass(frozen=True)
class Affine:
    """The vector `offset + slope @ theta`. An infinite offset has no slope."""

    offset: Array
    slope: Sparse

    def __post_init__(self) -> None:
        # SciPy sorts in place whenever it needs to, and the order decides how the C's sums are rounded.
        self.slope.sort_indices()

    def __call__(self, theta: Array) -> Array:
        """Evaluate at theta of shape (p,) or (batch, p)."""
        return np.asarray(self.offset + (self.slope @ theta.T).T)

    def __getitem__(self, rows: Indices | Mask) -> "Affine":
        return Affine(self.offset[rows], sp.csr_array(self.slope[rows]))

    def followed_by(self, other: "Affine") -> "Affine":
        """This vector's entries, and then the other's."""
        slope = sp.csr_array(sp.vstack([self.slope, other.slope]))
        return Affine(np.concatenate([self.offset, other.offset]), slope)

    def scaled(self, factor: Array | float) -> "Affine":
        """Multiply each entry by a nonzero factor."""
        factors = np.broadcast_to(factor, self.offset.shape)
        return Affine(self.offset * factors, sp.csr_array(self.slope.multiply(factors[:, None])))

    def terms(self, extent: Array) -> Array:
        """The sum of each entry's terms in magnitude, where |theta| is `extent`. Zero if it is infinite."""
        return np.asarray(
            np.where(np.isfinite(self.offset), np.abs(self.offset), 0.0) + abs(self.slope) @ extent
        )

    @property
    def varying(self) -> Mask:
        """Which entries depend on theta."""
        return np.asarray(abs(self.slope).sum(axis=1) > 0)

    def span(self, low: Array, high: Array) -> tuple[Array, Array]:
        """The least and greatest value of each entry over a box of theta."""
        centre, radius = self((low + high) / 2), abs(self.slope) @ ((high - low) / 2)
        return centre - radius, centre + radius


@dataclass(frozen=True)
class AffineMatrix:
    """A matrix with a fixed pattern, in row-major order, whose entries are affine in theta."""

    shape: tuple[int, int]
    rows: Indices
    cols: Indices
    values: Affine

    def __call__(self, theta: Array) -> Sparse:
        return self.filled(self.values(theta))

    def filled(self, values: Array) -> Sparse:
        """The pattern with these entries. Zeros stay in the pattern."""
        starts = np.searchsorted(self.rows, np.arange(self.shape[0] + 1))
        return sp.csr_array((values.copy(), self.cols.copy(), starts), shape=self.shape)

    def scaled(self, left: Array, right: Array) -> "AffineMatrix":
        """Return `diag(left) @ self @ diag(right)`."""
        factor = left[self.rows] * right[self.cols]
        return AffineMatrix(self.shape, self.rows, self.cols, self.values.scaled(factor))

    @property
    def used(self) -> Mask:
        """Which entries of the pattern are not always zero."""
        return np.asarray((self.values.offset != 0) | self.values.varying)

    @cached_property
    def varies(self) -> bool:
        return bool(self.values.varying.any())


@dataclass(frozen=True)
class Parameter:
    """One named array of theta, and its training box."""

    name: str
    low: Array
    high: Array

    @property
    def shape(self) -> tuple[int, ...]:
        return self.low.shape

    @property
    def size(self) -> int:
        return self.low.size


@dataclass(frozen=True)
class Output:
    """One named array of results: `x[indices]`."""

    name: str
    indices: Indices

    @property
    def shape(self) -> tuple[int, ...]:
        return self.indices.shape

    @property
    def size(self) -> int:
        return self.indices.size


@dataclass(frozen=True)
class ParametricQP:
    """Minimise `x'Px/2 + q'x` subject to `l <= Ax <= u`. P holds both triangles.

    theta is the parameters, each flattened row-major, in order. Flat outputs are laid out the same way.
    stages: writes the same problems stage by stage, if the front end knows how. It is not stored.
    later_rows: for each row, the same constraint a step later, or else itself. Nor is this stored.
    loop_model: gives the `LoopModel` of a plant. Nor is this.
    nonlinear: the true problem, if the plant is nonlinear. The QP is then only that about its state of rest,
        and serves to describe it.
    """

    P: AffineMatrix
    q: Affine
    A: AffineMatrix
    l: Affine
    u: Affine
    parameters: tuple[Parameter, ...]
    outputs: tuple[Output, ...]
    plant: Plant | None = None
    stages: Callable[[], Stages] | None = None
    later_rows: Indices | None = None
    loop_model: Callable[[], Any] | None = None
    nonlinear: Program | None = None

    @property
    def n(self) -> int:
        return self.A.shape[1]

    @property
    def m(self) -> int:
        return self.A.shape[0]

    @property
    def p(self) -> int:
        return self.low.size

    @cached_property
    def low(self) -> Array:
        return np.concatenate([parameter.low.ravel() for parameter in self.parameters])

    @cached_property
    def high(self) -> Array:
        return np.concatenate([parameter.high.ravel() for parameter in self.parameters])

    @cached_property
    def extent(self) -> Array:
        """How large each entry of theta gets in the box, or 1 if it stays zero."""
        largest = np.maximum(-self.low, self.high)
        return np.where(largest > 0, largest, 1.0)

    @property
    def centre(self) -> Array:
        return (self.low + self.high) / 2

    @cached_property
    def output_indices(self) -> Indices:
        return np.concatenate([output.indices.ravel() for output in self.outputs])

    @property
    def matrices_vary(self) -> bool:
        return self.P.varies or self.A.varies

    @cached_property
    def in_matrices(self) -> Mask:
        """Which entries of theta P or A depends on."""
        return np.asarray(abs(self.P.values.followed_by(self.A.values).slope).sum(axis=0) > 0)

    @cached_property
    def equalities(self) -> Mask:
        """Rows whose two bounds are the same for every theta."""
        same_slope = abs(self.l.slope - self.u.slope).sum(axis=1) == 0
        return np.asarray((self.l.offset == self.u.offset) & same_slope)

    @property
    def bounds_can_cross(self) -> bool:
        """Whether the distance between some row's two bounds depends on theta."""
        two_sided = np.isfinite(self.l.offset) & np.isfinite(self.u.offset)
        return bool(Affine(self.l.offset, self.u.slope - self.l.slope).varying[two_sided].any())

    @cached_property
    def loose(self) -> Array:
        """For each entry of theta, the direction (1 or -1) in which it only loosens bounds, or else 0."""
        elsewhere: Array = abs(self.P.values.followed_by(self.q).followed_by(self.A.values).slope).sum(axis=0)
        widening = sp.vstack([self.u.slope, -self.l.slope]).tocoo()
        up, down = (
            np.bincount(widening.col[sign * widening.data > 0], minlength=self.p) > 0 for sign in (1, -1)
        )
        return np.asarray((up * 1.0 - down) * (elsewhere == 0))

    def later_among(self, rows: Indices) -> Indices:
        """For each of these rows, the place among them of the same a step later, or else its own."""
        own, place = np.arange(rows.size), np.full(self.m, -1)
        place[rows] = own
        later = place[rows if self.later_rows is None else self.later_rows[rows]]
        return np.where(later < 0, own, later)

    def loosened(self, theta: Array) -> Mask:
        """Which entries are outside the box in that direction."""
        return np.asarray(((self.loose > 0) & (theta > self.high)) | ((self.loose < 0) & (theta < self.low)))

    def finite_bounds(self, theta: Array) -> Array:
        """With a bound that was loosened to infinity put so far away that it cannot bind."""
        return np.where(self.loosened(theta), np.clip(theta, -LARGEST_PARAMETER, LARGEST_PARAMETER), theta)

    def pack(self, values: Mapping[str, Any]) -> tuple[Array, bool]:
        """Turn named parameters into theta of shape (batch, p), and say whether any had a batch axis."""
        names = [parameter.name for parameter in self.parameters]
        for name in values:
            if name not in names:
                raise InputError(f"There is no parameter {name!r}. The parameters are: {', '.join(names)}.")
        if self.plant and "target_shift" in names:  # Only the step needs it.
            values = {"target_shift": np.zeros(self.plant.B.shape[1]), **values}
        given = [(part, _parameter_value(part, values)) for part in self.parameters]
        counts = {part.name: len(array) for part, array in given if array.ndim > len(part.shape)}
        if len(set(counts.values())) > 1:
            sizes = ", ".join(f"{name} has {count}" for name, count in counts.items())
            raise InputError(f"The batches differ in length: {sizes}. Give each the same number of rows.")
        count = next(iter(counts.values()), 1)
        columns = [np.broadcast_to(array.reshape(-1, part.size), (count, part.size)) for part, array in given]
        return np.concatenate(columns, axis=1), bool(counts)

    def named_parameters(self, theta: Array) -> dict[str, Array]:
        """The inverse of `pack`. Leading axes are kept."""
        return split(theta, self.parameters)

    def named_outputs(self, flat: Array) -> dict[str, Array]:
        """Give flat outputs their names and shapes. Leading axes are kept."""
        return split(flat, self.outputs)


def split(flat: Array, parts: tuple[Parameter, ...] | tuple[Output, ...]) -> dict[str, Array]:
    """Cut the last axis into named arrays."""
    named, start = {}, 0
    for part in parts:
        named[part.name] = flat[..., start : start + part.size].reshape(flat.shape[:-1] + part.shape).copy()
        start += part.size
    return named


def _parameter_value(parameter: Parameter, values: Mapping[str, Any]) -> Array:
    name, shape = parameter.name, parameter.shape
    if name not in values:
        raise InputError(f"The parameter {name!r} is missing. Pass {name}= with shape {shape}.")
    array = real_array(values[name], f"The parameter {name!r}")
    if array.ndim == 0 and math.prod(shape) == 1:
        return array.reshape(shape)
    if shape not in (array.shape, array.shape[1:]):
        raise InputError(
            f"The parameter {name!r} has shape {array.shape}. "
            f"It must have shape {shape}, with one more leading axis for a batch."
        )
    return array
