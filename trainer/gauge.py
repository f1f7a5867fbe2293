"""What training asks of a candidate's C. The trainer compiles nothing: harness/targets/gauge.py does."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, TypeAlias

from ..model.model import Model
from ..problem.arrays import Array, Indices, Mask
from ..solver.result import SOLVED


@dataclass(frozen=True)
class Readings:
    """A row for each solve. charged: by the meter, with its fixed part. states: as `ctl_start` has them."""

    status: Indices
    outputs: Array
    iterations: Indices
    finish_steps: Indices
    charged: Indices
    states: Array

    @property
    def solved(self) -> Mask:
        return self.status == SOLVED  # type: ignore[no-any-return]


class Gauge(Protocol):
    """One candidate in float32, hundreds of times quicker than the reference and with its true rounding."""

    def measure(self, theta: Array, fresh: Mask | None = None, width: int = 0) -> Readings:
        """Each solve starts from the one before unless it is `fresh`, as all are by default.

        width: how many entries of each state to give.
        """


GaugeOf: TypeAlias = Callable[[Model], Gauge]
