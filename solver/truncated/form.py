"""The truncated form: some rows of the dense form, and what leads from them to the outputs.

Its size does not depend on the horizon, since the variables are never computed.
"""

from dataclasses import dataclass
from typing import ClassVar

from ...problem.arrays import Array, Indices
from ...problem.qp import Affine, ParametricQP
from ..layer import Layer


@dataclass(frozen=True)
class TruncatedForm:
    """A row's value is `unconstrained(theta)`, and what the rows' forces add to that through `gram`.

    origin, coupling: the same for the flat outputs.
    later: for each row, the one whose last state it starts from. That is the same a step later, or itself.
    carry: the share of that state which it starts with. limit: a larger state is taken for zero.
    gate: the start is scaled by the sum of these times the rows' violations, up to 1. So the answer is the
        unconstrained one while no row is violated, and leaves it smoothly.
    check: where theta is in the box and no entry of this is beyond 1 in size, that answer is the optimum.
        With None, nothing is ever solved.
    """

    name: ClassVar[str] = "truncated"
    iterates_to_optimum: ClassVar[bool] = False

    unconstrained: Layer
    lower: Affine
    upper: Affine
    gram: Array
    origin: Layer
    coupling: Array
    later: Indices
    carry: Array
    gate: Array
    limit: float
    check: Layer | None = None

    @property
    def m(self) -> int:
        return self.later.size

    def later_rows(self, qp: ParametricQP) -> Indices:
        return self.later
