"""What each form's solver must do. solver/forms.py lists those that there are."""

from typing import Protocol

from ..problem.arrays import Array
from .batch import Batch, Iteration
from .precision import Precision
from .prices import Prices


class FormSolver(Protocol):
    """One family and one method, in the method's form."""

    def start_iterating(self, theta: Array) -> Iteration:
        """The iterations alone, from the warm start."""

    def iterate(self, batch: Batch) -> None:
        """Predict, iterate and check as the C does, up to its finish."""

    def output_rounding(self, precision: Precision) -> float:
        """The error that rounding the terms affine in theta leaves in the outputs, for theta in the box."""

    def prices(self) -> Prices:
        """What the C's meter charges, if there is a cap on instructions."""
