"""The constants that depend on the floating-point type."""

from dataclasses import dataclass

from .constants import threshold


@dataclass(frozen=True)
class Precision:
    """eps: the unit roundoff.
    small_pivot: a row whose squared distance from the other active rows is less is nearly dependent.
    far: with no finish, a proof of infeasibility covers points up to this many times the data's size.
    """

    eps: float
    small_pivot: float
    far: float

    @property
    def data_noise(self) -> float:
        """How many times the extended noise a conflict can be, and be put down to rounded parameters."""
        return max(4 * self.eps / threshold("POLISH_ROUNDOFF"), threshold("POLISH_TABLE_NOISE"))


PRECISIONS = {
    "float32": Precision(eps=2.0**-24, small_pivot=1e-4, far=1e3),
    "float64": Precision(eps=2.0**-53, small_pivot=1e-9, far=1e7),
}
