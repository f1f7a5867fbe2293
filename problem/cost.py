"""What a solver will cost in float32 on a Cortex-M4F, estimated without compiling it.

The coefficients are instructions for each unit of a kernel's work, under gcc -O2. They describe runtime_c/,
not any family. benchmarks/cost_model.py holds them against the emulator. Memory estimates err high.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .arrays import Array, Indices
from .dense_form import DenseForm
from .kkt import KKT
from .layout import STAIR_ROWS, DenseLayout, dense_layout, padded, stair_lengths
from .method import CHECK_EVERY, Method
from .output_limits import output_limits
from .qp import Affine, ParametricQP

_FINISH_WORK = {
    "forward_sweeps": 130.0,
    "forward_slots": 21.0,
    "forward_area": 1.6,
    "back_sweeps": 120.0,
    "back_slots": 42.0,
    "back_area": 1.2,
    "drops": 50.0,
    "drop_slots": 20.0,
    "drop_area": 5.5,
    "rounds": 150.0,
    "round_slots": 28.0,
    "combined": 7.0,
    "looked_up": 50.0,
    "moved": 3.5,
    "scanned": 13.5,
    "quick": 2.8,
    "careful": 3.3,
}
_STACK = 640


@dataclass(frozen=True)
class Cost:
    """Instructions for setting up, predicting and writing outputs, for one iteration, and for one check."""

    fixed: float
    iteration: float
    check: float
    flash: int
    ram: int


def _matvec(rows: int, columns: int) -> float:
    return 30 + rows * (2.2 * columns + 3.5)


def _stairs(layout: DenseLayout, first: int, last: int) -> float:
    return 2.3 * layout.entries(first, last) + 4.5 * (last - first)


def static_cost(qp: ParametricQP, method: Method) -> Cost:
    """The part of the cost that is the same on every call."""
    if isinstance(method.form, DenseForm):
        layout = dense_layout(method.form, finishes=method.finishes)
        form, size = _dense(qp, method, method.form, layout), layout.state
    else:
        form, size = _sparse(qp, retunes=method.stopping.retunes), padded(qp.n + qp.m, 4)
    predictor, inputs, outputs = method.predictor, padded(qp.p, 2), qp.output_indices.size
    widths = [padded(width, 4) for width in predictor.widths]
    layers = [
        *zip(widths, [inputs, *widths], strict=False),
        (size, inputs * predictor.direct + sum(widths[-1:])),
    ]
    network = sum(_matvec(*layer) for layer in layers) + 6 * sum(widths) + 18 * size * predictor.gain.any()
    limits = output_limits(qp)
    moving = _vectors([limits.lower, limits.upper])
    if qp.bounds_can_cross:  # They are checked, against a table, in a buffer.
        rows = qp.m + 3 * STAIR_ROWS
        moving = Cost(moving.fixed + 10 * rows, 0, 0, moving.flash + 4 * rows + 200, moving.ram + 4 * rows)
    return Cost(
        fixed=form.fixed + moving.fixed + network + 150 + 18 * qp.p + 30 * outputs,
        iteration=form.iteration,
        check=form.check,
        flash=form.flash
        + moving.flash
        + 4 * (sum(rows * (columns + 1) for rows, columns in layers) + size + 2 * qp.p + 4 * outputs)
        + 300 * len(layers)
        + 160 * (len(qp.parameters) + len(qp.outputs)),
        ram=form.ram + moving.ram + 4 * (3 * inputs + sum(widths) + 2 * outputs + 16) + _STACK,
    )


def instructions(
    qp: ParametricQP, method: Method, iterations: Indices, tallies: Sequence[Counter[str]] = ()
) -> Array:
    """For each instance, from the iterations that it ran and the finish's tally."""
    cost = static_cost(qp, method)
    checks = 1 if isinstance(method.form, DenseForm) else np.ceil(iterations / CHECK_EVERY)
    total = cost.fixed + cost.iteration * iterations + cost.check * checks
    if not (isinstance(method.form, DenseForm) and method.finishes):
        return np.asarray(total)
    layout = dense_layout(method.form, finishes=True)
    prices = dict(_FINISH_WORK)
    prices["passes"] = _matvec(layout.variables, layout.variables + 25) + _stairs(layout, 0, layout.checked)
    return np.asarray(total + [sum(prices[key] * count for key, count in tally.items()) for tally in tallies])


