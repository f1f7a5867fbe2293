"""Plans what the polish needs in every form."""

from dataclasses import dataclass

from ..solver.constants import threshold
from ..solver.polish import PolishSettings
from .plan import EXTENDED_MULTIPLY_ADDS, Plan


@dataclass(frozen=True)
class PolishWork:
    """The most extended multiply-adds in each part of a form's wq_system.h.

    start: holding the guess. scan: every row's value. change: of the factor, for one step.
    """

    start: int
    residual: int
    solve: int
    scan: int
    change: int
    outputs: int
    pivots: int


def plan_polish(plan: Plan, settings: PolishSettings, variables: int, rows: int, work: PolishWork) -> None:
    size = variables + settings.capacity
    plan.reals("tolerances", settings.tolerances, "How far each output may be from the optimum.")
    for name in ("point", "step", "direction", "spare"):
        plan.buffer(name, size, "ext", "polish")
    for name, count in (
        ("residual", size),
        ("noise", size),
        ("terms", variables),
        ("side", rows),
        ("shift", rows),
    ):
        plan.buffer(name, count, stage="polish")
    plan.buffer("row", settings.capacity, "int32", "polish")
    # A round may measure, test for a conflict, take a conjugate direction, and look at each row three times.
    each_round = 3 * work.residual + work.solve + 3 * work.scan + work.change + 12 * (size + rows)
    wedges = int(threshold("POLISH_WEDGES")) * (work.solve + 2 * work.residual + 2 * work.outputs + 6 * size)
    once = 2 * work.start + 4 * work.solve + 7 * work.outputs + each_round + wedges
    plan.multiply_adds += EXTENDED_MULTIPLY_ADDS * (once + settings.max_rounds * each_round)
    plan.divisions += (settings.max_rounds + 1) * (3 * size + rows + work.pivots)
