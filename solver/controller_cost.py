"""What a controller's step adds to its solve, for float32 on a Cortex-M4F under gcc -O2.

The instructions are a ceiling, counted from runtime_c/controller/, and a test holds the emulator to it.
"""

from dataclasses import dataclass

from ..problem.qp import ParametricQP
from .controller import controller_of, has_controller, signal_parts, state_sizes

_MULTIPLY_ADD = 8
"""It takes 5, or 7 in a compact solver."""
_ROW = 14
_CALL = 24
_COPY = 18
"""Of a real. The compiler may leave it to the C library, and the smallest of those moves single bytes."""
_TEST = 24
"""Of whether a value is usable, and what is done with it."""
_LIMIT = 70
_FIXED = 200
_CODE_BYTES = 1800


@dataclass(frozen=True)
class StepCost:
    """flash, ram: in bytes. The RAM is the signals, the state but for its start, and the step's stack."""

    instructions: int = 0
    multiply_adds: int = 0
    flash: int = 0
    ram: int = 0


def step_cost(qp: ParametricQP) -> StepCost:
    """All zero for a family with no controller."""
    if not has_controller(qp):
        return StepCost()
    (plant, tables), sizes, parts = controller_of(qp), state_sizes(qp), signal_parts(qp)
    nx, ny, nu, width = tables.states, tables.sensors, plant.B.shape[1], tables.width
    # The first step has the most of both: it has its own table, and the state to fill.
    products = [(nx, width)] * tables.delay + [(tables.estimates, width), (ny, width), (tables.estimates, ny)]
    products += [(1, ny)] * ny
    multiply_adds = sum(rows * columns for rows, columns in products)
    moved = (tables.delay + 2) * (nx + width) + 2 * sizes["inputs"] + sizes["signals"] + qp.p + ny + 3 * nx
    calls = len(products) + 5 * (tables.delay + 2) + sum(2 + part.size // part.shape[-1] for part in parts)
    instructions = (
        _FIXED
        + _MULTIPLY_ADD * multiply_adds
        + _ROW * sum(rows for rows, _ in products)
        + _CALL * calls
        + _COPY * moved
        + _TEST * (sizes["signals"] + ny + tables.estimates)
        + _LIMIT * nu
    )
    numbers = (nx + ny + tables.estimates) * width + (2 * tables.estimates + ny) * ny + sizes["signals"]
    flash = _CODE_BYTES + 4 * (numbers + nx + ny + 6 * nu)
    ram = 4 * (sum(sizes.values()) + sizes["signals"] - qp.p + width + 2 * nx + ny) + 100
    return StepCost(instructions, multiply_adds + 4 * nu, flash, ram)
