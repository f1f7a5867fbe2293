"""What each form's solver must do. solver/forms.py lists those that there are."""

from collections import Counter
from collections.abc import Sequence
from typing import Protocol

from ..problem.arrays import Array, Indices
from .batch import Batch, Iteration
from .cost import Cost
from .meter import Tariff
from .precision import Precision


class FormSolver(Protocol):
    """One family and one method, in the method's form."""

    def start_iterating(self, theta: Array) -> Iteration:
        """The iterations alone, from the warm start."""

    def solve(self, batch: Batch) -> None:
        """The reference: the steps that the C takes."""

    def output_rounding(self, precision: Precision) -> float:
        """The error that rounding the terms affine in theta leaves in the outputs, for theta in the box."""

    def static_cost(self) -> Cost:
        """The part of the cost that is the same on every call."""

    def instructions(self, iterations: Indices, tallies: Sequence[Counter[str]]) -> Array:
        """For each instance, from the iterations that it ran and its tally of the finish's work."""

    def tariff(self) -> Tariff:
        """What the C's meter charges, if there is a cap on instructions."""

    def charged(self, iterations: Indices, tallies: Sequence[Counter[str]]) -> Array:
        """About what that meter would take from its budget for each instance, if it never ran out."""
