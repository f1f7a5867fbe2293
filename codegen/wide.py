"""Plans what the wide finish needs in every form."""

from dataclasses import dataclass

from ..solver.wide_problem import WideSettings
from .plan import WIDE_MULTIPLY_ADDS, Plan


@dataclass(frozen=True)
class WideWork:
    """The most wide multiply-adds in each part of a form's wq_system.h.

    start: holding the guess. scan: every row's value. change: of the factor, for one step.
    """

    start: int
    residual: int
    solve: int
    scan: int
    change: int
    outputs: int
    pivots: int


def plan_wide(plan: Plan, settings: WideSettings, variables: int, rows: int, work: WideWork) -> None:
    size = variables + settings.capacity
    plan.reals("tolerances", settings.tolerances, "How far each output may be from the optimum.")
    for name in ("point", "step", "direction", "spare"):
        plan.buffer(name, size, "wide", "wide")
    for name, count in (
        ("residual", size),
        ("noise", size),
        ("terms", variables),
        ("side", rows),
        ("shift", rows),
    ):
        plan.buffer(name, count, stage="wide")
    plan.buffer("row", settings.capacity, "int32", "wide")
    # A round may measure, test for a conflict, take a conjugate direction, and look at each row three times.
    each_round = 3 * work.residual + work.solve + 3 * work.scan + work.change + 12 * (size + rows)
    once = 2 * work.start + 4 * work.solve + 7 * work.outputs + each_round
    plan.multiply_adds += WIDE_MULTIPLY_ADDS * (once + settings.max_rounds * each_round)
    plan.divisions += (settings.max_rounds + 1) * (3 * size + rows + work.pivots)
