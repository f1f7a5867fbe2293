"""A family of QPs stage by stage, with the same sizes at each stage."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
import scipy.sparse as sp

from .arrays import Array, Indices, Mask
from .limits import check_limit

ONE = -1
"""In the place of an index into theta, the number 1."""
Polynomial: TypeAlias = Mapping[tuple[int, int], Array]
"""The sum of each array times the two entries of theta that its key names."""

_MOST_VARIABLES = 32
_MOST_ROWS = 64


def check_stage_size(variables: int, rows: int) -> None:
    """A stage's work grows with the cube of its size, and its matrices are kept on the stack."""
    check_limit(variables, _MOST_VARIABLES, "variables in one stage", "Leave out form=.")
    check_limit(rows, _MOST_ROWS, "rows in one stage", "Leave out form=.")


@dataclass(frozen=True)
class Blocks:
    """A small array for each stage. Stage t has block `which[t]`, so equal ones are kept once.

    offset: the blocks' constant parts.
    places, slopes: term k adds `slopes[k] * theta[i] * theta[j]` to `offset.flat[entry]`, where `places[k]`
        is (entry, i, j). They are in the order of their entries.
    """

    which: Indices
    offset: Array
    places: Indices
    slopes: Array

    def __call__(self, theta: Array) -> Array:
        """The blocks, with a last axis for the rows of theta. That has length 1 if they are constant."""
        if not self.slopes.size:
            return self.offset[..., None]
        entries, first, second = self.places.T
        known = np.vstack([theta.T, np.ones(len(theta))])
        terms = sp.csr_array(
            (self.slopes, (entries, np.arange(entries.size))), (self.offset.size, entries.size)
        )
        sums = np.asarray(terms @ (known[first] * known[second]))
        return np.asarray(self.offset[..., None] + sums.reshape(*self.offset.shape, len(theta)))

    @cached_property
    def varying(self) -> Mask:
        """Which entries of each block depend on theta."""
        return np.isin(np.arange(self.offset.size), self.places[:, 0]).reshape(self.offset.shape)

    @property
    def pattern(self) -> Mask:
        """Which entries are not zero at every stage."""
        return np.asarray(((self.offset != 0) | self.varying).any(axis=0))


def blocks_of(stages: Iterable[Polynomial], shape: tuple[int, ...]) -> Blocks:
    seen: dict[object, int] = {}
    which, offsets, places, slopes = [], list[Array](), [np.zeros((0, 3), np.int64)], [np.zeros(0)]
    for polynomial in stages:
        terms = {key: values for key, values in polynomial.items() if values.any()}
        identity = frozenset((key, (values + 0.0).tobytes()) for key, values in terms.items())
        which.append(seen.setdefault(identity, len(seen)))
        if len(seen) > len(offsets):
            offsets.append(terms.pop((ONE, ONE), np.zeros(shape)))
            for key, values in terms.items():
                at = np.flatnonzero(values)
                places.append(np.column_stack([at + which[-1] * values.size, np.tile(key, (at.size, 1))]))
                slopes.append(values.flat[at])
    order = np.argsort(np.vstack(places)[:, 0], kind="stable")
    offset = np.array(offsets)
    return Blocks(np.array(which, np.int64), offset, np.vstack(places)[order], np.concatenate(slopes)[order])


@dataclass(frozen=True)
class Stages:
    """Stage t has the variables z = (x, u). Its state is `x = F z' + c`, where z' is the stage before's.

    Its cost is `z'Hz/2 + q'z`, and its rows are `lower <= G z <= upper`. Breaking one by s costs
    `quadratic * s**2 / 2 + linear * s`, and a hard row has an infinite `linear`. At the first stage F is not
    used.

    outputs: the place of each flat output among all the stages' variables.
    weights: the entries of theta that make the cost nonconvex if they are negative, or None if that has to be
        found out from H.
    """

    F: Blocks
    c: Blocks
    H: Blocks
    q: Blocks
    G: Blocks
    lower: Blocks
    upper: Blocks
    quadratic: Array
    linear: Array
    outputs: Indices
    weights: Indices | None

    @property
    def count(self) -> int:
        return self.H.which.size

    @property
    def states(self) -> int:
        return int(self.F.offset.shape[1])

    @property
    def size(self) -> int:
        """The variables of one stage."""
        return int(self.F.offset.shape[2])

    @property
    def inputs(self) -> int:
        return self.size - self.states

    @property
    def rows(self) -> int:
        return self.linear.size

    @property
    def matrices_vary(self) -> bool:
        return any(part.slopes.size for part in (self.F, self.H, self.G))
