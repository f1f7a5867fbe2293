"""The condensed form: a family's elimination, and the scales that its thresholds are set by."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...problem.arrays import Array, Indices, Mask
from ...problem.errors import InputError
from ...problem.feasibility import conflicting_rows
from ...problem.limits import check_limit
from ...problem.qp import ParametricQP
from ..graph import Program
from .elimination import Elimination, eliminate
from .instances import whiten
from .programs import Programs, programs_of
from .quick_check import floors_of, rounding_weights

_MOST_VARIABLES, _MOST_ROWS, _MOST_TERMS = 64, 400, 6000
"""The work grows with the cube of the first, and the code with the last."""
_SINGULAR, _LOOSE_FLOORS = 1e10, 8.0
_LEAST_LENGTH = 1e-4
"""As a share of the longest row's. A row that no variable moves has none."""


@dataclass(frozen=True)
class CondensedForm:
    """The scales are medians over some instances, in the norm of their cost.

    iterated: the rows that the iterations have. With none, the finish starts from the unconstrained optimum.
    lengths: how far a unit moves each row. spreads: the same for each variable, and then for each output.
    priorities: what each row's violation counts for, in picking the worst. Empty if all count alike.
    leverage: the most that each output moves with each variable.
    sizes: about the largest value of each variable at any optimum.
    can_conflict: whether an instance can be infeasible though no bounds cross.
    floors: what `floors_of` gives, if they are about as good a guide to the conditioning as the factor is.
    checks_quickly: it first tries the check of quick_check.py.
    """

    name: ClassVar[str] = "condensed"

    elimination: Elimination
    iterated: Mask
    lengths: Array
    spreads: Array
    priorities: Array
    leverage: Array
    sizes: Array
    can_conflict: bool
    floors: Array
    checks_quickly: bool = False

    @property
    def programs(self) -> Programs:
        return programs_of(self.elimination)

    @property
    def iterates_to_optimum(self) -> bool:
        return bool(self.iterated.all() and not self.elimination.give.any())

    def later_rows(self, qp: ParametricQP) -> Indices:
        return qp.later_among(self.elimination.rows)

    def per_tolerance(self, tolerances: Array) -> Array:
        """One over the error that is allowed in each variable, and then in each output.

        A variable that no output depends on may be as far off, in the cost's norm, as the outputs may.
        """
        variables, outputs = np.split(self.spreads, [self.elimination.n])
        direct = (self.leverage / tolerances[:, None]).max(axis=0)
        in_norm = (outputs / tolerances).max() / variables
        return np.concatenate([np.where(direct > 0, direct, in_norm), 1 / tolerances])

    @property
    def has_only_bounds(self) -> bool:
        return bool(self.programs.bounds.all())

    def quick_check(self, extent: Array, tolerances: Array, roundoff: float) -> tuple[Program, Array] | None:
        """The program, and weights for the squares of the gradient. The sum of both must be under 1."""
        order, floors = self.elimination, floors_of(self.elimination)
        is_direct = np.isin(order.outputs, order.free).all() and not order.rows_are_derived
        if not (self.has_only_bounds and is_direct and floors.size):
            return None
        radius = (tolerances * np.sqrt(floors[np.searchsorted(order.free, order.outputs)])).min()
        first, weights = rounding_weights(order, extent)
        # Three parts add up to no more than the root of three times their squares.
        sizes, unit = np.ones(weights.size), 3 * (roundoff / radius) ** 2
        sizes[order.free] = self.sizes
        sizes[order.defined] = np.mean(self.sizes * weights[order.free]) / np.maximum(
            weights[order.defined], 1e-30
        )
        squares = unit * (weights @ sizes) * weights / sizes
        return self.programs.quick(unit * first**2, squares), 3 / (floors * radius**2)


def condensed_form(qp: ParametricQP, theta: Array, optima: Array) -> CondensedForm:
    """From a few feasible instances and their solutions. Refuses a family that the form cannot hold."""
    remedy = "Leave out form=."
    check_limit(qp.P.rows.size + qp.A.rows.size, _MOST_TERMS, "nonzeros for the condensed form", remedy)
    order = eliminate(qp)
    check_limit(order.n, _MOST_VARIABLES, "variables that no equality defines", remedy)
    check_limit(order.m, _MOST_ROWS, "rows for the condensed form", remedy)
    if not order.n:
        raise InputError(f"The equalities define every variable, so there is nothing to condense. {remedy}")
    check_limit(programs_of(order).exact.terms, _MOST_TERMS, "terms for the condensed form", remedy)
    with np.errstate(all="ignore"):
        seen = whiten(order, theta)
    if not np.median(seen.growth) < _SINGULAR:
        raise InputError(
            "The condensed form needs a cost that curves along every variable, and this one is flat along "
            "some. Give each a weight, or leave out form=."
        )
    lengths = np.median(np.linalg.norm(seen.M, axis=-1), axis=0)
    spreads = np.median(np.hstack([seen.spreads, np.linalg.norm(seen.basis, axis=-1)]), axis=0)
    floors = floors_of(order)
    is_tight = floors.size and np.median((seen.diagonal / floors).sum(axis=1) / seen.growth) < _LOOSE_FLOORS
    return CondensedForm(
        elimination=order,
        iterated=np.zeros(order.m, bool),
        lengths=np.where(lengths > 0, lengths, _LEAST_LENGTH * lengths.max(initial=0.0) or 1.0),
        spreads=spreads,
        priorities=np.zeros(0),
        leverage=np.abs(seen.leverage).max(axis=0),
        sizes=np.maximum(np.abs(optima[:, order.free]).max(axis=0), spreads[: order.n]),
        can_conflict=bool(conflicting_rows(qp).any()),
        floors=floors if is_tight else floors[:0],
    )
