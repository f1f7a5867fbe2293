"""What a validation found, as figures and in words."""

import math
from dataclasses import asdict, dataclass, field, fields, is_dataclass
from typing import Any

import numpy as np

from ...model.record import Tradeoff
from ...problem.tolerance import StatedTolerance, in_words
from ...solver.result import UNITS
from .certificate import Certificate
from .closed_loop import LoopCheck
from .comparison import Comparison
from .costs import ESTIMATES, Cost, Dearest, Searched
from .estimate import ESTIMATED_TARGET, NEEDS_UNICORN, has_unicorn

_MOST_LISTED = 24
_USUAL_CYCLES, _USUAL_CLOCK = 2.1, 168e6
"""For an instruction on a Cortex-M4F, where they were not estimated; and in Hz, where none was given."""
_IN_WORDS = {
    "instructions": "{} instructions",
    "cycles": "{} cycles",
    "seconds": "{}",
    "estimated_cycles": "an estimated {} cycles",
    "estimated_seconds": "or {}",
}


@dataclass(frozen=True)
class Report:
    """What `validate` returns. docs/validation.md explains each field.

    failures: the reason for each check that failed, by the check's name.
    Shares and errors are over the feasible instances. Memory is in bytes. None is what was not measured.
    """

    name: str
    target: str
    dtype: str
    fingerprint: str
    failures: dict[str, str]
    samples: int
    seed: int
    feasible: int
    infeasible: int
    no_optimum: int
    undecided: int
    infeasible_detected: int
    borderline: int
    probes: int
    probes_solved: float | None
    corners: int
    corners_solved: float | None
    tol: StatedTolerance
    tol_bounds: str
    check: str
    within_tol: float | None
    solved: float | None
    solved_within_tol: float | None
    required: float
    worst_error: float | None
    worst_solved_error: float | None
    reference_error: float | None
    status_differences: int
    instructions: Cost | None
    cycles: Cost | None
    seconds: Cost | None
    estimated_cycles: Cost | None
    estimated_seconds: Cost | None
    clock: float | None
    searched: Searched
    closed_loop: LoopCheck | None
    max_multiply_adds: int
    max_divisions: int
    max_instructions: int | None
    out_of_budget: int
    flash: int | None
    ram: int
    stack: int | None
    stack_bound: int | None
    certificate: Certificate
    dynamics_error: float | None
    _instances: Comparison = field(repr=False, compare=False)
    _least_tol: float = field(repr=False, compare=False)
    _tradeoff: Tradeoff | None = field(repr=False, compare=False)

    @property
    def passed(self) -> bool:
        return not self.failures

    def as_dict(self) -> dict[str, Any]:
        """The figures in JSON's types. One that is not finite becomes None."""
        facts = {f.name: _plain(getattr(self, f.name)) for f in fields(self) if not f.name.startswith("_")}
        facts["certificate"]["statement"] = str(self.certificate)
        return {"passed": self.passed, **facts}

    def __str__(self) -> str:
        lines = [*self.failures.values(), *_cap(self), _counts(self), *_accuracy(self), *_loop(self)]
        lines += [*_costs(self), _memory(self)]
        # A controller that was judged by its loops is not meant to solve each instance.
        if self.feasible and self.passed and not (self._tradeoff and self.out_of_budget):
            lines += [self.certificate.claim, self.certificate.caveat]
        title = f"{self.name} ({self.dtype}) on {self.target}: {'passed' if self.passed else 'FAILED'}"
        return "\n  ".join([title, *lines])


def percent(share: float) -> str:
    """Rounded down, so that 100% means all."""
    return f"{math.floor(10_000 * share + 1e-6) / 100:g}%"


def amount(value: float, unit: str) -> str:
    if not unit.endswith("seconds"):
        return f"{value:,.0f}"
    return f"{value * 1e6:.3g} us" if value < 0.9995e-3 else f"{value * 1e3:,.2f} ms"


def unit_title(unit: str, clock: float | None) -> str:
    if unit == "estimated_seconds" and clock:
        return f"Estimated time at {clock / 1e6:g} MHz"
    return unit.replace("seconds", "time").replace("_", " ").capitalize()


def exact_values(values: Any, dtype: str) -> str:
    """With all the digits of the solver's type, since a worst case may lie on a knife's edge."""
    if isinstance(values, list):
        return f"[{', '.join(exact_values(value, dtype) for value in values)}]"
    return str(np.dtype(dtype).type(values))


def _plain(value: Any) -> Any:
    if is_dataclass(value) and not isinstance(value, type):
        value = asdict(value)
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def cap_as_time(report: Report) -> str:
    """At the rate of cycles to instructions that the dearest solve had."""
    dearest, clock, rate = report.searched.any, report.clock or _USUAL_CLOCK, _USUAL_CYCLES
    if dearest.estimated_cycles and dearest.instructions and report.dtype == "float32":
        rate = dearest.estimated_cycles / dearest.instructions
    cycles = float(f"{rate * (report.max_instructions or 0):.2g}")
    return f"about {cycles:,.0f} cycles, or {amount(cycles / clock, 'seconds')} at {clock / 1e6:g} MHz"


def _cap(report: Report) -> list[str]:
    if not report.max_instructions:
        caps = f"{report.max_multiply_adds:,} multiply-adds and {report.max_divisions:,} divisions"
        return [f"Cap for any input: {caps}."]
    lines = [
        f"Cap for any input: {report.max_instructions:,} instructions, which cut {report.out_of_budget:,} "
        f"feasible instances short. In float32 on a Cortex-M4F that is {cap_as_time(report)}."
    ]
    if tradeoff := report._tradeoff:
        verdict = "good" if tradeoff.chosen.is_good else "NOT good"
        lines.append(f"Training found its closed loops {verdict}: {tradeoff.chosen}.")
    return lines


