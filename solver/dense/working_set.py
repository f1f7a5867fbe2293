"""The rows that the finish holds: the reference for runtime_c/dense/wq_working_set.h.

It refactors by QR where the C code updates an LDL' factor.
"""

from collections import Counter

import numpy as np
from scipy.linalg.lapack import dgeqrf, dtrtrs

from ...problem.arrays import Array, Indices, Mask
from ..meter import Meter
from ..padding import STAIR_ROWS, padded
from .form import DenseForm

_SPARE_SLOTS = 6


def slot_count(form: DenseForm) -> int:
    """Room in the C code's factor. A dropped row keeps its slot until room runs out."""
    return 4 * -(-(min(form.m, form.n + 1) + _SPARE_SLOTS) // 4)


def priority_rows(form: DenseForm) -> int:
    """The rows that every round checks. The others wait until these hold, unless they are few."""
    to_panel = padded(form.iterated, STAIR_ROWS) - padded(form.iterated, 4)
    return form.checked if 2 * form.checked <= 3 * form.iterated else form.iterated + to_panel


class WorkingSet:
    """`tally` counts the work that the C would do, for the cost model. `meter` is charged for most."""

    def __init__(self, form: DenseForm, lower: Array, upper: Array, least_pivot: float, meter: Meter) -> None:
        self.form, self.M, self.lower, self.upper = form, form.M[: lower.size], lower, upper
        self.rows: Indices = np.zeros(0, np.int64)
        self.sides, self.y, self.R = np.zeros(0), np.zeros(0), np.zeros((0, 0))
        self.slots: list[int] = []
        self.steps, self.uncached, self.least_pivot, self.priority = (
            0,
            False,
            least_pivot,
            priority_rows(form),
        )
        self.tally: Counter[str] = Counter()
        self.meter = meter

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

    def combine(self, weights: Array) -> Array:
        self.tally["combined"] += int(self.form.lengths[self.rows].sum())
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
        if row >= self.form.iterated or self.uncached:
            dots = sum(max(slot, row) >= self.priority for slot in self.slots) + (row >= self.form.iterated)
            self.tally.update(looked_up=len(self.slots), dots=dots)
            self.meter.charge("look_up", len(self.slots))
            self.meter.charge("dot", times=dots)
        self.meter.charge("add", len(self.slots))
        if kept:
            self.slots.append(row)
            self.uncached |= row >= self.form.iterated

    def add_independent(self, rows: Indices, sides: Array, *, stop: bool) -> int:
        """Add these rows in order. At one that nearly depends on those before it, skip it or stop.

        Returns how many were tried.
        """
        old, tried = self.rows.size, rows.size
        self.append(rows, sides)
        while (weak := np.flatnonzero(self.factor()[old:] < self.least_pivot)).size:
            places = np.arange(self.rows.size) - old
            self.keep(places < weak[0] if stop else places != weak[0])
            tried = int(weak[0]) + 1 if stop else tried
        kept = set(self.rows.tolist())
        for row in rows[:tried].tolist():
            self.count_add(row, kept=row in kept)
        return tried

    def last_ray(self) -> Array:
        """The weights with which the last row and those that it nearly depends on cancel."""
        self.count_sweep("back")
        others = dtrtrs(self.R[:-1, :-1], -self.R[:-1, -1])[0] if self.rows.size > 1 else []
        return np.asarray(np.append(others, 1.0) * self.sides[-1])

    def remove_last(self) -> None:
        self.keep(np.arange(self.rows.size) < self.rows.size - 1)
        self.factor()

    def ratio_test(self, ray: Array, leeway: float) -> int | None:
        """The row whose multiplier first passes zero by `leeway`, along the ray of the last."""
        blocking = np.flatnonzero(ray * self.sides < 0)
        ratios = (np.abs(self.y[blocking]) + leeway) / np.abs(ray[blocking])
        return int(blocking[ratios.argmin()]) if blocking.size else None

    def rows_pin_each_other(self, ray: Array, unclear: float) -> bool:
        """Whether the rows that clearly take part all oppose each other, and outnumber their columns."""
        clear = np.abs(ray) > unclear
        clear[-1] = True
        opposed = (ray * self.sides > 0)[clear].all()
        return bool(opposed and clear.sum() > self.form.lengths[self.rows[clear]].max())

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
