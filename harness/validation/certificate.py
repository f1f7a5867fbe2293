"""What a count of misses among independent instances says about the share that miss."""

from dataclasses import dataclass
from decimal import ROUND_CEILING, Context

from scipy.special import bdtrc, betaincinv

_FALSE_ALARMS = 1e-3
"""How often a solver that exactly meets its target is found short of it."""


@dataclass(frozen=True)
class Certificate:
    """With this confidence, at most the share `bound` of the distribution's feasible instances miss tol.

    An instance misses unless it is both "solved" and within tol. caveat: what the bound does not cover.
    """

    confidence: float
    bound: float
    misses: int
    instances: int
    distribution: str
    caveat: str

    @property
    def claim(self) -> str:
        # Rounded up, so that the words never promise more than the number.
        percent = Context(prec=3, rounding=ROUND_CEILING).create_decimal(100 * self.bound)
        return (
            f"With confidence {100 * self.confidence:.10g}%, at most {percent:f}% of the feasible instances "
            f"from this distribution miss tol: {self.distribution}."
        )

    def __str__(self) -> str:
        return f"{self.claim} {self.caveat}"


def certify(
    misses: int, instances: int, confidence: float, distribution: str, *, logged: bool
) -> Certificate:
    caveat = "This is no worst-case proof."
    if logged:
        caveat += (
            " It takes the rows as independent of each other and of training, "
            "which the steps of one logged trajectory are not."
        )
    bound = upper_bound(misses, instances, confidence)
    return Certificate(confidence, bound, misses, instances, distribution, caveat)


def upper_bound(misses: int, instances: int, confidence: float) -> float:
    """Clopper and Pearson's one-sided bound: the share at which so few misses have chance 1 - confidence."""
    return float(betaincinv(misses + 1, instances - misses, confidence)) if misses < instances else 1.0


def falls_short(misses: int, instances: int, target: float) -> bool:
    """An exact binomial test of whether the share that does not miss is below `target`."""
    return misses > 0 and bool(bdtrc(misses - 1, instances, 1 - target) < _FALSE_ALARMS)
