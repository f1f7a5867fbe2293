"""Plans the choice between the last solution and the network, as a start."""

from dataclasses import dataclass

import numpy as np

from ..solver.method import Recall
from ..solver.padding import padded
from .plan import Plan, pad


@dataclass(frozen=True)
class RecallSizes:
    """moving: the parameters that the plant moves. rows, columns: of the successor's table."""

    inputs: int
    moving: int
    rows: int
    columns: int


def plan_recall(plan: Plan, recall: Recall | None) -> RecallSizes | None:
    if recall is None:
        return None
    moving, columns = recall.successor.weights.shape
    sizes = RecallSizes(recall.inputs, moving, padded(moving, 4), padded(columns, 2))
    plan.reals("nearness", np.append(recall.nearness, 0.0), "How near the last solve's parameters must be.")
    plan.multiply_adds += 4 * recall.nearness.size + 1
    if moving:
        comment = "The next parameters, from the last input and parameters."
        plan.matrix("successor", recall.successor.weights, sizes.rows, sizes.columns, comment)
        plan.reals("successor_offset", pad(recall.successor.bias, sizes.rows), "Its offset.")
        plan.buffer("expected", sizes.rows)
        plan.multiply_adds += sizes.rows * sizes.columns
    return sizes
