"""What a solver will cost in float32 on a Cortex-M4F, estimated without compiling it.

The coefficients are instructions for each unit of a kernel's work, under gcc -O2. They describe runtime_c/,
not any family. benchmarks/cost_model.py holds them against the emulator. Memory estimates err high.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..problem.arrays import Array
from ..problem.output_limits import output_limits
from ..problem.qp import Affine, ParametricQP
from .controller_cost import step_cost
from .method import Method, Recall
from .padding import STAIR_ROWS, padded

_STACK = 640
_WIDE_STACK = 700
WIDE_INSTRUCTIONS = 26.0
"""For a multiply-add in wide numbers, in an inner loop."""
WIDE_CALL = 45.0
"""For one elsewhere."""


@dataclass(frozen=True)
class Cost:
    """Instructions for setting up, predicting and writing outputs, for one iteration, and for one check.

    check_flash: how much of the flash is the derived check's and the wide finish's.
    network: how much of `fixed` is the prediction. recall: the most that a start from the last solution adds.
    """

    fixed: float
    iteration: float
    check: float
    flash: int
    ram: int
    check_flash: int = 0
    network: float = 0.0
    recall: float = 0.0


def matvec_instructions(rows: int, columns: int) -> float:
    """As wq_matvec, whose panels have 16 rows, then 8, then 4."""
    panels = rows // 16 + (rows % 16 >= 8) + (rows % 8 > 0)
    return 35 + rows * (1.13 * columns + 2) + panels * (2.5 * columns + 14)


def with_interface(qp: ParametricQP, method: Method, form: Cost, size: int, *, crossing: bool = True) -> Cost:
    """A form's own cost, with what all forms pay: the parameters, a start of this size, and the outputs.

    crossing: whether it takes the shared test for crossed bounds.
    """
    predictor, outputs = method.predictor, qp.output_indices.size
    inputs = padded(predictor.inputs(qp.p).size, 2)
    widths = [padded(width, 4) for width in predictor.widths]
    layers = [
        *zip(widths, [inputs, *widths], strict=False),
        (size, inputs * predictor.direct + sum(widths[-1:])),
    ]
    network = (
        sum(matvec_instructions(*layer) for layer in layers)
        + 6 * sum(widths)
        + 18 * size * predictor.gain.any()
    )
    limits = output_limits(qp)
    moving = vectors_cost([limits.lower, limits.upper])
    if crossing and qp.bounds_can_cross:  # They are checked in a buffer.
        rows = qp.m + 3 * STAIR_ROWS
        moving = Cost(moving.fixed + 10 * rows, 0, 0, moving.flash + 300, moving.ram + 4 * rows)
    recall, step = _recall_cost(qp, method.recall, size), step_cost(qp)
    return Cost(
        fixed=form.fixed + moving.fixed + network + 150 + 18 * qp.p + 30 * outputs,
        iteration=form.iteration,
        check=form.check,
        flash=form.flash
        + moving.flash
        + recall.flash
        + step.flash
        + 4 * (sum(rows * (columns + 1) for rows, columns in layers) + size + 2 * qp.p + 4 * outputs)
        + 300 * len(layers)
        + 160 * (len(qp.parameters) + len(qp.outputs)),
        ram=form.ram
        + moving.ram
        + recall.ram
        + step.ram
        + 4 * (3 * padded(qp.p, 2) + sum(widths) + 2 * outputs + 16)
        + _STACK,
        check_flash=form.check_flash,
        network=float(network),
        recall=recall.fixed,
    )


def _recall_cost(qp: ParametricQP, recall: Recall | None, size: int) -> Cost:
    if recall is None:
        return Cost(0, 0, 0, 0, 0)
    moving, columns = recall.successor.weights.shape
    rows, columns = padded(moving, 4), padded(columns, 2)
    instructions = 200 + matvec_instructions(rows, columns) + 14 * qp.p + 8 * moving
    return Cost(instructions, 0, 0, 700 + 4 * (rows * (columns + 1) + qp.p) + 2 * size, 4 * (rows + qp.p + 8))


def vectors_cost(vectors: list[Affine], padding: int = 0) -> Cost:
    varying = sum(vector.offset.size + padding for vector in vectors if vector.slope.nnz)
    entries = sum(vector.slope.nnz for vector in vectors)
    flash = 4 * sum(vector.offset.size + padding for vector in vectors) + 12 * entries + 300 * bool(entries)
    return Cost(4 * varying + 13 * entries, 0, 0, flash, 4 * varying)


def with_wide_finish(qp: ParametricQP, own: Cost, words: int, shared_ram: int, ram: int) -> Cost:
    """words: of its form's tables and code. ram: its workspace, which reuses `shared_ram` bytes."""
    flash = 4 * (words + qp.output_indices.size)
    ram = max(ram - shared_ram, 0) + _WIDE_STACK
    return replace(own, flash=own.flash + flash, ram=own.ram + ram, check_flash=own.check_flash + flash)


def wide_vectors(vectors: list[Affine], padding: int = 0) -> tuple[int, int]:
    """The words of flash and the bytes of RAM that their second parts take."""
    words = sum(vector.offset.size + padding + vector.slope.nnz for vector in vectors)
    return words, 4 * sum(vector.offset.size + padding for vector in vectors if vector.slope.nnz)


def priced(prices: dict[str, float], tallies: Sequence[Counter[str]]) -> Array:
    return np.array([sum(prices.get(key, 0.0) * count for key, count in tally.items()) for tally in tallies])
