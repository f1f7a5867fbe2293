"""The most instructions that each step of the condensed form can take. A size is a number of held rows."""

import math

import numpy as np

from ...problem.output_limits import output_limits
from ...problem.qp import ParametricQP
from ..controller_cost import step_cost
from ..listing import Listing, Run
from ..method import Method
from ..padding import padded
from ..prices import Price, Prices, work_of
from .form import CondensedForm
from .layout import Layout, usual_layout

_MARGINS = {"compact": 1.45, "soft": 1.1, "small": 0.9, "usual": 1.0}
"""Of each kind of build, over the estimates. A small one's loops seldom reach their dearest branches."""
_SMALL = 8
_SHARE = 0.66


def pass_price(run: Run, *, exact: float = 0.0) -> float:
    """exact: what each addition takes more in extended precision, or 0 for working precision."""
    terms = [term for statement in run.body for term in statement.terms]
    constants = sum(abs(factor) != 1 or not operands for factor, operands in terms)
    stores = sum(statement.kept for statement in run.body)
    price = 1.25 * len(terms) + 1.2 * constants + 1.3 * run.reads + 1.6 * stores + 5 * (run.passes > 1)
    price += (0.5 * max(len(terms) - 40, 0) + 0.6 * (run.reads + stores)) * (run.passes == 1)
    if exact:
        products = sum(len(operands) + (abs(factor) != 1) > 1 for factor, operands in terms)
        price += 4 * products + 1.5 * constants + stores + exact * (len(terms) - len(run.body))
    return price


def listing_price(listing: Listing, *, exact: float = 0.0) -> float:
    return 10 + sum(8 * (run.passes > 1) + run.passes * pass_price(run, exact=exact) for run in listing.runs)


def _columns_price(listing: Listing, n: int) -> float:
    columns = np.maximum(np.arange(n, 0, -2) - 2, 0)[:, None]
    passes = [(columns <= run.level + run.rise * np.arange(run.passes)).sum() for run in listing.runs]
    loops = sum(count * (pass_price(run) + 3) for count, run in zip(passes, listing.runs, strict=True))
    return float(loops + n * (25 + 4 * n + 7 * len(listing.runs)) + 4 * listing.scratch)


def condensed_prices(qp: ParametricQP, method: Method, form: CondensedForm) -> Prices:
    layout = usual_layout(qp, form, method)
    parts, rows, outputs = _Parts(layout), int(form.iterated.sum()), qp.output_indices.size
    work = work_of(qp, method, padded(rows, 4), (0.0, parts.iteration * bool(rows), 0.0), crossing=False)
    guess = bool(rows) * (1.1 * work.network + 35 * rows + method.stopping.iterations * parts.iteration)
    is_small = form.elimination.n <= _SMALL
    margin = _MARGINS[
        "compact" if method.compact else "soft" if layout.gives else "small" if is_small else "usual"
    ]
    steps = {name: price * margin for name, price in (parts.steps | {"guess": Price(guess)}).items()}
    usual_reading, most_reading = _reading(layout)
    writing = 40 + 24 * outputs + 20 * output_limits(qp).picks.size + parts.listed["limits"]
    solving = 130 + parts.prepare + parts.begin + parts.scan + parts.listed["moves"] + 4 * outputs
    keeping = 40 + 2 * form.elimination.n + (8 + 14 * bool(qp.plant)) * form.elimination.m + work.warm_start
    fixed = (
        margin * (most_reading + solving + writing + keeping)
        + step_cost(qp, compact=method.compact).instructions
    )
    usual = _SHARE * margin * (usual_reading + solving + writing * (layout.quick is None) + guess)
    held = min(form.elimination.n, form.elimination.m) // 2
    typical = steps["centre"](held) + 3 * steps["look"].fixed + 2 * steps["enter"](held)
    outside, prepare = math.ceil(margin * (40 * len(qp.parameters) + 80 * qp.p)), int(margin * parts.prepare)
    return Prices(
        math.ceil(fixed), outside, steps, work, usual, _SHARE * margin * guess, _SHARE, typical, prepare
    )


def _reading(layout: Layout) -> tuple[float, float]:
    """As a rule, and at most within the box."""
    usual = most = 20.0
    for parameter in layout.qp.parameters:
        kind, is_unrolled = layout.range_kind(parameter), parameter.size <= 32 and not layout.method.compact
        each = 23 if layout.form.iterated.any() else 7 if is_unrolled and kind != "ANY_RANGE" else 13
        has_zero = kind == "ONE_SIGNED" and not (parameter.low * parameter.high).all()
        usual += 6 + each * parameter.size
        most += 50 + 23 * parameter.size if has_zero else 8 + each * parameter.size
    return usual, most