def _vectors(vectors: list[Affine], padding: int = 0) -> Cost:
    varying = sum(vector.offset.size + padding for vector in vectors if vector.slope.nnz)
    entries = sum(vector.slope.nnz for vector in vectors)
    flash = 4 * sum(vector.offset.size + padding for vector in vectors) + 12 * entries + 300 * bool(entries)
    return Cost(4 * varying + 13 * entries, 0, 0, flash, 4 * varying)


def _dense(qp: ParametricQP, method: Method, form: DenseForm, layout: DenseLayout) -> Cost:
    size, n, inputs = layout.state, layout.variables, padded(qp.p, 2)
    bounds = _vectors([form.lower, form.upper], layout.rows - form.m)
    fixed, check = bounds.fixed + _matvec(layout.checked, inputs), 0.0
    words = (
        layout.rows * (inputs + 1)
        + 2 * size
        + layout.needs_M * (layout.entries(0, layout.rows) + layout.rows // 8)
    )
    ram, code = 2 * layout.rows + 2 * size + n, 3600
    if layout.factored:
        iteration = _matvec(n, size) + _stairs(layout, 0, layout.iterated) + 30 * size
        words += n * size
    else:
        iteration = _matvec(size, size) + 20 * size
        if not method.finishes:  # Its kernels are copied and unrolled.
            iteration, code = (
                layout.active * (2.2 * layout.active + 21) + 30,
                code + 1000 + 70 * min(size, 64),
            )
        words += size * size + (layout.needs_v and not method.finishes) * n * size
    if not layout.gathers:
        rows, entries = padded(len(form.basis), STAIR_ROWS), STAIR_ROWS * int(stair_lengths(form.basis).sum())
        fixed += _matvec(rows, inputs) + 2.3 * entries
        words += rows * (inputs + 2) + entries
    if method.finishes:
        fixed += 100 - 8 * size
        words += form.iterated * layout.checked + layout.rows
        ram += layout.slots * (layout.slots + 22) // 2 + layout.rows + n
        code += 5500
    else:
        check = 6 * size + _stairs(layout, layout.iterated, layout.checked)
        check += 16 * (layout.checked - layout.iterated) + (layout.needs_v and not layout.factored) * _matvec(
            n, size
        )
    if form.pull is not None:
        words, ram, code = words + n * (n + inputs + 1), ram + 4 * n, code + 2800
    return Cost(fixed, iteration, check, 4 * words + code + bounds.flash, 4 * ram + bounds.ram)


def _sparse(qp: ParametricQP, *, retunes: bool) -> Cost:
    kkt = KKT(qp)
    L, size, entries = kkt.pattern.L, kkt.size, kkt.rows.size
    data = _vectors([qp.q, qp.l, qp.u, kkt.values])
    index = 2 if max(L.nnz, size, entries) < 2**16 else 4
    fixed, flash, ram = data.fixed + 150, data.flash + 4600 + 16 * size, data.ram + 16 * size + 16
    flash += index * (2 * entries + 2 * size + L.nnz)
    check = 22.0 * entries + 40 * size
    if qp.matrices_vary or retunes:
        counts = np.diff(L.indptr).astype(np.int64)
        refactor = 4.5 * int((counts**2).sum()) + 25 * L.nnz + 15 * entries + 40 * size
        fixed += (1 + qp.P.varies) * refactor
        if retunes:  # After every check but the last.
            fixed, check = fixed - refactor - 60 * qp.m, check + refactor + 70 * qp.m
            flash, ram = flash + 900, ram + 4 * (2 * size + qp.m)
        flash += index * (2 * entries + 2 * size + L.nnz) + 8 * size + 600
        ram += 4 * (L.nnz + size) + index * size
    else:
        flash += 4 * (L.nnz + size)
    return Cost(fixed, 12.5 * L.nnz + 50 * size, check, flash, ram)
