"""Plans the choice between the last solution and the network, as a start."""

import numpy as np

from ..solver.method import WarmStart
from ..solver.padding import padded
from .plan import Plan, pad


def plan_warm_start(plan: Plan, warm_start: WarmStart | None) -> dict[str, int]:
    """Returns the macros that wq_warm_start.h reads."""
    if warm_start is None:
        return {"CHOOSES_START": 0, "MOVING": 0}
    moving, read = warm_start.successor.weights.shape
    rows, columns = padded(moving, 4), padded(read, 2)
    plan.reals(
        "nearness", np.append(warm_start.nearness, 0.0), "How near the last solve's parameters must be."
    )
    plan.multiply_adds += 4 * warm_start.nearness.size + 1
    if moving:
        comment = "The next parameters, from the last input and parameters."
        plan.matrix("successor", warm_start.successor.weights, rows, columns, comment)
        plan.reals("successor_offset", pad(warm_start.successor.bias, rows), "Its offset.")
        plan.buffer("expected", rows)
        plan.multiply_adds += rows * columns
    return {
        "CHOOSES_START": 1,
        "MOVING": moving,
        "APPLIED": warm_start.inputs,
        "SUCCESSOR_ROWS": rows,
        "SUCCESSOR_COLUMNS": columns,
    }
