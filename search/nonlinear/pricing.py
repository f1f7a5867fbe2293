"""A nonlinear controller's cap: its longest path or, with no cross compiler, a ceiling on that."""

import contextlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ...codegen.nonlinear.plan import loop_counts
from ...codegen.solver import plan_solver
from ...harness.targets.catalogue import CORES, missing_tools
from ...harness.targets.longest_path import Paths
from ...harness.targets.planner import Settings
from ...model.model import Model
from ...problem.errors import TargetError
from ..sizes import SIZED, TARGET, compiled_image, entry_of

_ENTRY = 32
"""For an entry point that the compiler did not share with the one that was measured."""
_OPERATION, _CALL = 2, 100
"""The most that one written operation, and one elementary function, were seen to take, with a margin."""


@dataclass(frozen=True)
class Prices:
    """In instructions: all else, one linearisation, one pass with its first trial, and one more trial."""

    fixed: int
    round: int
    factor: int
    retry: int

    def of(self, rounds: float, passes: float, retries: float) -> int:
        return round(self.fixed + rounds * self.round + passes * self.factor + retries * self.retry)

    def cap(self, settings: Settings) -> int:
        return self.of(settings.rounds, settings.passes, settings.retries)


class Costs:
    """`cap` is the model's own. `prices` give about that of the same code with other settings."""

    def __init__(self, model: Model) -> None:
        self._model, (self._plan, self._values) = model, plan_solver(model, SIZED, "float32")
        self.is_measured, settings = False, Settings.of(model.method)
        self.prices, self.flash, self.stack = self._ceilings, self._flash, self._stack
        self.cap = self.prices.cap(settings)
        if set(missing_tools(TARGET)) <= {CORES[TARGET].emulator[0]}:
            with contextlib.suppress(TargetError):
                self._measure(settings)

    def _measure(self, settings: Settings) -> None:
        image, entry = compiled_image(self._model), entry_of(self._model)
        found = Paths(image.listing, f"{SIZED}_").bounds(entry, loop_counts(self._model, self._values))
        self.is_measured, self.cap = True, found[entry] + _ENTRY
        self.flash, self.stack = image.flash, image.stack_bound or self.stack
        steps = Prices(
            0,
            found["pose"] + found.get("go_round", 0),
            found["factor"] + found["try"] + found["accept"],
            found["try"],
        )
        self.prices = Prices(self.cap - steps.cap(settings), steps.round, steps.factor, steps.retry)

    def _written(self, *names: str) -> int:
        bodies = [self._values["sums"].bodies.get(name) for name in names]
        return sum(_OPERATION * body.operations + _CALL * body.calls for body in bodies if body)

    @cached_property
    def _kernels(self) -> dict[str, int]:
        """Ceilings on the functions that are called for each stage."""
        shape: dict[str, Any] = self._values["shape"]
        nu, width, rows, steps = (shape[key] for key in ("INPUTS", "WIDTH", "ROWS", "SUBSTEPS"))
        size, limits = shape["CARRIED"] + nu, self._written("limits_at")
        move = steps * (self._written("drift") + 8 * width + 40)
        linearise = steps * (self._written("slope", "chain", "begin_chain") + 8 * width + 40)
        return {
            "move": move,
            "linearise": linearise,
            "pose": linearise + self._written("pose_terms") + limits + 25 * width + 110 * rows + 120,
            "eliminate": self._written("expand") + (3 * nu + 2) * size**2 + 50 * nu + 50,
            "try": self._written("follow", "stage_cost")
            + 4 * nu * size
            + 8 * width
            + 80 * nu
            + 70 * rows
            + 60,
            "accept": 14 * width + 130 * rows + 60,
            "conclude": move + self._written("show") + limits + 14 * width + 80 * nu + 60,
            "shift": 12 * width + 4 * rows + 25 * nu + limits + 50,
        }

    @property
    def _ceilings(self) -> Prices:
        shape, each, p = self._values["shape"], self._kernels, self._model.qp.p
        stages, width = shape["HORIZON"], shape["WIDTH"]
        network = sum(panels * (14 * columns + 50) for panels, columns in self._values["layers"])
        fixed = (
            stages * (each["conclude"] + each["shift"] + 5 * width) + network + 110 * p + 200 * width + 800
        )
        ends = self._written("pose_last", "expand_last", "last_cost") + 100 * width + 200
        if controller := self._values["controller"]:
            count, tables = shape["ESTIMATES"], controller.tables
            fixed += 2 * each["linearise"] + (tables.delay + 1) * (each["move"] + 20 * width + 60)
            fixed += count * (2 * self._written("carry") + 30 * count + 170) * shape["FILTERS"]
            fixed += tables.sensors * (count * (12 * count + 100) * shape["FILTERS"] + 10 * width + 200)
            fixed += self._written("balance") + shape["BALANCES"] * (shape["BALANCES"] + 3) * (
                10 * width + 60
            )
            fixed += (
                6 * (sum(controller.sizes.values()) + 2 * stages * (width + shape["ROWS"])) + 200 * p + 2000
            )
        trial = stages * each["try"] + ends
        return Prices(
            fixed,
            stages * (each["pose"] + each["shift"]) + ends,
            (stages + 2) * (each["eliminate"] + each["accept"]) + each["try"] + trial + ends,
            trial,
        )

    @property
    def _flash(self) -> int:
        once = sum(self._kernels[name] for name in ("eliminate", "try", "accept", "shift"))
        code = once + self._written("slope", "drift", "chain", "pose_terms", "carry", "balance") + 3000
        return 4 * (
            code
            + 1500 * bool(self._values["controller"])
            + sum(table.values.size for table in self._plan.tables)
        )

    @property
    def _stack(self) -> int:
        return 600 + 8 * int(self._values["shape"]["CARRIED"] + self._values["shape"]["INPUTS"]) ** 2
