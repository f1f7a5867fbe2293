"""What solves cost: over the sample, and at the dearest instance that was found."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...problem.arrays import Mask
from ...problem.qp import ParametricQP
from ...solver.result import STATUS_NAMES, UNITS
from .comparison import Comparison

ESTIMATES = ("estimated_cycles", "estimated_seconds")
Figures: TypeAlias = dict[str, NDArray[Any]]
"""Each instance's cost, in those of `UNITS` and `ESTIMATES` that the target has."""


@dataclass(frozen=True)
class Cost:
    """Of one solve: over the feasible instances, if there were any, and over all."""

    mean: float | None
    worst: float | None
    mean_of_all: float
    worst_of_all: float


@dataclass(frozen=True)
class Dearest:
    """One instance and what it cost. `solver.solve(**parameters)` repeats it."""

    parameters: dict[str, Any]
    status: str
    iterations: int
    finish_steps: int
    instructions: int | None = None
    cycles: int | None = None
    seconds: float | None = None
    estimated_cycles: int | None = None
    estimated_seconds: float | None = None


@dataclass(frozen=True)
class Searched:
    """tried: instances that the search priced. checked: the dearest of them, which were run on the target.
    unsolved: those that are feasible, and were not "solved".
    solved, any: the dearest that was "solved", and the dearest of all, from the search or the sample.
    """

    tried: int
    checked: int
    unsolved: int
    solved: Dearest | None
    any: Dearest


def figures_of(found: Comparison, estimated: NDArray[Any] | None, clock: float | None) -> Figures:
    figures = {unit: getattr(found.answers, unit) for unit in UNITS} | {"estimated_cycles": estimated}
    if estimated is not None and clock is not None:
        figures["estimated_seconds"] = estimated / clock
    return {unit: values for unit, values in figures.items() if values is not None}


def cost_of(values: NDArray[Any] | None, feasible: Mask) -> Cost | None:
    if values is None:
        return None
    mean, worst = float(values.mean()), values.max().item()
    if not feasible.any():
        return Cost(None, None, mean, worst)
    return Cost(float(values[feasible].mean()), values[feasible].max().item(), mean, worst)


def dearest_of(
    qp: ParametricQP, runs: Sequence[tuple[Comparison, Figures]], *, solved: bool
) -> Dearest | None:
    """By the first unit that the target measures, or else by steps."""
    best, most = None, -np.inf
    for found, figures in runs:
        answers = found.answers
        costs = next(iter(figures.values()), answers.iterations + answers.finish_steps)
        costs = np.where(found.solved | (not solved), costs, -np.inf)
        if costs[k := int(costs.argmax())] > most:
            most = costs[k]
            best = Dearest(
                {name: values.tolist() for name, values in qp.named_parameters(found.theta[k]).items()},
                STATUS_NAMES[answers.status[k]],
                int(answers.iterations[k]),
                int(answers.finish_steps[k]),
                **{unit: values[k].item() for unit, values in figures.items()},
            )
    return best
