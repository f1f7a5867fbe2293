"""The active-set finish on one instance: the reference for runtime_c/dense/wq_finish.h."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...problem.arrays import Array, Indices, largest
from ..constants import FAINT, FINE_FLOOR, IGNORED, PIVOT_ROUNDINGS, SUM_SPREAD, SUSPICION
from ..meter import Meter
from ..precision import Precision
from ..result import INACCURATE, INFEASIBLE, SOLVED
from ..wide_finish import shares
from .form import DenseForm
from .working_set import WorkingSet

REFINEMENTS = 3


@dataclass(frozen=True)
class Limits:
    """error: how far v may be from the optimum.
    scale: how many times further out than the box theta is, and at least one.
    radius: no feasible v is longer.
    steps: the cap on rows added and dropped.
    refinements: of v, after verdicts that fail.
    """

    precision: Precision
    error: float
    scale: float
    radius: float
    steps: int
    refinements: int = REFINEMENTS


class Finish(WorkingSet):
    """A dual active-set method. `a0`, `lower` and `upper` cover the rows that this instance must check."""

    def __init__(
        self, form: DenseForm, limits: Limits, a0: Array, lower: Array, upper: Array, meter: Meter
    ) -> None:
        super().__init__(form, lower, upper, limits.precision.small_pivot, meter)
        self.limits, self.eps, self.a0 = limits, limits.precision.eps, a0.copy()
        self.sizes, self.radius = limits.scale * form.sizes, limits.radius
        self.v, self.a = np.zeros(form.n), a0.copy()
        self.error, self.drift, self.residuals = 0.0, 0.0, [0.0, 0.0]
        self.amplification, self.best = 1.0, (np.inf, self.v)
        self.from_v, self.size, self.crossed = form.pull is not None, 0.0, 0.0
        self.ignored = IGNORED * limits.error * (form.pull is None)
        self.row_eps, self.rounding = self.eps, 0.0

    def start(self, reflected: Array) -> None:
        """Take as the working set the rows where the iterations' reflected point is out of bounds."""
        count = reflected.size
        self.meter.charge("scan", count)
        sides = (reflected > self.upper[:count]) * 1.0 - (reflected < self.lower[:count])
        rows = np.flatnonzero(sides)
        self.add_independent(rows, sides[rows], stop=False)

    def run(self, is_accurate: Callable[["Finish", Array], bool]) -> int:
        """Return the status. `v` and `a` hold the last point. The check is given the held rows' gaps."""
        refinements = 0
        self.settle()
        while True:
            residual, violation, allowed = self.evaluate()
            if self.size > self.radius and self.proves_infeasible(self.y):
                return INFEASIBLE
            if self.steps >= self.limits.steps or self.is_noisy:
                return INACCURATE
            if (violation > allowed).any():
                if violation.max() + allowed < self.best[0]:
                    self.best = violation.max() + allowed, self.v
                if self.add_violated(violation, allowed):
                    return INFEASIBLE
                continue
            if is_accurate(self, residual):
                return SOLVED
            self.ignored = 0.0
            if self.rounded < self.best[0]:
                self.best = self.rounded, self.v
            if self.from_v and refinements == self.limits.refinements:
                return INACCURATE
            refinements += self.from_v
            self.refine(residual)

    @property
    def is_noisy(self) -> bool:
        return not self.residuals[1] <= self.limits.scale * self.form.noise_limit

    @property
    def rounded(self) -> float:
        """The violation that is put down to rounding."""
        return 4 * self.row_eps * self.size + 2 * self.residuals[0]

    def evaluate(self) -> tuple[Array, Array, float]:
        """The held rows' gaps, the violations to act on, and how much of one rounding explains."""
        self.a = self.a0 + self.M @ self.v
        residual, total = self.a[self.rows] - self.bounds(), float(np.abs(self.y).sum())
        length = float(np.sqrt(self.v @ self.v) if self.from_v else SUM_SPREAD * np.sqrt(self.y @ self.y))
        self.size = length if self.from_v else min(total, length)
        self.residuals = [float(largest(residual)), self.eps * total + self.crossed]
        allowed = self.rounded + self.ignored
        violation = np.maximum(self.a - self.upper, self.lower - self.a)
        if not self.uncached and (violation[: self.priority] > allowed).any():
            violation = violation[: self.priority]
        self.count_round(violation.size, int((violation > allowed).sum()))
        return residual, violation, allowed

    def count_round(self, rows: int, violated: int) -> None:
        slots, quick = len(self.slots), 0 if self.from_v else min(rows, self.priority)
        lengths, reached = self.form.lengths[quick:rows], self.form.lengths[self.rows]
        self.tally.update(
            rounds=1,
            round_slots=slots,
            scanned=rows * (1 + (bool(violated) != bool(self.steps))),
            quick=quick * slots,
        )
        if lengths.size:
            self.tally["combined"] += int(reached.sum())
            self.tally["from_v"] += int(np.minimum(lengths, reached.max(initial=2)).sum())
        if self.meter.tariff:
            charge = self.meter.charge
            charge("round", slots)
            charge("rows", rows)
            charge("scan", rows, times=1 + (bool(violated) != bool(self.steps)))
            charge("violated", violated)
            charge("gram", quick * slots)
            charge("combine", slots, times=bool(lengths.size))
            charge("entries", int(lengths.sum()))

    def add_violated(self, violation: Array, allowed: float) -> bool:
        """Add the most violated row, then the others, and settle. Returns whether it proves a conflict."""
        worst, small = int(violation.argmax()), self.limits.precision.small_pivot
        sides = np.where(self.a > self.upper, 1.0, -1.0)
        self.least_pivot = small * (SUSPICION if violation[worst] < self.limits.error else 1.0)
        self.append(np.array([worst]), sides[[worst]])
        self.count_add(worst, kept=True)
        self.steps += 1
        disproved = is_rounding = False
        if self.factor()[-1] < self.least_pivot:
            self.meter.charge("dependent", len(self.slots))
            ray = self.last_ray()
            is_rounding = self.excess(ray, self.a, self.size) <= 0 or (
                self.rounding > 0 and self.rows_pin_each_other(ray, FAINT)
            )
            disproved = not is_rounding and self.push_in(ray, float(violation[worst]))
        else:
            rows = np.flatnonzero(violation > allowed)
            rows = rows[rows != worst][: max(self.limits.steps - self.steps, 0)]
            if rows.size:
                self.steps += self.add_independent(rows, sides[rows], stop=True)
        self.least_pivot = small
        if is_rounding:
            self.ignored, self.from_v = 2 * float(violation[worst]) if self.from_v else self.ignored, True
            self.slots.pop()
            self.remove_last()
        elif not disproved:
            self.settle()
        return disproved

    def push_in(self, ray: Array, violation: float) -> bool:
        """As wq_dependent.h: the last row pushes another out, or stays. Returns whether it conflicts."""
        leaving = self.ratio_test(ray, FINE_FLOOR * self.limits.error)
        is_clear = leaving is not None and abs(ray[leaving]) > FAINT
        along = abs(self.y[leaving] / ray[leaving]) if is_clear else np.inf
        pivot = self.least_pivot + PIVOT_ROUNDINGS * self.eps * float(ray[:-1] @ ray[:-1])
        if self.rounding or violation <= along * pivot:
            self.meter.charge("combine", len(self.slots))
            self.meter.charge("proof", len(self.slots), times=not is_clear)
            if self.proves_infeasible(ray):
                return True
            pivot = max(float(self.R[-1, -1] ** 2), 4 * self.eps**2)
        if leaving is not None and violation > along * pivot:
            self.y = self.y + along * ray
            self.y[self.y * self.sides < 0] = 0.0
            row = self.slots.pop()
            self.drop(leaving)
            self.count_add(row, kept=True)
        return False

    def noise(self, rows: Indices, bounds: Array, size: float) -> Array:
        """What rounding may have done to these rows' values, and to these bounds of theirs."""
        return np.asarray(self.row_eps * (self.sizes[rows] + 2 * np.abs(bounds) + size + self.drift))

    def held_noise(self) -> Array:
        return self.noise(self.rows, self.bounds(), self.size)

    def excess(self, ray: Array, a: Array, size: float) -> float:
        """How far this combination of the working set is violated at `a`, beyond what rounding explains."""
        bounds = self.bounds()
        return float(ray @ (a[self.rows] - bounds) - 4 * np.abs(ray) @ self.noise(self.rows, bounds, size))

    def proves_infeasible(self, ray: Array) -> bool:
        """Farkas' lemma: whether the rows combined by `ray` exclude every v within the radius."""
        gap, normal = self.excess(ray, self.a0, 0.0), self.combine(ray)
        blur = 2 * np.abs(ray[ray * self.sides < 0]).sum() + 2 * self.eps * np.abs(ray).sum()
        return bool(gap > self.radius * (np.sqrt(normal @ normal) + blur))

    def settle(self) -> None:
        """Move y to the optimum of the working set, dropping rows whose multipliers would change sign."""
        while self.steps < self.limits.steps:
            self.meter.charge("solve", len(self.slots))
            target = self.solve(self.a0[self.rows] - self.bounds())
            wrong = target * self.sides < 0
            if not wrong.any():
                self.y = target
                break
            stops = np.where(wrong, shares(self.y, target), np.inf)
            blocking = int(stops.argmin())
            if self.y[blocking]:
                self.y = self.y + stops[blocking] * (target - self.y)
                self.y[self.y * self.sides < 0] = 0.0
            self.drop(blocking)
        self.crossed = 0.0
        self.from_v |= self.uncached
        self.v = -self.y @ self.M[self.rows]

    def refine(self, residual: Array) -> None:
        self.meter.charge("refine", len(self.slots))
        if self.from_v:
            self.count_sweep("forward")
            step = self.solve(residual)
            self.y, self.v = self.y + step, self.v - self.combine(step)
            self.crossed += float(np.abs(self.y[self.y * self.sides < 0]).sum())
            self.y[self.y * self.sides < 0] = 0.0
        else:
            self.from_v = True

    def best_point(self, a0: Array) -> Array:
        """As wq_best_point.h: of the last v, the unconstrained one and the best, the least violated."""
        points = np.stack([self.v, np.zeros_like(self.v), self.best[1]])
        values = a0 + points @ self.M.T
        violations = np.maximum(values - self.upper, self.lower - values).max(axis=1, initial=0.0)
        return np.asarray(
            points[(np.nan_to_num(violations, nan=np.inf) - [self.limits.error, 0, 0]).argmin()]
        )
