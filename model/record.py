"""What training saw and tried. It is kept in the model for reports, and has no effect on a solve."""

from dataclasses import dataclass

from ..problem.arrays import Array


@dataclass(frozen=True)
class Trial:
    """One candidate of the search, judged on the selection sample.

    rows: how many it iterates on. solved: the share of feasible instances solved and within tol.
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
class Record:
    """source: "box", "logged" or "function". infeasible: the share of draws dropped as having no optimum.
    float32_solved: the share that is still solved with float32's allowance for rounding.
    target: the share of feasible instances that training aimed to solve, and that validation requires.
    dearest: the feasible instances in the box on which the last search found it to work longest, if any.
    asked: the options that training was given, as JSON. drawn: a hash of its samples. Old files lack both.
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
