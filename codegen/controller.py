"""The plan of a controller's step, and the labels of a plant's signals as C comments."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from ..problem.mpc.controller import OUTPUT_PREVIEWS, OWN_PARAMETERS, Controller
from ..problem.mpc.input_rows import LIMITS
from ..problem.mpc.labels import labels_of
from ..problem.qp import ParametricQP
from ..solver.controller import (
    controller_of,
    loose_side,
    previews_of,
    resting_input,
    signal_parts,
    stand_in,
    state_sizes,
)
from ..solver.controller_cost import step_cost
from ..solver.target import most_exchanges
from .observer import plan_dead_time, plan_observer, plan_target
from .plan import Plan, Table, rounded_towards

_MIXER = 31
"""As WQ_MIXER in wq_integrity.h."""


@dataclass(frozen=True)
class _Signal:
    """A member of the signals struct. offset: among all of their entries. loose: as for wq_keep_usable.

    ahead: its rows, if it is a preview that counts them from now.
    """

    name: str
    shape: tuple[int, ...]
    size: int
    offset: int
    loose: int
    ahead: int

    @property
    def width(self) -> int:
        return self.size // self.ahead if self.is_preview else self.shape[-1]

    @property
    def rows(self) -> int:
        return self.size // self.width

    @property
    def is_preview(self) -> bool:
        return self.ahead > 1


@dataclass(frozen=True)
class ControllerPlan:
    """limits: the C expression for each of LIMITS. sizes: of the state's members.
    own: the size of each parameter that the step finds itself. lagged: the previews that dead times move on.
    runs: how many each table of the dead times has. blinding: how many sets of sensors that table has.
    checked: the tables whose sum is `checksum`.
    """

    tables: Controller
    inputs: int
    signals: list[_Signal]
    own: dict[str, int]
    limits: dict[str, str]
    sizes: dict[str, int]
    checked: list[Table]
    checksum: int
    lagged: tuple[str, ...] = ()
    runs: dict[str, int] = field(default_factory=dict)
    blinding: int = 0

    def _named(self, *names: str) -> list[_Signal]:
        return [signal for signal in self.signals if signal.name in names]

    @property
    def disturbance(self) -> _Signal | None:
        return next(iter(self._named("d")), None)

    @property
    def reference(self) -> _Signal | None:
        return next(iter(self._named("reference")), None)

    @property
    def matrices(self) -> list[_Signal]:
        return self._named("A", "B")

    @property
    def has_rates(self) -> bool:
        return "u_prev" in self.own

    @property
    def limits_vary(self) -> bool:
        return bool(self._named(*LIMITS))

    @property
    def lower_wins(self) -> bool:
        return not self._named("u_min")

    @property
    def rolls(self) -> bool:
        """Whether the prediction over the delay is made a step at a time."""
        return bool(self.tables.delay and not self.tables.dead_time)

    @property
    def turns_reference(self) -> bool:
        return bool(self.reference and self.tables.wrapping and self.tables.wrapping.reference_periods.any())

    @property
    def exchanges(self) -> int:
        return most_exchanges(self.inputs + self.tables.target.low.size) if self.tables.target else 0

    @property
    def kernels(self) -> list[str]:
        tables, target = self.tables, self.tables.target
        used = {"kalman": tables.covariances, "wrapping": tables.wrapping, "dead_time": tables.dead_time}
        used_too = {"returning": tables.returns, "target": target, "fit": target and target.fit is not None}
        return ["observer", *(kernel for kernel, part in (*used.items(), *used_too.items()) if part)]


def plan_controller(plan: Plan, qp: ParametricQP, name: str) -> ControllerPlan:
    (plant, tables), parts, earlier = controller_of(qp), signal_parts(qp), len(plan.tables)
    previews = [part.name for part in parts if part.name in OUTPUT_PREVIEWS and part.size > part.shape[-1]]
    lagged = tuple(previews) if plant.lags is not None and plant.lags.any() else ()
    if lagged and plant.lags is not None:
        plan.indices("lags", plant.lags, "The shortest dead time of each output, in whole steps.")
    sets, runs = plan_observer(plan, qp), plan_dead_time(plan, tables.dead_time)
    plan_target(plan, qp)
    cost = step_cost(qp)
    plan.multiply_adds += cost.multiply_adds
    plan.divisions += cost.divisions
    return replace(plan_signals(plan, qp, name, earlier), lagged=lagged, runs=runs, blinding=sets)


def plan_signals(plan: Plan, qp: ParametricQP, name: str, earlier: int) -> ControllerPlan:
    """What every step has, whatever its observer. The tables from `earlier` on are the step's own."""
    (plant, tables), parts, ahead = controller_of(qp), signal_parts(qp), previews_of(qp)
    plan.reals("resting_input", resting_input(qp), "The input before the first step.")
    stand_ins = np.concatenate([stand_in(part).ravel() for part in parts])
    plan.reals("stand_ins", stand_ins, "Each signal's value until a usable one is given.")
    offsets = np.cumsum([0] + [part.size for part in parts]).tolist()
    signals = {
        part.name: _Signal(
            part.name, part.shape, part.size, offset, loose_side(part.name), ahead.get(part.name, 0)
        )
        for part, offset in zip(parts, offsets, strict=False)
    }
    limits = {limit: f"state->signals.{limit}" for limit in LIMITS}
    for limit in LIMITS:
        if limit not in signals:
            inwards = rounded_towards(getattr(plant, limit), plan.dtype, up=loose_side(limit) < 0)
            plan.reals(f"step_{limit}", inwards, f"{limit} at the first step.")
            limits[limit] = f"{name}_table_step_{limit}"
    checked = plan.tables[earlier:]
    return ControllerPlan(
        tables=tables,
        inputs=plant.B.shape[1],
        signals=list(signals.values()),
        own={part.name: part.size for part in qp.parameters if part.name in OWN_PARAMETERS},
        limits=limits,
        sizes=state_sizes(qp),
        checked=checked,
        checksum=_checksum(checked, plan.dtype),
    )


def _checksum(tables: list[Table], dtype: str) -> int:
    """A double counts as the float that it rounds to, as in wq_bits_of."""
    total = 0
    for table in tables:
        words = table.values
        if table.kind == "real":
            words = words.astype(dtype).astype(np.float32).view(np.uint32)
        for word in words.tolist():
            total = (total * _MIXER + word) % 2**32
    return total


def legend(qp: ParametricQP, member: str) -> str:
    """The end of a member's comment: what each entry of its last axis is, or nothing if none has a label."""
    titles = [label.title() for label in labels_of(qp.plant.labels if qp.plant else (), member)]
    text = ", ".join(f"[{k}] {title}" for k, title in enumerate(titles) if title)
    text = "".join(character if character.isprintable() else " " for character in text)
    # These pairs would end the comment, open another, or begin a trigraph.
    return text and ": " + re.sub(r"(?<=[*/])(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)", " ", text)