class _Parts:
    """The kernels' instructions, with no margin."""

    def __init__(self, layout: Layout) -> None:
        form, gives = layout.form, layout.gives
        order, programs, spans = form.elimination, form.programs, form.programs.spans
        n, m, rows = order.n, order.m, int(form.iterated.sum())
        self._layout = layout
        self.listed = {name: listing_price(each) for name, each in layout.listings.items()}
        # An entry of a matrix against a vector in registers, and an entry of a vector in memory.
        held = (1.4 if 8 <= n <= 22 else 2 if n < 8 else 3.1) if layout.unrolls else 6.5
        self._stored = 4 if layout.unrolls else 7
        values = self.listed["values"] + (2 * n + (held * spans.length + 8)[programs.full_rows].sum())
        self._solve = 15 + held * n * (n - 1) / 2 + (9 if layout.unrolls else 18) * n
        self._take_out = Price(20 + (3 if layout.unrolls else 12) * n, 12 + 2 * held * n)
        self._on_held = Price(20 + 3 * n, 9, held / 2 if layout.slots <= n else max(held / 2, 1.2))
        self._weigh = self._on_held + Price(20, 7 + 12 * gives)
        self._uncross = layout.qp.bounds_can_cross * (
            20 + (7 if layout.unrolls_rows else 9) * order.two_sided
        )
        self._values = values
        self.scan = (
            self._solve
            + values
            + 60
            + 2 * n
            + (21 + 6 * bool(form.priorities.size)) * m
            - 4 * (m - order.two_sided)
        )
        self.begin = (
            60
            + (1 + 3 * (m > 32)) * m
            + self.listed["vectors"]
            + self._stored * n
            + self._solve
            + self._uncross
        )
        self.iteration = 40 + n + 2 * self._solve + values + 7 * spans.length[form.iterated].sum() + 75 * rows
        probe = 0 if form.floors.size else (2.5 if layout.unrolls_factor else 6) * n * n / 2 + 22 * n
        factor = held * n**3 / 6 + (2.5 if layout.unrolls_factor else 5) * n * n + 22 * n + probe
        self.prepare = _columns_price(programs.matrices, n) if programs.loops else self.listed["matrices"]
        self.prepare += (
            self.listed["weights"] + 7 * len(programs.weights.stores) + programs.cost_varies * factor
        )
        if rows:
            self.prepare += (
                factor + 2.5 * n * n + (30 + 3.2 * spans.length**2 + 22 * spans.length)[form.iterated].sum()
            )

    @property
    def steps(self) -> dict[str, Price]:
        layout, listed, stored, gives = self._layout, self.listed, self._stored, self._layout.gives
        order, longest = layout.form.elimination, int(layout.form.programs.spans.length.max(initial=0))
        n, m, size = order.n, order.m, 35 + 7 * longest
        hold = (
            Price(140 + 7 * longest + self._solve + stored * n, 4 + 4 * gives) + self._take_out + self._weigh
        )
        push, forces = Price(50 + stored * n, 24), Price(10 + (1 + 3 * (m > 32)) * m, 16)
        exact = listing_price(layout.listings["exact"], exact=8 if layout.inlines_sums else 15)
        settle = (
            Price(70 + self._solve + stored * n, 50 + 16 * gives)
            + self._take_out
            + self._on_held
            + self._weigh
        )
        implied = 7 * m * (layout.form.can_conflict or m > n)
        verdict = 90 + listed["moves"] + 6 * n + 10 * order.outputs.size + 6 * m * order.rows_are_derived
        proof = (
            300
            + 2 * exact
            + 1.5 * listed["terms"]
            + 85 * n
            + 4 * size
            + 9 * order.outputs.size
            + self._uncross
        )
        return {
            "look": Price(self.scan),
            "enter": hold + push + Price(50),
            "hold": hold,
            "again": Price(30, 7 + 10 * gives) + self._take_out + self._weigh + self._on_held * gives,
            "drop": Price(150 + 3 * stored * n + implied, 14, 1.0) + push + self._weigh,
            "turns": Price(1, 65 + (6.5 if layout.unrolls else 12) * n, 5.5),
            "implied": Price(60 + stored * n, 36),
            "settle": settle,
            "centre": settle + forces + Price(50 + stored * n + exact + self._uncross + implied + verdict),
            "crossed": Price(40 + 1.5 * listed["terms"] + 28 * order.two_sided),
            "proof": Price(proof, 4 * size + 90) + forces * 2 + hold,
            "quick": Price(40 + listed["quick"] + 5 * n + (self._values + 20 * m) * layout.bounds_repeat, 60),
            "meeting": Price(20 + 12 * order.two_sided),
            "closely": Price(20 + 24 * m),
            "size": Price(size + 15),
            "begin": Price(self.begin),
            "recall": Price(30 + 22 * m),
        }
