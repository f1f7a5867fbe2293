"""Finding the affine map from parameters to QP data by calling the user's function."""

from collections.abc import Callable
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
import scipy.sparse as sp

from .arrays import Array, Indices, Sparse, entry_name
from .errors import InputError, WarmQPError
from .instance import Instance, read_instance
from .limits import MAX_NONZEROS, check_limit
from .qp import Affine, AffineMatrix, Output, Parameter, ParametricQP, split

_RANDOM_POINTS = 8
_FEW_PARAMETERS = 64
_AFFINE_TOLERANCE = 1e-9


def probe(function: Callable[..., Any], parameters: tuple[Parameter, ...]) -> ParametricQP:
    """Return the family that `function` describes, with all of x as its output."""
    return _Probe(function, parameters).run()


class _Probe:
    """Treats an instance as one vector: q, l, u, then the entries of P and A on their patterns."""

    def __init__(self, function: Callable[..., Any], parameters: tuple[Parameter, ...]) -> None:
        self.function, self.parameters = function, parameters
        self.low = np.concatenate([parameter.low.ravel() for parameter in parameters])
        self.high = np.concatenate([parameter.high.ravel() for parameter in parameters])
        self.centre = (self.low + self.high) / 2
        self.base = self.call(self.centre)
        self.n, self.m = self.base.q.size, self.base.l.size
        # An entry whose box has no width still needs a slope, since a caller may pass another value.
        self.steps = np.where(self.high > self.low, self.high - self.centre, 1 + np.abs(self.centre))
        rng = np.random.default_rng(0)
        self.uneven_steps = self.steps * rng.uniform(0.5, 1.0, self.steps.size)
        inside = rng.uniform(self.low, self.high, (_RANDOM_POINTS, self.low.size))
        self.points = [*inside, self.low, self.high, self.centre + self.uneven_steps]
        self.patterns = [_keys(self.base.P), _keys(self.base.A)]
        self.matrices_vary = False
        for theta in self.points:
            other = self.call(theta)
            self.check_sizes(other)
            for k, (first, second) in enumerate([(self.base.P, other.P), (self.base.A, other.A)]):
                assert first is not None and second is not None
                if (first - second).count_nonzero():
                    self.matrices_vary = True
                    self.patterns[k] = np.union1d(self.patterns[k], _keys(second))
        self.at_centre = self.flatten(self.base)

    def call(self, theta: Array, *, matrices: bool = True) -> Instance:
        values = {
            name: value if value.ndim else value[()] for name, value in split(theta, self.parameters).items()
        }
        try:
            returned = self.function(**values)
        except WarmQPError:
            raise
        except Exception as error:
            raise InputError(
                f"The qp function, called with {', '.join(values)}, raised {type(error).__name__}: {error}. "
                "It must take each parameter by name and work everywhere in the boxes."
            ) from error
        return read_instance(returned, matrices=matrices)

    def check_sizes(self, instance: Instance) -> None:
        if (instance.q.size, instance.l.size) != (self.n, self.m):
            raise InputError("The QP changes size with the parameters. Return the same shapes on every call.")

    def flatten(self, instance: Instance) -> Array:
        parts = [instance.q, instance.l, instance.u]
        for matrix, pattern in zip((instance.P, instance.A), self.patterns, strict=True):
            if matrix is not None:
                keys, values = _keys(matrix), np.zeros(pattern.size)
                known = np.isin(keys, pattern)
                values[np.searchsorted(pattern, keys[known])] = matrix.data[known]
                parts.append(values)
        return np.concatenate(parts)

    def change(self, theta: Array) -> Array:
        """How far the data at theta are from those at the centre."""
        instance = self.call(theta, matrices=self.matrices_vary)
        self.check_sizes(instance)
        values = self.flatten(instance)
        base = self.at_centre[: values.size]
        for entry in np.flatnonzero(np.isinf(values) != np.isinf(base))[:1]:
            raise InputError(
                f"{self.entry(int(entry))} is infinite for some parameters and finite for others, so it is "
                "not affine. Use a large finite bound, or no bound at all."
            )
        return np.subtract(values, base, out=np.zeros(values.size), where=np.isfinite(base))

    def slope(self) -> Sparse:
        """Move each parameter entry alone, unless a few calls that move many at once tell its slopes."""
        p = self.low.size
        found, alone = self.lone_slopes() if p > _FEW_PARAMETERS else ([], np.arange(p))
        count = 0
        for j in alone:
            theta = self.centre.copy()
            theta[j] += self.steps[j]
            change = self.change(theta)
            at = np.flatnonzero(change)
            found.append((at, np.full(at.size, j), change[at] / (theta[j] - self.centre[j])))
            count += at.size
            check_limit(count, MAX_NONZEROS, "terms in the parameters", "Use a sparser formulation.")
        rows, cols, values = (np.concatenate(part) for part in zip(*found, strict=True))
        return sp.csr_array((values, (rows, cols)), shape=(self.at_centre.size, p))

    def lone_slopes(self) -> tuple[list[tuple[Indices, Indices, Array]], Indices]:
        """The slopes of data that depend on one parameter entry, and the entries left to move alone.

        For each bit of an entry's index, one call moves those that have it and one those that do not. Data
        that answer to just one call of each pair spell out the index. Uneven steps stop terms cancelling.
        """
        index, moved = np.arange(self.low.size), self.centre + self.uneven_steps
        total = self.change(moved)
        ones, zeros = np.zeros((2, total.size), dtype=np.int64)
        for bit in 2 ** np.arange(int(index[-1]).bit_length()):
            ones |= bit * (self.change(np.where(index & bit, moved, self.centre)) != 0)
            zeros |= bit * (self.change(np.where(index & bit, self.centre, moved)) != 0)
        alone = np.zeros(index.size, dtype=bool)
        lone = (ones & zeros == 0) & (ones | zeros == 2 * bit - 1) & (ones < index.size)
        for one, zero in np.unique(np.column_stack([ones, zeros])[~lone], axis=0):
            alone |= (index & one & ~zero == one & ~zero) & (index & zero & ~one == 0) & bool(one | zero)
        at = np.flatnonzero(lone)
        at = at[~alone[ones[at]]]
        return [(at, ones[at], total[at] / (moved - self.centre)[ones[at]])], np.flatnonzero(alone)

    def run(self) -> ParametricQP:
        slope = self.slope()
        for theta in self.points:
            misfit = self.misfit(slope, theta)
            if misfit.max() > 1:
                raise self.not_affine(slope, theta, int(misfit.argmax()))
        data = Affine(self.at_centre - slope @ self.centre, slope)
        q, l, u, P, A = (data[np.arange(*span)] for span in self.spans())
        matrices = [
            AffineMatrix((rows, self.n), keys // self.n, keys % self.n, values)
            for rows, keys, values in zip((self.n, self.m), self.patterns, (P, A), strict=True)
        ]
        output = Output("x", np.arange(self.n))
        return ParametricQP(matrices[0], q, matrices[1], l, u, self.parameters, (output,))

    def spans(self) -> list[tuple[int, int]]:
        return list(pairwise(accumulate([0, self.n, self.m, self.m, *map(len, self.patterns)])))

    def misfit(self, slope: Sparse, theta: Array) -> Array:
        """Each entry's distance from the affine map, in multiples of what rounding could explain."""
        change = self.change(theta)
        reach: Array = np.abs(self.centre) + self.steps
        size = np.nan_to_num(np.abs(self.at_centre), posinf=0.0) + abs(slope) @ reach
        for start, end in self.spans():
            size[start:end] += 1e-5 * size[start:end].max(initial=0.0)
        error = np.abs(change - np.asarray(slope @ (theta - self.centre))[: change.size])
        return np.asarray(error / (_AFFINE_TOLERANCE * size[: change.size] + 1e-100))

    def not_affine(self, slope: Sparse, theta: Array, entry: int) -> InputError:
        """Bisect for the parameter entries that bend `entry`: one alone, or a pair in a product."""

        def first_to_bend(kept: list[int], end: int) -> int:
            fits, bends = 0, end
            while bends - fits > 1:
                middle = (fits + bends) // 2
                fits, bends = (fits, middle) if bent([*range(middle), *kept]) else (middle, bends)
            return fits

        def bent(moved: list[int]) -> bool:
            point = self.centre.copy()
            point[moved] = theta[moved]
            return bool(self.misfit(slope, point)[entry] > 1)

        last = first_to_bend([], theta.size)
        culprits = [last] if last == 0 or bent([last]) else [first_to_bend([last], last), last]
        names = [entry_name(p.name, p.shape, i) for p in self.parameters for i in range(p.size)]
        return InputError(
            f"{self.entry(entry)} is not affine in {' and '.join(names[j] for j in culprits)}. "
            "Add the nonlinear term (a product, a square, an inverse) as a parameter of its own, with its "
            "own Box, and compute it before each solve."
        )

    def entry(self, index: int) -> str:
        part, start = next((k, start) for k, (start, end) in enumerate(self.spans()) if index < end)
        if part < 3:
            return f"{'qlu'[part]}[{index - start}]"
        row, col = divmod(int(self.patterns[part - 3][index - start]), self.n)
        return f"{'PA'[part - 3]}[{row}, {col}]"


def _keys(matrix: "Sparse | None") -> Indices:
    """The row-major position of each stored entry, ascending."""
    assert matrix is not None
    matrix.sort_indices()
    rows = np.repeat(np.arange(matrix.shape[0], dtype=np.int64), np.diff(matrix.indptr))
    return np.asarray(rows * matrix.shape[1] + matrix.indices, dtype=np.int64)
