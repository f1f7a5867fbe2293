"""The most instructions that each step of the condensed form can take. A size is a number of held rows."""

import numpy as np

from ...problem.qp import ParametricQP
from ..listing import Listing, Run
from ..method import Method
from ..padding import padded
from ..prices import Price, Prices, unmetered_prices, work_of
from .form import CondensedForm
from .layout import usual_layout

_MARGIN, _COMPACT_MARGIN = 1.12, 1.7
_SHARE = 0.75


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
    passes = [np.clip(run.level + 1 + run.rise * np.arange(run.passes), 0, n).sum() for run in listing.runs]
    loops = sum(count * (pass_price(run) + 3) for count, run in zip(passes, listing.runs, strict=True))
    return float(loops + n * (25 + 4 * n + 12 * len(listing.runs)) + 4 * listing.scratch)


def condensed_prices(qp: ParametricQP, method: Method, form: CondensedForm) -> Prices:
    layout, order, programs = usual_layout(qp, form, method), form.elimination, form.programs
    plain = {name: listing_price(listing) for name, listing in layout.listings.items()}
    plain["values"] += 2 * order.n + (2.2 * programs.spans.length + 5)[programs.full_rows].sum()
    n, m, outputs, gives = order.n, order.m, order.outputs.size, layout.gives
    spans, rows = programs.spans, int(form.iterated.sum())
    longest, span = int(spans.length.max(initial=0)), int(spans.length[form.iterated].sum())
    # A pass over a vector that is in registers, and over one in memory.
    held, stored = (2 + 1.2 * (n > 24), 4) if layout.unrolls else (6.5, 7)
    solve = 15 + held * n * (n - 1) / 2 + (6 + 10 * (not layout.unrolls)) * n
    factor = n**3 / 6 * (held + 0.3) + (2.5 if layout.unrolls_factor else 7) * n * n + 65 * n
    weigh = Price(30, 19 + 12 * gives, 2.6)
    take_out = Price(25 + 4 * n, 12 + (2 * held + 0.3) * n)
    transposed = Price(10, 14, 3.2)
    hold = Price(190 + 8 * longest + solve + 1.5 * stored * n, 6 + 14 * gives) + take_out + weigh
    push = Price(50 + stored * n, 34)
    scan = solve + plain["values"] + 70 + (20 if layout.unrolls_rows else 23) * m + 2 * n
    forces = Price(15 + 4 * m, 16)
    exact = listing_price(layout.listings["exact"], exact=8 if layout.inlines_sums else 15)
    uncross = qp.bounds_can_cross * (20 + 8 * order.two_sided)
    settle = Price(90 + solve + stored * n, 62 + 16 * gives) + take_out + transposed + weigh
    implied = 7 * m * form.can_conflict
    verdict = 90 + plain["moves"] + 6 * n + 10 * outputs + 6 * m * order.rows_are_derived
    size = 35 + 7 * longest
    begin = 50 + 4 * m + plain["vectors"] + 2 * stored * n + solve + uncross
    iteration = 40 + stored * n + 2 * solve + plain["values"] + 7 * span + 75 * rows
    work = work_of(qp, method, padded(rows, 4), (0.0, iteration * bool(rows), 0.0), crossing=False)
    guess = bool(rows) * (1.1 * work.network + 35 * rows + method.stopping.iterations * iteration)
    steps = {
        "scan": Price(scan),
        "enter": hold + push + Price(70),
        "hold": hold,
        "again": Price(30, 7 + 14 * gives) + take_out + weigh + transposed * gives,
        "drop": Price(190 + 3 * stored * n + implied, 34, 1.3) + push + weigh,
        "turns": Price(1, 72 + (2.6 * held + 1.5) * n, 5.2),
        "implied": Price(60 + size, 45 + size),
        "settle": settle,
        "centre": settle + forces + Price(50 + 1.5 * stored * n + exact + uncross + implied + verdict),
        "crossed": Price(40 + 1.5 * plain["terms"] + 28 * order.two_sided),
        "proof": Price(300 + 2 * exact + 1.5 * plain["terms"] + 85 * n + 2 * size + uncross, 4 * size + 90)
        + forces * 2
        + hold,
        "quick": Price(50 + plain["quick"] + 5 * n + (plain["values"] + 22 * m) * (m > n), 60),
        "meeting": Price(20 + 12 * order.two_sided),
        "begin": Price(begin),
        "last": Price(30 + 22 * m),
        "guess": Price(guess),
    }
    prepare = 30 + (_columns_price(programs.matrices, n) if programs.loops else plain["matrices"]) + plain["weights"] + 5 * len(programs.weights.stores)
    prepare += programs.cost_varies * factor
    prepare += bool(rows) * (factor + 2.5 * n * n + 30 * rows + (3.2 * spans.length**2 + 22 * spans.length)[form.iterated].sum())
    usual = work.fixed - work.network + prepare + begin + scan
    leaving = 130 + plain["moves"] + 2 * n + 4 * outputs + (9 + 16 * bool(qp.plant)) * m
    margin = _COMPACT_MARGIN if method.compact else _MARGIN
    steps = {name: price * margin for name, price in steps.items()}
    typical = steps["centre"](min(n, m) // 2) + 3 * steps["scan"].fixed + 2 * steps["enter"](min(n, m) // 2)
    fixed, outside = unmetered_prices(qp, method, usual + leaving + work.warm_start, 0.0, margin)
    usual = 0.85 * (usual + guess)
    return Prices(fixed, outside, steps, work, usual, 0.85 * guess, _SHARE, typical, int(np.floor(margin * prepare)))