def _counts(report: Report) -> str:
    parts = [f"{report.feasible:,} feasible"]
    if report.infeasible:
        parts.append(f"{report.infeasible:,} infeasible ({report.infeasible_detected:,} reported as such)")
    if report.borderline:
        parts.append(f'{report.borderline:,} of them feasible to within tol and "solved"')
    if report.no_optimum:
        kind = "unbounded or not convex" if report.dynamics_error is None else "whose plan is not finite"
        parts.append(f"{report.no_optimum:,} {kind}")
    if report.undecided:
        parts.append(f"{report.undecided:,} that no other solver could decide")
    return f"Instances: {', '.join(parts)}."


def _accuracy(report: Report) -> list[str]:
    if report.within_tol is None or report.solved is None:
        return []
    is_nonlinear = report.dynamics_error is not None
    against = "the exact optimum of the last QP, from cold" if is_nonlinear else "OSQP"
    lines = [
        f"Against {against}: {percent(report.within_tol)} within tol={in_words(report.tol)}, "
        f'{percent(report.solved)} "solved" by a {report.check} check, worst error {report.worst_error:.2g}.'
    ]
    if report.tol_bounds != "output error":
        lines.append("The optimum is not unique, so tol bounds the KKT residuals.")
    elif not isinstance(report.tol, float):
        lines.append(f"Each output's error is scaled so that its tol becomes {report._least_tol:g}.")
    if report.probes_solved is not None:
        solved = percent(report.probes_solved)
        lines.append(f'At {report.probes:,} corners and edges: {solved} of the feasible ones "solved".')
    is_poor_at_corners = report.corners_solved is not None and report.corners_solved < 0.5
    if is_nonlinear:
        most = f"{report.dynamics_error:.2g}"
        lines.append(f"Against Python: the dynamics and their derivatives differ by at most {most}.")
    elif is_poor_at_corners and "corners" not in report.failures:
        lines.append(
            f"WARNING: only {percent(report.corners_solved or 0)} of {report.corners:,} feasible corners are "
            '"solved". Real parameters often lie there, as a limit that is switched to zero does.'
        )
    if report.reference_error is not None:
        lines.append(
            f"Against the float64 reference: outputs differ by at most {report.reference_error:.2g}."
        )
    return lines


def _loop(report: Report) -> list[str]:
    if (loop := report.closed_loop) is None:
        return []
    line = f'In closed loop: {loop.steps:,} steps, {loop.unsolved:,} feasible but not "solved"'
    if report.dynamics_error is None or loop.estimate_error > 0:
        line += f", estimates within {loop.estimate_error:.2g} of the reference's"
    if unit := next((unit for unit in UNITS if getattr(loop, unit) is not None), None):
        line += f", at most {_IN_WORDS[unit].format(amount(getattr(loop, unit), unit))} a step"
    return [f"{line}."]


def _costs(report: Report) -> list[str]:
    lines = []
    for unit in (*UNITS, *ESTIMATES):
        if (cost := getattr(report, unit)) is not None:
            figures = f"mean {amount(cost.mean_of_all, unit)}, worst {amount(cost.worst_of_all, unit)}"
            if 0 < report.feasible < report.samples:
                figures = (
                    f"mean {amount(cost.mean, unit)}, worst {amount(cost.worst, unit)} if feasible; "
                    f"{figures} over all"
                )
            lines.append(f"{unit_title(unit, report.clock)}: {figures}.")
    if report.estimated_cycles is not None:
        lines.append("Estimates are from Arm's timings for the Cortex-M4, with no wait states or interrupts.")
    elif report.target == ESTIMATED_TARGET and not has_unicorn():
        lines.append(f"{NEEDS_UNICORN}.")
    return [*lines, *_searched(report)]


def _searched(report: Report) -> list[str]:
    searched = report.searched
    lines = [f"Searched worst case, of {searched.tried:,} tried: {_dearest(report, searched.any)}."]
    if searched.solved is not None and searched.any.status != "solved":
        lines.append(f"Searched worst case with an answer: {_dearest(report, searched.solved)}.")
    if searched.unsolved:
        lines.append(f'Of the {searched.checked:,} dearest, {searched.unsolved:,} feasible but not "solved".')
    return lines


def _dearest(report: Report, dearest: Dearest) -> str:
    figures = [
        words.format(amount(value, unit))
        for unit, words in _IN_WORDS.items()
        if (value := getattr(dearest, unit)) is not None
    ] or [f"{dearest.iterations + dearest.finish_steps:,} steps"]
    where, unlisted, room = [], [], _MOST_LISTED
    for name, values in dearest.parameters.items():
        if np.size(values) <= room:
            room -= np.size(values)
            where.append(f"{name}={exact_values(values, report.dtype)}")
        else:
            unlisted.append(name)
    if unlisted:
        where.append(f"the {', '.join(unlisted)} that the JSON gives")
    return f'{", ".join(figures)}; "{dearest.status}" at {", ".join(where)}'


def _memory(report: Report) -> str:
    sizes = {
        "flash": report.flash,
        "RAM": report.ram,
        "stack": report.stack,
        "stack bound": report.stack_bound,
    }
    return "Bytes: " + ", ".join(f"{what} {size:,}" for what, size in sizes.items() if size is not None) + "."
