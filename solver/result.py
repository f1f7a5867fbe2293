"""What a solve returns, from the Python reference and from generated C alike."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ..problem.arrays import Array, Indices, Mask
from ..problem.qp import ParametricQP

SOLVED, INACCURATE, INFEASIBLE, BAD_INPUT = range(4)
STATUS_NAMES = ("solved", "inaccurate", "infeasible", "bad_input")
"""Indexed by the status code, which is the value of the C enum."""
UNITS = ("instructions", "cycles", "seconds")
"""What a solve's cost is measured in. Each is a field of its own wherever costs are kept."""


@dataclass(frozen=True)
class Result:
    """The answer to one solve. For a batch, each field and each output has a leading axis.

    status: "solved", "inaccurate", "infeasible" or "bad_input".
    outputs: the named outputs, always finite.
    iterations: Douglas-Rachford iterations that were run.
    finish_steps: rows that the active-set finish added to or dropped from the iterations' guess.
    residuals: the primal and the dual residual that the status was judged on, in the solver's scaling.
    outside_training: whether a parameter was outside its box.
    out_of_budget: whether it is "inaccurate" because the cap on instructions was reached.
    instructions: the exact count on an emulator, otherwise None.
    cycles: the count on a board, otherwise None.
    seconds: the time on the host, or on a board that states its clock rate, otherwise None.
    """

    status: Any
    outputs: dict[str, Array]
    iterations: Any
    finish_steps: Any
    residuals: Array
    outside_training: Any
    instructions: Any = None
    cycles: Any = None
    seconds: Any = None
    out_of_budget: Any = False


@dataclass(frozen=True)
class Answers:
    """A batch of solves as flat arrays, each with the batch as its first axis."""

    status: Indices
    outputs: Array
    iterations: Indices
    finish_steps: Indices
    residuals: Array
    outside_training: Mask
    out_of_budget: Mask
    instructions: Indices | None = None
    cycles: Indices | None = None
    seconds: Array | None = None

    def result(self, qp: ParametricQP, *, batched: bool) -> Result:
        """Present the batch to the user, without the batch axis if they gave none."""

        def shown(values: Any) -> Any:
            if batched or values is None:
                return values
            return values[0] if values.ndim > 1 else values[0].item()

        columns = vars(self) | {"status": np.array(STATUS_NAMES)[self.status]}
        members = {name: shown(values) for name, values in columns.items()}
        members["outputs"] = qp.named_outputs(members["outputs"])
        return Result(**members)


def unsolved_answers(qp: ParametricQP, theta: Array) -> Answers:
    """Of these instances, before any work on them."""
    count = len(theta)
    return Answers(
        status=np.full(count, INACCURATE),
        outputs=np.zeros((count, qp.output_indices.size)),
        iterations=np.zeros(count, np.int64),
        finish_steps=np.zeros(count, np.int64),
        residuals=np.zeros((count, 2)),
        outside_training=np.asarray(~((theta >= qp.low) & (theta <= qp.high)).all(axis=1)),
        out_of_budget=np.zeros(count, bool),
    )


def joined(steps: list[Answers], kept: Mask | slice = np.s_[:]) -> Answers:
    """Several batches as one."""

    def column(name: str) -> Any:
        values = [getattr(step, name) for step in steps]
        return None if any(value is None for value in values) else np.concatenate(values)[kept]

    return Answers(**{field.name: column(field.name) for field in fields(Answers)})
