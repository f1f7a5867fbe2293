"""The plan of a controller's step, and the labels of a plant's signals as C comments."""

import re
from dataclasses import dataclass

import numpy as np

from ..problem.mpc.controller import PREVIEWS, Controller
from ..problem.mpc.input_rows import LIMITS
from ..problem.mpc.labels import labels_of
from ..problem.qp import ParametricQP
from ..solver.controller import (
    controller_of,
    loose_side,
    resting_input,
    signal_parts,
    stand_in,
    state_sizes,
)
from ..solver.controller_cost import step_cost
from .plan import Plan, rounded_towards

_OBSERVER_TABLES = {
    "motion": "The next state, from (x, load, u, d, 1).",
    "sensing": "The readings to expect, from the same.",
    "gain": "The Kalman filter's gain.",
    "inference": "The innovation to expect of each sensor, from those of the others.",
    "first_estimate": "The first estimate, from the input and d.",
    "first_gain": "The first estimate, from the readings.",
    "y_rest": "The readings at the operating point.",
}


@dataclass(frozen=True)
class _Signal:
    """A member of the signals struct. offset: among all of their entries. loose: as for wq_keep_usable."""

    name: str
    shape: tuple[int, ...]
    size: int
    offset: int
    loose: int

    @property
    def width(self) -> int:
        return self.shape[-1]

    @property
    def rows(self) -> int:
        return self.size // self.width

    @property
    def is_preview(self) -> bool:
        return self.name in PREVIEWS and self.rows > 1


@dataclass(frozen=True)
class ControllerPlan:
    """limits: the C expression for each of LIMITS. sizes: of the state's members."""

    tables: Controller
    inputs: int
    signals: list[_Signal]
    disturbance: _Signal | None
    has_rates: bool
    limits: dict[str, str]
    sizes: dict[str, int]
    observer_tables: tuple[str, ...] = (*_OBSERVER_TABLES, "u_rest")

    @property
    def lower_wins(self) -> bool:
        return all(signal.name != "u_min" for signal in self.signals)


def plan_controller(plan: Plan, qp: ParametricQP, name: str) -> ControllerPlan:
    (plant, tables), parts = controller_of(qp), signal_parts(qp)
    for table, comment in _OBSERVER_TABLES.items():
        plan.reals(f"observer_{table}", getattr(tables, table), comment)
    plan.reals("observer_u_rest", plant.rest.u, "The input at the operating point.")
    plan.reals("x_rest", plant.rest.x, "The state at the operating point.")
    plan.reals("resting_input", resting_input(qp), "The input before the first step.")
    plan.reals(
        "stand_ins",
        np.concatenate([stand_in(part).ravel() for part in parts]),
        "Each signal's value until a usable one is given.",
    )
    offsets = np.cumsum([0] + [part.size for part in parts]).tolist()
    signals = {
        part.name: _Signal(part.name, part.shape, part.size, offset, loose_side(part.name))
        for part, offset in zip(parts, offsets, strict=False)
    }
    limits = {
        limit: f"state->signals.{limit}" if limit in signals else f"{name}_table_step_{limit}"
        for limit in LIMITS
    }
    for limit in LIMITS:
        if limit not in signals:
            inwards = rounded_towards(getattr(plant, limit), plan.dtype, up=loose_side(limit) < 0)
            plan.reals(f"step_{limit}", inwards, f"{limit} at the first step.")
    plan.multiply_adds += step_cost(qp).multiply_adds
    has_rates = any(part.name == "u_prev" for part in qp.parameters)
    return ControllerPlan(
        tables, plant.B.shape[1], list(signals.values()), signals.get("d"), has_rates, limits, state_sizes(qp)
    )


def legend(qp: ParametricQP, member: str) -> str:
    """The end of a member's comment: what each entry of its last axis is, or nothing if none has a label."""
    titles = [label.title() for label in labels_of(qp.plant.labels if qp.plant else (), member)]
    text = ", ".join(f"[{k}] {title}" for k, title in enumerate(titles) if title)
    text = "".join(character if character.isprintable() else " " for character in text)
    # These pairs would end the comment, open another, or begin a trigraph.
    return text and ": " + re.sub(r"(?<=[*/])(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)", " ", text)
