"""The table of prices: instructions in float32 on a Cortex-M4F, under gcc -O2.

The meter of runtime_c/kernels/wq_meter.h charges them, and the search ranks candidates by what it charged.
They describe runtime_c/, not any family. Each step's price is a ceiling: benchmarks/deadline.py searches for
a solve that takes more than it was charged, and benchmarks/cost_model.py tests the estimates.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..problem.arrays import Array, Indices, Mask
from ..problem.output_limits import output_limits
from ..problem.qp import Affine, ParametricQP
from .controller_cost import step_cost
from .method import Method
from .padding import STAIR_ROWS, padded

MOST_INSTRUCTIONS = 10**9
"""Of a cap, and of one price. The sum of two then fits the C's integers."""
EXTENDED = 31.0
"""For a multiply-add in extended precision, in an inner loop."""
EXTENDED_CALL = 55.0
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
class Work:
    """The usual instructions of the work that hardly depends on the data.

    fixed: setting up, predicting and writing the outputs. network: how much of that is the prediction.
    warm_start: the most that a start from the last solution adds.
    """

    fixed: float
    iteration: float
    check: float
    network: float
    warm_start: float


@dataclass(frozen=True)
class Prices:
    """fixed: the most for all that is not metered, which is the set-up, the warm start, the way out of any
        step, and what a controller adds to its solve.

    outside: what parameters outside their box can add to that.
    usual: what the same work takes as a rule. guess: the part of it that a solve with no iterations skips.
    share: of the metered steps' prices, what they take as a rule.
    typical: about what the meter charges for a finish whose guess is nearly right.
    prepare: the part of `fixed` that a solve of prepared matrices is spared.
    """

    fixed: int
    outside: int
    steps: Mapping[str, Price]
    work: Work
    usual: float
    guess: float
    share: float
    typical: float
    prepare: int = 0

    def unmetered(self, outside: Mask) -> Indices:
        return np.asarray(self.fixed + self.outside * outside)

    def estimate(self, iterations: Indices, metered: Indices | Array) -> Array:
        """Each solve's instructions, from the iterations that it ran and what its steps were charged."""
        finish = metered - self.for_guess(iterations)
        return np.asarray(self.usual - self.guess * (iterations == 0) + self.share * finish)

    def for_guess(self, iterations: Indices) -> Array:
        """What the meter charged each solve for its guess, in a form that may skip that."""
        return np.asarray(self.steps.get("guess", Price(0)).fixed * (iterations > 0))


def unmetered_prices(
    qp: ParametricQP, method: Method, fixed: float, outside: float, slowdown: float = 1.0
) -> tuple[int, int]:
    """A form's own, with the most that moving limits, a controller and wild parameters add."""
    fixed = slowdown * (fixed + 30 * output_limits(qp).picks.size)
    fixed += step_cost(qp, compact=method.compact).instructions
    return math.ceil(fixed), math.ceil(slowdown * (outside + 75 * qp.p))


def reading_price(count: int) -> int:
    """The most for a call that reads so many parameters, however wild."""
    return 200 + 125 * count


def matvec_instructions(rows: int, columns: int) -> float:
    """As wq_matvec, whose panels have 16 rows, then 8, then 4."""
    panels = rows // 16 + (rows % 16 >= 8) + (rows % 8 > 0)
    return 35 + rows * (1.13 * columns + 2) + panels * (2.5 * columns + 14)


def vector_instructions(vectors: list[Affine], padding: int = 0) -> float:
    """To evaluate those that depend on the parameters."""
    return sum(4 * (v.offset.size + padding) + 13 * v.slope.nnz for v in vectors if v.slope.nnz)


def network_instructions(inputs: int, hidden: tuple[int, ...], direct: bool, outputs: int) -> float:
    inputs, widths = padded(inputs, 2), [padded(width, 4) for width in hidden]
    layers = [*zip(widths, [inputs, *widths], strict=False), (outputs, inputs * direct + sum(widths[-1:]))]
    return sum(matvec_instructions(*layer) for layer in layers) + 6 * sum(widths)


def work_of(
    qp: ParametricQP, method: Method, size: int, own: tuple[float, float, float], *, crossing: bool = True
) -> Work:
    """A form's own fixed work, iteration and check, with the parameters, the outputs and a start of `size`.

    crossing: whether it takes the shared test for crossed bounds.
    """
    predictor, limits = method.predictor, output_limits(qp)
    network = network_instructions(predictor.inputs(qp.p).size, predictor.widths, predictor.direct, size)
    network += 18 * size * bool(predictor.gain.any())
    fixed = own[0] + network + 150 + 18 * qp.p + 30 * qp.output_indices.size
    fixed += vector_instructions([limits.lower, limits.upper])
    fixed += (crossing and qp.bounds_can_cross) * 10 * (qp.m + 3 * STAIR_ROWS)
    warm_start = 0.0
    if method.warm_start:
        moving, columns = method.warm_start.successor.weights.shape
        warm_start = 200 + matvec_instructions(padded(moving, 4), padded(columns, 2)) + 14 * qp.p + 8 * moving
    return Work(fixed, own[1], own[2], network, warm_start)


def crossing_excess(qp: ParametricQP) -> tuple[float, float]:
    """Rows that cross by a rounding have their terms summed, in one pass over the bounds' slopes.

    Returns the most that this can take in the box, and how much more outside it.
    """
    if not qp.bounds_can_cross:
        return 0.0, 0.0
    moving = np.diff(qp.l.slope.indptr) + np.diff(qp.u.slope.indptr) > 0
    most, least = qp.l.span(qp.low, qp.high)[1], qp.u.span(qp.low, qp.high)[0]
    apart = (
        qp.equalities
        | np.isinf(most)
        | np.isinf(least)
        | (least - most > 1e-4 * np.maximum(abs(most), abs(least)))
    )
    one_pass = 20 * (qp.l.slope.nnz + qp.u.slope.nnz)
    inside, anywhere = (float(60 * rows.sum() + one_pass * rows.any()) for rows in (moving & ~apart, moving))
    return inside, anywhere - inside


def polish_moves(variables: int) -> Price:
    """The passes over a point in one round of wq_polish.h."""
    return Price(500 + 200 * variables, 290)


def polish_verdict(variables: int, gradient: float, normal: Price) -> Price:
    """All of wq_is_accurate but its solves and its outputs."""
    return Price(700 + gradient + 230 * variables, 450) + normal
