"""Explicit Runge-Kutta steps and their sensitivities, for arrays of numbers or of terms alike."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

Field: TypeAlias = Callable[[Any], tuple[Any, Any]]
"""From x, to f and to its Jacobian in (x, u), which may be None."""

_METHODS: dict[int, tuple[str, tuple[float, ...], tuple[float, ...]]] = {
    1: ("Euler's method", (), (1.0,)),
    2: ("the midpoint method", (1 / 2,), (0.0, 1.0)),
    3: ("Heun's third-order method", (1 / 3, 2 / 3), (1 / 4, 0.0, 3 / 4)),
    4: ("the classical Runge-Kutta method", (1 / 2, 1 / 2, 1.0), (1 / 6, 1 / 3, 1 / 3, 1 / 6)),
}
"""By order: how far each slope leads to where the next is taken, and the weight of each."""


@dataclass(frozen=True)
class Integrator:
    """So many `steps` in each sample, of the method of this order. Order 0 is for a discrete model."""

    order: int
    steps: int

    def __str__(self) -> str:
        if not self.order:
            return "a discrete model"
        return f"{self.steps} step{'s' * (self.steps > 1)} of {_METHODS[self.order][0]}"

    def step(self, field: Field, x: Any, dt: float | None) -> tuple[Any, Any]:
        """The change of x in one of the steps, and the Jacobian in (x, u) of where that leads.

        A change keeps digits that a large state would lose.
        """
        slope, local = field(x)
        if not self.order or dt is None:
            return slope - x, local
        (_, leads, weights), h = _METHODS[self.order], dt / self.steps
        unit = None if local is None else np.eye(*local.shape[-2:])
        slopes, sensitivities = [slope], [local]
        for lead in leads:
            slope, local = field(x + (h * lead) * slopes[-1])
            slopes.append(slope)
            if local is not None:
                sensitivities.append(chained(local, unit + (h * lead) * sensitivities[-1]))
        change = _weighed(slopes, weights, h)
        return change, None if unit is None else unit + _weighed(sensitivities, weights, h)

    def sample(self, field: Field, x: Any, dt: float | None) -> tuple[Any, Any]:
        """The same for all of the steps."""
        change, model = self.step(field, x, dt)
        for _ in range(self.steps - 1):
            more, local = self.step(field, x + change, dt)
            change, model = change + more, None if model is None else chained(local, model)
        return change, model


DISCRETE = Integrator(0, 1)


def chained(later: Any, earlier: Any) -> Any:
    """The Jacobian in (x, u) of one map of the state after another, with the input held."""
    states = later.shape[-2]
    result = later[..., :states] @ earlier
    result[..., states:] += later[..., states:]
    return result


def _weighed(slopes: list[Any], weights: tuple[float, ...], h: float) -> Any:
    """Slopes of the same weight are summed first."""
    groups = defaultdict(list)
    for slope, weight in zip(slopes, weights, strict=True):
        groups[weight].append(slope)
    return sum((h * weight) * sum(group) for weight, group in groups.items() if weight)
