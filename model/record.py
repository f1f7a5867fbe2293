"""What training saw and tried. It is kept in the model for reports, and has no effect on a solve."""

import json
from dataclasses import asdict, dataclass
from typing import Any

from ..problem.arrays import Array
from ..solver.method import Method


@dataclass(frozen=True)
class Trial:
    """One candidate of the search, judged on the selection sample.

    rows: how many it iterates on. solved: the share of feasible instances solved and within tol, in float32.
    The costs are estimates, for float32 on a Cortex-M4F: instructions, and bytes.
    """

    form: str
    finish: bool
    retunes: bool
    hidden: tuple[int, ...]
    direct: bool
    iterations: int
    rows: int
    solved: float
    mean_instructions: int
    worst_instructions: int
    flash: int
    ram: int


@dataclass(frozen=True)
class Curve:
    """The median and the 99th percentile of the output error after 1, 2, ... iterations, with no finish."""

    label: str
    median: Array
    worst_percent: Array


@dataclass(frozen=True)
class Grade:
    """A controller with this cap against the exact one, on the same closed-loop runs. All but cap are shares.

    mean_cost, worst_cost: how much more the mean run and the worst run cost. Here and below,
        the worst is that of a thousand.
    violation: the furthest that it passes a bound, of that bound's size, beyond what the exact one must.
    lost: of the runs that a push made infeasible or put outside the box, those that it does far worse on.
    allowed: the most that mean_cost may be, in good loops.
    """

    cap: int
    mean_cost: float
    worst_cost: float
    violation: float
    lost: float
    allowed: float = 0.01

    def ratios(self, limits: tuple[float, float, float, float]) -> list[float]:
        """Each of the four, over its limit."""
        found = (self.mean_cost, self.worst_cost, self.violation, self.lost)
        return [value / limit for value, limit in zip(found, limits, strict=True)]

    @property
    def is_good(self) -> bool:
        return max(self.ratios(self.limits)) <= 1

    @property
    def limits(self) -> tuple[float, float, float, float]:
        return self.allowed, *GOOD[1:]

    def __str__(self) -> str:
        words = (
            f"against exact solves the mean run costs {self.mean_cost:+.2%} and the worst "
            f"{self.worst_cost:+.1%}, and no bound is passed by more than {self.violation:.1%}"
        )
        return words + f", but {self.lost:.1%} of pushed runs go far worse" * (self.lost > GOOD[3])


GOOD = (0.01, 0.1, 0.1, 0.05)
"""The most that each of a `Grade`'s four shares may be."""


@dataclass(frozen=True)
class Tradeoff:
    """chosen: on `runs` runs of so many `steps`, that it was neither trained nor ranked on.
    tried, clipped: on the runs that it was chosen on. The second is the unconstrained law, clipped.
    """

    chosen: Grade
    tried: tuple[Grade, ...]
    clipped: Grade | None
    runs: int
    steps: int

    def summary(self) -> dict[str, Any]:
        def plain(grade: Grade) -> dict[str, Any]:
            figures = {key: value for key, value in asdict(grade).items() if key != "allowed"}
            return figures | {"good": grade.is_good}

        clipped = self.clipped and plain(self.clipped)
        return plain(self.chosen) | {"clipped_lqr": clipped, "tried": [plain(grade) for grade in self.tried]}


@dataclass(frozen=True)
class Record:
    """source: "box", "logged" or "function". infeasible: the share of draws dropped as having no optimum.
    chosen: where float32 solves too little, its share is float64's. float32_solved: the share in float32.
    target: the share of feasible instances that training aimed to solve, and that validation requires.
    dearest: the feasible instances in the box on which the last search found it to work longest, if any.
    asked: the options that training was given, as JSON. drawn: a hash of its samples. Old files lack both.
    tradeoff: how the closed loops did against the cap, if a cap made training judge them.
    """

    seed: int
    loss: str
    source: str
    infeasible: float
    chosen: Trial
    trials: tuple[Trial, ...]
    curves: tuple[Curve, ...]
    float32_solved: float
    target: float
    dearest: Array | None = None
    asked: str = ""
    drawn: str = ""
    tradeoff: Tradeoff | None = None

    @property
    def has_default_cap(self) -> bool:
        """Whether any cap is known to be training's own, which is meant to cut nothing short."""
        return bool(self.asked) and not json.loads(self.asked).get("max_instructions")


def blank_record(method: Method, seed: int, loss: str, source: str, target: float) -> Record:
    """For a method that has not been judged. It is taken to solve everything."""
    retunes, iterations, rows = method.stopping.retunes, method.stopping.iterations, method.steps.rho.size
    trial = Trial(method.form.name, method.finishes, retunes, (), False, iterations, rows, 1.0, 0, 0, 0, 0)
    return Record(seed, loss, source, 0.0, trial, (), (), 1.0, target)
