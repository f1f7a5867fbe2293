"""The constants that depend on the floating-point type."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Precision:
    """eps: the unit roundoff.
    small_pivot: a row whose squared distance from the other active rows is less is nearly dependent.
    far: where nothing bounds the feasible set, points this many times the data's size away do not count.
    """

    eps: float
    small_pivot: float
    far: float


PRECISIONS = {
    "float32": Precision(eps=2.0**-24, small_pivot=1e-4, far=1e3),
    "float64": Precision(eps=2.0**-53, small_pivot=1e-9, far=1e7),
}

LARGEST_PARAMETER = 1e18
"""A parameter beyond this is bad input: its square would leave the range of float32."""
