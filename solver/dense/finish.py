"""The active-set finish on one instance: the reference for runtime_c/dense/wq_finish.h.

It takes the same steps as the C code, but refactors by QR where the C code updates an LDL' factor.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dgeqrf, dtrtrs

from ...problem.arrays import Array, Indices, Mask, largest
from ..constants import SUM_SPREAD
from ..meter import Meter
from ..precision import Precision
from ..result import INACCURATE, INFEASIBLE, SOLVED
from ..wide_finish import shares
from .form import DenseForm

REFINEMENTS = 3
SPARE_SLOTS = 6


def slot_count(form: DenseForm) -> int:
    """Room in the C code's factor. A dropped row keeps its slot until room runs out."""
    return 4 * -(-(min(form.m, form.n + 1) + SPARE_SLOTS) // 4)


def priority_rows(form: DenseForm) -> int:
    """The rows that every round checks. The others wait until these hold, unless they are few."""
    return form.checked if 2 * form.checked <= 3 * form.iterated else 8 * -(-form.iterated // 8)


@dataclass(frozen=True)
class Limits:
    """error: how far v may be from the optimum.
    scale: how many times further out than the box theta is, and at least one.
    radius: no feasible v is longer.
    steps: the cap on rows added and dropped.
    """

    precision: Precision
    error: float
    scale: float
    radius: float
    steps: int


class Finish:
    """A dual active-set method. `a0`, `lower` and `upper` cover the rows that this instance must check.

    `tally` counts the work that the C code would do, for the cost model. `meter` is charged for most of it.
    """

    def __init__(
        self, form: DenseForm, limits: Limits, a0: Array, lower: Array, upper: Array, meter: Meter
    ) -> None:
        self.meter = meter
        self.form, self.limits, self.eps = form, limits, limits.precision.eps
        self.M, self.a0, self.lower, self.upper = form.M[: a0.size], a0.copy(), lower, upper
        self.sizes, self.radius = limits.scale * form.sizes, limits.radius
        self.rows: Indices = np.zeros(0, np.int64)
        self.sides, self.y = np.zeros(0), np.zeros(0)
        self.R = np.zeros((0, 0))
        self.v, self.a = np.zeros(form.n), a0.copy()
        self.slots: list[int] = []
        self.steps, self.error, self.drift, self.residuals = 0, 0.0, 0.0, [0.0, 0.0]
        self.amplification, self.best = 1.0, (np.inf, self.v)
        self.from_v, self.size = form.pull is not None or a0.size > form.checked, 0.0
        self.priority, self.crossed = priority_rows(form), 0.0
        self.tally: Counter[str] = Counter()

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
                if (status := self.add_violated(violation, allowed)) is not None:
                    return status
                self.settle()
                continue
            if is_accurate(self, residual):
                return SOLVED
            if refinements == REFINEMENTS:
                return INACCURATE
            refinements += 1
            self.refine(residual)

    @property
    def is_noisy(self) -> bool:
        return not self.residuals[1] <= self.limits.scale * self.form.noise_limit

    def evaluate(self) -> tuple[Array, Array, float]:
        """The held rows' gaps, the violations to act on, and how much of one rounding explains."""
        self.a = self.a0 + self.M @ self.v
        residual, total = self.a[self.rows] - self.bounds(), float(np.abs(self.y).sum())
        length = float(np.sqrt(self.v @ self.v) if self.from_v else SUM_SPREAD * np.sqrt(self.y @ self.y))
        self.size = length if self.from_v else min(total, length)
        self.residuals = [float(largest(residual)), self.eps * total + self.crossed]
        allowed = 4 * self.eps * self.size + 2 * self.residuals[0]
        violation = np.maximum(self.a - self.upper, self.lower - self.a)
        if (violation[: self.priority] > allowed).any():
            violation = violation[: self.priority]
        kind = "from_v" if self.from_v else "quick"
        self.tally["rounds"] += 1
        self.tally["round_slots"] += len(self.slots)
        self.tally["scanned"] += violation.size
        self.tally[kind] += (
            int(self.form.lengths[: violation.size].sum())
            if self.from_v
            else violation.size * len(self.slots)
        )
        if self.meter.tariff:
            self.charge_round(violation.size, int((violation > allowed).sum()))
        return residual, violation, allowed

    def charge_round(self, rows: int, violated: int) -> None:
        charge, slots = self.meter.charge, len(self.slots)
        charge("round", slots)
        charge("rows", rows)
        charge("scan", rows)
        charge("violated", violated)
        charge("near", times=violated + bool(violated) * self.rows.size)
        if self.from_v:
            charge("combine", slots)
            charge("entries", int(self.form.lengths[:rows].sum()))
        else:
            charge("gram", rows * slots)

    def bounds(self) -> Array:
        return np.where(self.sides > 0, self.upper[self.rows], self.lower[self.rows])

    def factor(self) -> Array:
        """Refactor, and return each row's squared distance from the rows before it."""
        count, n = self.rows.size, self.form.n
        self.R = np.zeros((count, count), order="F")
        if count and n:
            self.R[: min(count, n)] = dgeqrf(self.M[self.rows].T)[0][:count]
        pivots = self.R.diagonal() ** 2
        for k in np.flatnonzero(pivots < 1e-32):
            self.R[k, k] = 1e-16
        return np.asarray(pivots)

    def solve(self, right: Array) -> Array:
        """Solve with the Gram matrix of the working set."""
        self.count_sweep("back")
        return np.asarray(dtrtrs(self.R, dtrtrs(self.R, right, trans=1)[0])[0]) if right.size else right

    def count_sweep(self, kind: str) -> None:
        self.tally[f"{kind}_sweeps"] += 1
        self.tally[f"{kind}_slots"] += len(self.slots)
        self.tally[f"{kind}_area"] += len(self.slots) ** 2

    def combine(self, weights: Array, *, counted: bool = True) -> Array:
        self.tally["combined"] += counted * int(self.form.lengths[self.rows].sum())
        return np.asarray(weights @ self.M[self.rows])

    def append(self, rows: Indices, sides: Array) -> None:
        self.rows, self.sides = np.append(self.rows, rows), np.append(self.sides, sides)
        self.y = np.append(self.y, np.zeros(rows.size))

    def keep(self, which: Mask) -> None:
        self.rows, self.sides, self.y = self.rows[which], self.sides[which], self.y[which]

    def count_add(self, row: int, *, kept: bool) -> None:
        if len(self.slots) == slot_count(self.form):
            self.tally["moved"] += len(self.slots) ** 2
            self.meter.charge("compact", len(self.slots))
            self.slots = [slot for slot in self.slots if slot >= 0]
        self.count_sweep("forward")
        if row >= self.form.iterated or max(self.slots, default=0) >= self.form.iterated:
            self.tally["looked_up"] += len(self.slots)
            self.meter.charge("look_up", len(self.slots))
        if self.meter.tariff and row >= self.form.iterated:
            self.meter.charge("dot", times=1 + sum(slot >= self.form.iterated for slot in self.slots))
        self.meter.charge("add", len(self.slots))
        if kept:
            self.slots.append(row)

    def add_independent(self, rows: Indices, sides: Array, *, stop: bool) -> int:
        """Add these rows in order. At one that nearly depends on those before it, skip it or stop.

        Returns how many were tried.
        """
        old, tried = self.rows.size, rows.size
        self.append(rows, sides)
        while (weak := np.flatnonzero(self.factor()[old:] < self.limits.precision.small_pivot)).size:
            places = np.arange(self.rows.size) - old
            self.keep(places < weak[0] if stop else places != weak[0])
            tried = int(weak[0]) + 1 if stop else tried
        kept = set(self.rows.tolist())
        for row in rows[:tried].tolist():
            self.count_add(row, kept=row in kept)
        return tried

    def add_violated(self, violation: Array, allowed: float) -> int | None:
        """Add the most violated row, and then the others. Returns a status if that ends the run."""
        worst = int(violation.argmax())
        sides = np.where(self.a > self.upper, 1.0, -1.0)
        self.append(np.array([worst]), sides[[worst]])
        self.count_add(worst, kept=True)
        self.steps += 1
        if self.factor()[-1] < self.limits.precision.small_pivot:
            return self.admit_dependent()
        rows = np.flatnonzero(violation > allowed)
        rows = rows[rows != worst][: max(self.limits.steps - self.steps, 0)]
        if rows.size:
            self.steps += self.add_independent(rows, sides[rows], stop=True)
        return None

    def last_ray(self) -> Array:
        """The weights with which the last row and those that it nearly depends on cancel."""
        self.count_sweep("back")
        others = dtrtrs(self.R[:-1, :-1], -self.R[:-1, -1])[0] if self.rows.size > 1 else []
        return np.asarray(np.append(others, 1.0) * self.sides[-1])

    def remove_last(self) -> None:
        self.keep(np.arange(self.rows.size) < self.rows.size - 1)
        self.factor()

    def admit_dependent(self) -> int | None:
        """The last row nearly depends on the others: it is rounding, a proof, or about to push one out."""
        self.meter.charge("dependent", len(self.slots))
        ray = self.last_ray()
        if self.excess(ray, self.a) > 0:
            return INFEASIBLE if self.proves_infeasible(ray) else None
        status, self.from_v = INACCURATE if self.from_v else None, True
        self.slots.pop()
        self.remove_last()
        return status

    def noise(self, rows: Indices, bounds: Array) -> Array:
        """What rounding may have done to these rows' values, and to these bounds of theirs."""
        return np.asarray(self.eps * (self.sizes[rows] + 2 * np.abs(bounds) + self.size + self.drift))

    def held_noise(self) -> Array:
        return self.noise(self.rows, self.bounds())

    def excess(self, ray: Array, a: Array) -> float:
        """How far this combination of the working set is violated at `a`, beyond what rounding explains."""
        return float(ray @ (a[self.rows] - self.bounds()) - 4 * np.abs(ray) @ self.held_noise())

    def proves_infeasible(self, ray: Array) -> bool:
        """Farkas' lemma: whether the rows combined by `ray` exclude every v within the radius."""
        gap, normal = self.excess(ray, self.a0), self.combine(ray)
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
        self.from_v |= bool((self.rows >= self.form.iterated).any())
        self.v = -self.combine(self.y, counted=self.from_v)

    def drop(self, place: int) -> None:
        slot = self.slots.index(int(self.rows[place]))
        self.slots[slot] = -1
        while self.slots and self.slots[-1] < 0:
            self.slots.pop()
        behind = max(len(self.slots) - slot - 1, 0)
        self.meter.charge("drop", behind + 1)
        self.tally.update(drops=1, drop_slots=behind, drop_area=behind**2)
        self.steps += 1
        self.keep(np.arange(self.rows.size) != place)
        self.factor()

    def refine(self, residual: Array) -> None:
        self.meter.charge("refine", len(self.slots))
        if self.from_v:
            self.count_sweep("forward")
            step = self.solve(residual)
            self.y, self.v = self.y + step, self.v - self.combine(step)
            self.crossed += float(np.abs(self.y[self.y * self.sides < 0]).sum())
            self.y[self.y * self.sides < 0] = 0.0
        else:
            self.from_v, self.v = True, -self.combine(self.y)

    def best_point(self, a0: Array) -> Array:
        """As wq_best_point.h: of the last v, the unconstrained one and the best, the least violated."""
        points = np.stack([self.v, np.zeros_like(self.v), self.best[1]])
        values = a0 + points @ self.M.T
        violations = np.maximum(values - self.upper, self.lower - values).max(axis=1, initial=0.0)
        return np.asarray(
            points[(np.nan_to_num(violations, nan=np.inf) - [self.limits.error, 0, 0]).argmin()]
        )
