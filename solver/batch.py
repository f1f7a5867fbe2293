"""Instances on their way through the reference, and the iterations that carry them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ..problem.arrays import Array, Indices, Mask
from .precision import Precision
from .result import SOLVED, Answers


class Iteration(Protocol):
    """Douglas-Rachford iterations on a batch. Outputs and residuals are those of the last `step`."""

    state: Array

    def step(self) -> None: ...

    @property
    def kept(self) -> Array:
        """The state that the C's workspace has after as many steps."""

    def outputs(self) -> Array: ...

    def residuals(self, eps: float) -> Array:
        """Primal and dual, of shape (batch, 2)."""

    def measure(self, residuals: Array) -> Array:
        """The one number that is held against the threshold."""


@dataclass
class Batch:
    """The instances `which`. A form's solver writes into their rows of `answers`.

    theta, spread and limit have a row for each instance.
    spread: how many times larger than anywhere in the box theta is, and at least 1.
    limit: what "solved" is held to.
    carried: what a solver that truncates keeps for its next call, on the same instances a step later.
    """

    answers: Answers
    precision: Precision
    which: Indices
    theta: Array
    spread: Array
    limit: Array
    carried: dict[str, Array]

    def parts(self, size: int) -> Iterator["Batch"]:
        """Each has at most so many instances, and at least one."""
        size = max(size, 1)
        for first in range(0, self.which.size, size):
            part = replace(self)
            part.keep(np.s_[first : first + size])
            yield part

    def keep(self, which: Mask | slice) -> None:
        self.which, self.theta = self.which[which], self.theta[which]
        self.spread, self.limit = self.spread[which], self.limit[which]

    def run(self, iteration: Iteration, count: int) -> None:
        for _ in range(count):
            iteration.step()
        self.check(iteration, count, np.ones(self.which.size, bool))

    def check(self, iteration: Iteration, done: int, going: Mask) -> Mask:
        """Record each going instance's point, if it is its best. Return those that are not solved."""
        residuals, answers = iteration.residuals(self.precision.eps), self.answers
        measure = iteration.measure(residuals)
        solved = going & (measure <= self.limit)
        first = answers.iterations[self.which] == 0
        best = going & (first | (measure < iteration.measure(answers.residuals[self.which])))
        answers.status[self.which[solved]], answers.iterations[self.which[going]] = SOLVED, done
        answers.outputs[self.which[best]] = iteration.outputs()[best]
        answers.residuals[self.which[best]] = residuals[best]
        return np.asarray(going & ~solved)
