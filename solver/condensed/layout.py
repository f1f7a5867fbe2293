"""How a condensed solver is laid out and compiled."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...problem.arrays import Indices
from ...problem.output_limits import output_limits
from ...problem.qp import Parameter, ParametricQP
from ..graph import Program
from ..listing import Listing, listing_of
from ..method import Method
from .form import CondensedForm

_FITS_REGISTERS, _SMALL = 32, 12
_FEW_ROWS, _FEW_TERMS = 32, 240


@dataclass(frozen=True)
class Layout:
    """quick: the program of the quick check, if it has one."""

    qp: ParametricQP
    form: CondensedForm
    method: Method
    quick: Program | None

    @cached_property
    def listings(self) -> dict[str, Listing]:
        """Of each function that is written out."""
        programs, names = self.form.programs, ("vectors", "exact", "values", "moves", "terms", "weights")
        return {name: programs.listing(name) for name in names} | {
            "matrices": programs.matrices,
            "quick": listing_of(self.quick) if self.quick else Listing((), 0),
            "limits": listing_of(programs.limits(output_limits(self.qp).pairs)),
        }

    @property
    def unrolls(self) -> bool:
        return self.form.elimination.n <= _FITS_REGISTERS and not self.method.compact

    @property
    def unrolls_factor(self) -> bool:
        return self.unrolls and self.form.elimination.n <= _SMALL

    @property
    def unrolls_rows(self) -> bool:
        return self.form.elimination.m <= _FEW_ROWS and not self.method.compact

    @property
    def inlines_sums(self) -> bool:
        return self.listings["exact"].terms <= _FEW_TERMS and not self.quick and not self.method.compact

    @property
    def gives(self) -> bool:
        return bool(self.form.elimination.give.any() or self.method.softness.size)

    @property
    def slots(self) -> int:
        """A softened solve stops if it would hold more than twice as many rows as there are variables."""
        order, soft = self.form.elimination, int((self.form.elimination.give > 0).sum())
        softened = min(int((self.method.softness > 0).sum()), order.n + soft)
        return max(1, min(order.n + max(soft, softened), order.m))

    @cached_property
    def holders(self) -> Indices:
        """For each variable, the first hard row that bounds it alone on both sides, or else m."""
        order, programs = self.form.elimination, self.form.programs
        spans, holders = programs.spans, np.full(order.n, order.m)
        rows = np.flatnonzero(programs.bounds[: order.two_sided])[::-1]
        holders[spans.first[rows]] = rows
        return holders

    @property
    def bounds_repeat(self) -> bool:
        return np.unique(self.form.programs.spans.first).size < self.form.elimination.m

    @staticmethod
    def range_kind(parameter: Parameter) -> str:
        """As runtime_c/condensed/wq_read_quickly.h has them. A range that ends in zero has its sign."""
        low, high = parameter.low, parameter.high
        if (low == -high).all():
            return "SYMMETRIC"
        is_negative = (high <= 0) & (low < -np.finfo(np.float32).tiny)
        return "ONE_SIGNED" if (~np.signbit(low) | is_negative).all() else "ANY_RANGE"

    @property
    def has_general_rows(self) -> bool:
        return int((self.holders < self.form.elimination.m).sum()) < self.form.elimination.m


def usual_layout(qp: ParametricQP, form: CondensedForm, method: Method) -> Layout:
    """For prices and sizes, which the tolerance does not change."""
    quick = form.checks_quickly and form.quick_check(qp.extent, np.full(qp.output_indices.size, 0.3), 1e-7)
    return Layout(qp, form, method, quick[0] if quick else None)
