"""What a solver with a cap on its instructions is charged: the prices for runtime_c/kernels/wq_meter.h.

Unlike the estimates of cost.py these are ceilings, for float32 on a Cortex-M4F under gcc -O2.
benchmarks/deadline.py searches for a solve that takes more than it was charged.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..problem.arrays import Indices, Mask
from ..problem.output_limits import output_limits
from ..problem.qp import ParametricQP
from .controller_cost import step_cost

MOST_INSTRUCTIONS = 10**9
"""Of a cap, and of one price. The sum of two then fits the C's integers."""
WIDE = 31.0
"""For a multiply-add in wide numbers, in an inner loop."""
WIDE_CALL = 55.0
"""For one elsewhere."""


@dataclass(frozen=True)
class Price:
    """A polynomial in a step's size. With nothing for `each`, the step has no size."""

    fixed: float
    each: float = 0.0
    square: float = 0.0

    def __add__(self, other: "Price") -> "Price":
        return Price(self.fixed + other.fixed, self.each + other.each, self.square + other.square)

    def __mul__(self, factor: float) -> "Price":
        return Price(factor * self.fixed, factor * self.each, factor * self.square)

    def __call__(self, size: int = 0) -> float:
        return self.fixed + size * (self.each + size * self.square)

    @property
    def as_macro(self) -> str:
        """What follows its name in C. Small coefficients are in eighths."""
        fixed = min(math.ceil(self.fixed), MOST_INSTRUCTIONS)
        if not self.each:
            return f" {fixed}"
        terms = [str(fixed)]
        for coefficient, power in ((self.each, "(k)"), (self.square, "(k) * (k)")):
            if coefficient >= 16:
                terms.append(f"({math.ceil(coefficient)} * {power})")
            elif coefficient:
                terms.append(f"(({math.ceil(8 * coefficient)} * {power}) / 8)")
        return f"(k) ({' + '.join(terms)})"


@dataclass(frozen=True)
class Tariff:
    """fixed: all that is not metered, which is the set-up, the warm start, the way out of any step, and
        what a controller adds to its solve.

    outside: what parameters outside their box can add to that.
    """

    fixed: int
    outside: int
    steps: Mapping[str, Price]

    def unmetered(self, outside: Mask) -> Indices:
        return np.asarray(self.fixed + self.outside * outside)


def tariff_of(
    qp: ParametricQP, fixed: float, steps: Mapping[str, Price], *, outside: float = 0.0, slowdown: float = 1.0
) -> Tariff:
    """A form's own prices, with the most that clipped outputs and wild parameters add to the usual cost."""
    fixed += 400 + 15 * qp.output_indices.size + 30 * output_limits(qp).picks.size
    fixed += step_cost(qp).instructions
    return Tariff(
        math.ceil(slowdown * fixed),
        math.ceil(slowdown * (outside + 75 * qp.p)),
        {name: price * slowdown for name, price in steps.items()},
    )


class Meter:
    """The reference's account of one solve. It only adds up, and with no tariff not even that."""

    def __init__(self, tariff: Tariff | None = None) -> None:
        self.tariff, self.spent = tariff, 0.0

    def charge(self, step: str, size: int = 0, times: int = 1) -> None:
        if self.tariff:
            self.spent += times * self.tariff.steps[step](size)


def crossing_excess(qp: ParametricQP) -> tuple[float, float]:
    """Each row that crosses by a rounding has all the bounds' slopes searched for its own.

    Returns the most that this can take in the box, and how much more outside it.
    """
    each = qp.bounds_can_cross * (90 + 14 * (qp.l.slope.nnz + qp.u.slope.nnz))
    moving = np.diff(qp.l.slope.indptr) + np.diff(qp.u.slope.indptr) > 0
    most, least = qp.l.span(qp.low, qp.high)[1], qp.u.span(qp.low, qp.high)[0]
    apart = (
        qp.equalities
        | np.isinf(most)
        | np.isinf(least)
        | (least - most > 1e-4 * np.maximum(abs(most), abs(least)))
    )
    return float(each * (moving & ~apart).sum()), float(each * (moving & apart).sum())


def wide_moves(variables: int) -> Price:
    """The passes over a point in one round of wq_wide_finish.h."""
    return Price(500 + 200 * variables, 290)


def wide_verdict(variables: int, gradient: float, normal: Price) -> Price:
    """All of wq_is_accurate but its solves and its outputs."""
    return Price(700 + gradient + 230 * variables, 450) + normal
