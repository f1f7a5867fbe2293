"""Plans the choice between the last solution and the network, as a start."""

from dataclasses import dataclass

import numpy as np

from ..solver.method import WarmStart
from ..solver.padding import padded
from .plan import Plan, pad


@dataclass(frozen=True)
class WarmStartSizes:
    """moving: the parameters that the plant moves. rows, columns: of the successor's table."""

    inputs: int
    moving: int
    rows: int
    columns: int


def _sizes(warm_start: WarmStart) -> WarmStartSizes:
    moving, columns = warm_start.successor.weights.shape
    return WarmStartSizes(warm_start.inputs, moving, padded(moving, 4), padded(columns, 2))


def warm_start_shape(warm_start: WarmStart | None) -> dict[str, int]:
    """The macros that wq_warm_start.h reads."""
    if warm_start is None:
        return {"CHOOSES_START": 0, "MOVING": 0}
    sizes = _sizes(warm_start)
    return {
        "CHOOSES_START": 1,
        "MOVING": sizes.moving,
        "APPLIED": sizes.inputs,
        "SUCCESSOR_ROWS": sizes.rows,
        "SUCCESSOR_COLUMNS": sizes.columns,
    }


def plan_warm_start(plan: Plan, warm_start: WarmStart | None) -> WarmStartSizes | None:
    if warm_start is None:
        return None
    sizes = _sizes(warm_start)
    plan.reals(
        "nearness", np.append(warm_start.nearness, 0.0), "How near the last solve's parameters must be."
    )
    plan.multiply_adds += 4 * warm_start.nearness.size + 1
    if sizes.moving:
        comment = "The next parameters, from the last input and parameters."
        plan.matrix("successor", warm_start.successor.weights, sizes.rows, sizes.columns, comment)
        plan.reals("successor_offset", pad(warm_start.successor.bias, sizes.rows), "Its offset.")
        plan.buffer("expected", sizes.rows)
        plan.multiply_adds += sizes.rows * sizes.columns
    return sizes
