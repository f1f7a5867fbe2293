"""Instances on their way through the reference, and the iterations that carry them."""

from collections import Counter
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..problem.arrays import Array, Indices, Mask
from .precision import PRECISIONS, Precision
from .result import SOLVED, Answers


class Iteration(Protocol):
    """Douglas-Rachford iterations on a batch. Outputs and residuals are those of the last `step`."""

    state: Array

    def step(self) -> None: ...

    def keep(self, which: Mask) -> None:
        """Go on with these instances alone."""

    def outputs(self) -> Array: ...

    def residuals(self, eps: float) -> Array:
        """Primal and dual, of shape (batch, 2)."""

    def measure(self, residuals: Array) -> Array:
        """The one number that is held against the threshold."""


@dataclass
class Batch:
    """The instances `which`. A form's solver writes into their rows of `answers` and `tallies`.

    theta, scale and limit have a row for each of them.
    scale: how many times larger than anywhere in the box theta is, and at least 1.
    limit: what "solved" is held to.
    """

    answers: Answers
    tallies: list[Counter[str]]
    dtype: str
    which: Indices
    theta: Array
    scale: Array
    limit: Array

    @property
    def precision(self) -> Precision:
        return PRECISIONS[self.dtype]

    def keep(self, which: Mask) -> None:
        self.which, self.theta = self.which[which], self.theta[which]
        self.scale, self.limit = self.scale[which], self.limit[which]

    def check(self, iteration: Iteration, done: int, going: Mask) -> Mask:
        """Record the present point of the instances still going, and return those that are not solved."""
        residuals, rows = iteration.residuals(self.precision.eps), self.which[going]
        solved = going & (iteration.measure(residuals) <= self.limit)
        self.answers.status[self.which[solved]] = SOLVED
        self.answers.outputs[rows] = iteration.outputs()[going]
        self.answers.residuals[rows], self.answers.iterations[rows] = residuals[going], done
        return np.asarray(going & ~solved)
