"""The wide finish on one instance: the reference for runtime_c/kernels/wq_wide_finish.h.

Float64 stands in for the wide numbers of float32, which have nearly as many digits.
"""

from collections import Counter

import numpy as np

from ..problem.arrays import Array, Indices, largest
from . import constants as c
from .meter import Meter
from .precision import Precision
from .result import INACCURATE, INFEASIBLE, SOLVED
from .wide_problem import WideProblem, WideSettings


def scattered(count: int) -> Array:
    """As wq_scattered."""
    hashes = np.arange(count, dtype=np.uint32) ** 2 * np.uint32(2654435761)
    sizes: Array = 1 - ((hashes >> 19) & 0xFFF) / 2**13
    return np.where(hashes >> 31, -sizes, sizes)


def shares(start: Array, end: Array) -> Array:
    """As wq_share."""
    before = np.abs(start) + c.TIE_BREAK
    return np.asarray(before / (before + np.abs(end)))


class WideFinish:
    """`point` is the variables, then a multiplier for each held row. `tally` counts work for the cost model.

    growth: the instance's `scale` and `spread`, as in a batch.
    """

    def __init__(
        self,
        problem: WideProblem,
        settings: WideSettings,
        precision: Precision,
        growth: tuple[float, float],
        meter: Meter,
    ) -> None:
        self.problem, self.settings, self.precision = problem, settings, precision
        (self.scale, self.spread), self.meter, self.is_factored = growth, meter, False
        self.n, self.floor = problem.gradient.offset.size, c.WIDE_FLOOR * settings.limit
        self.transposed = problem.rows.matrix.T, problem.rows.sizes.T
        self.held: Indices = np.zeros(0, np.int64)
        self.side, self.shift = np.zeros((2, problem.lower.size))
        self.point = self.residual = self.noise = self.direction = np.zeros(self.n)
        self.steps, self.rounds_on_set, self.converged = 0, 0, False
        self.last_measure, self.last_product = np.inf, 0.0
        self.tally: Counter[str] = Counter()

    @property
    def x(self) -> Array:
        return self.point[: self.n]

    @property
    def signs(self) -> Array:
        """That the multipliers must have, or 0 for an equality."""
        return np.asarray((self.side * (self.problem.lower != self.problem.upper))[self.held])

    @property
    def residuals(self) -> list[float]:
        return [float(largest(self.residual[self.n :])), float(largest(self.residual[: self.n]))]

    def start(self, x: Array, rows: Indices, sides: Array, y: Array) -> None:
        room = np.s_[: self.settings.capacity]
        self.held, self.side[rows[room]] = rows[room], sides[room]
        self.point = np.concatenate([x, np.where(y[room] * self.signs > 0, y[room], 0.0)])
        self.point[~np.isfinite(self.point)] = 0.0
        self.tally.update(wide_starts=1, wide_first_rows=self.held.size, wide_first_area=self.held.size**2)
        self.meter.charge("wide_start")
        for slot in range(self.held.size):
            self.meter.charge("wide_hold", slot)

    def run(self) -> int:
        for _ in range(self.settings.max_rounds):
            measure = self.measure()
            self.rounds_on_set += 1
            if measure <= (1.0 if self.rounds_on_set <= c.WIDE_STRICT_ROUNDS else c.WIDE_LENIENCY):
                if not self.hold_worst(0.0):
                    self.hold_touching()
                    self.converged = True
                    return SOLVED if self.is_accurate() else INACCURATE
            else:
                step = self.solve(-self.residual)
                if not np.isfinite(step).all():
                    break
                self.meter.charge("wide_move", self.held.size)
                status = self.find_conflict(step) if self.rows_resist(step) else None
                if status == INFEASIBLE:
                    return INFEASIBLE
                if status is None:
                    self.move(self.choose_move(step, measure))
            if self.steps >= self.settings.max_steps or self.rounds_on_set >= c.WIDE_PATIENCE:
                break
        return INACCURATE

    def solve(self, right: Array) -> Array:
        self.tally.update(wide_solves=1, wide_solved_rows=self.held.size, wide_area=self.held.size**2)
        self.meter.charge("wide_solve", self.held.size)
        self.meter.charge("wide_factor", times=not self.is_factored)
        self.is_factored = True
        return self.problem.solve(self.held, right)

    def on_all_rows(self, weights: Array) -> Array:
        spread = np.zeros(self.side.size)
        spread[self.held] = weights
        return spread

    def normal_of(self, ray: Array) -> tuple[float, float]:
        """The length of A' ray, and its terms."""
        weights = self.on_all_rows(ray)
        return np.abs(self.transposed[0] @ weights).sum(), (self.transposed[1] @ np.abs(weights)).sum()

    def bounds(self, side: Array) -> Array:
        return np.where(side > 0, self.problem.upper, self.problem.lower)

    def measure(self) -> float:
        """The largest ratio of a KKT residual to its rounding."""
        problem, x, y = self.problem, self.x, self.on_all_rows(self.point[self.n :])
        bounds = self.bounds(self.side)[self.held]
        gaps = problem.rows(x)[self.held] - bounds - self.shift[self.held]
        self.residual = np.concatenate([problem.gradient(x) + self.transposed[0] @ y, gaps])
        terms = [
            problem.gradient.terms(x) + self.transposed[1] @ np.abs(y),
            problem.rows.terms(x)[self.held] + np.abs(bounds),
        ]
        units = np.concatenate([np.full(self.n, problem.cost_size), problem.row_sizes[self.held]])
        self.noise = c.WIDE_ROUNDOFF * (np.concatenate(terms) + self.floor * units)
        self.tally.update(wide_residuals=1, wide_residual_rows=self.held.size)
        self.meter.charge("wide_measure", self.held.size)
        return float(largest(self.residual / self.noise))

    def overshoot(self, x: Array, share: float = c.WIDE_VIOLATION) -> tuple[Array, Array]:
        """How far each free row is outside its bounds, beyond this share of its terms, and on which side."""
        values = self.problem.rows(x) - self.shift
        above, below = values - self.problem.upper, self.problem.lower - values
        rounding = share * (self.problem.rows.terms(x) + self.floor * self.problem.row_sizes)
        self.tally["wide_scans"] += 1
        self.meter.charge("wide_scan")
        return np.where(self.side == 0, np.maximum(above, below) - rounding, 0.0), np.where(
            above > below, 1.0, -1.0
        )

    def count_step(self) -> None:
        self.steps, self.rounds_on_set = self.steps + 1, 0
        self.last_measure, self.last_product = np.inf, 0.0
        self.tally["wide_steps"] += 1
        self.is_factored = False

    def hold(self, row: int, side: float) -> None:
        if self.held.size == self.settings.capacity:
            self.steps = self.settings.max_steps
            return
        self.meter.charge("wide_hold", self.held.size)
        self.held, self.point, self.side[row] = np.append(self.held, row), np.append(self.point, 0.0), side
        self.count_step()

    def hold_worst(self, ignored: float) -> bool:
        violations, sides = self.overshoot(self.x)
        if not (violations > ignored).any():
            return False
        self.hold(int(violations.argmax()), sides[violations.argmax()])
        return True

    def hold_touching(self) -> None:
        """Those that rounding may have hidden a violation of, so that the verdict weighs them too."""
        violations, sides = self.overshoot(self.x, -c.WIDE_ROUNDOFF)
        rows = np.flatnonzero(violations > 0)[: self.settings.capacity - self.held.size]
        self.tally["wide_scans"] -= not rows.size
        if rows.size:
            self.held, self.side[rows] = np.append(self.held, rows), sides[rows]
            self.point = np.append(self.point, np.zeros(rows.size))
            self.tally["wide_steps"] += 1
            self.measure()

    def choose_move(self, step: Array, measure: float) -> Array:
        """The step itself while the residual falls fast, and otherwise one of conjugate gradients."""
        conjugate, product, length = self.last_product != 0, float(step @ self.residual), 1.0
        self.direction = step + abs(product / self.last_product) * self.direction if conjugate else step
        self.last_product = 0.0
        if conjugate or measure > c.WIDE_SLOW * self.last_measure:
            dx, dy = self.direction[: self.n], self.on_all_rows(self.direction[self.n :])
            curvature = dx @ (self.problem.gradient.matrix @ dx) + 2 * dy @ (self.problem.rows.matrix @ dx)
            ratio = -product / curvature if c.WIDE_LONGEST * abs(curvature) > abs(product) else c.WIDE_LONGEST
            if 0.5 < ratio < c.WIDE_RESTART:
                length, self.last_product = ratio, product
            elif abs(ratio) >= c.WIDE_RESTART:
                length = abs(ratio)
            else:
                self.direction = step
            self.tally.update(wide_residuals=1, wide_residual_rows=self.held.size)
            self.meter.charge("wide_measure", self.held.size)
        self.last_measure = measure if length < c.WIDE_RESTART else np.inf
        return length * self.direction

    def move(self, move: Array) -> None:
        """As far as the first multiplier that reaches zero or, if the cost is singular, the first row."""
        end, n, signs = self.point + move, self.n, self.signs
        ignored = c.WIDE_STEP_ERROR * float(largest(move[:n]))
        stops = np.where(end[n:] * signs < 0, shares(self.point[n:], end[n:]), np.inf)
        if self.settings.singular:
            violations, sides = self.overshoot(end[:n])
            gaps = self.problem.rows(self.x) - self.bounds(sides) - self.shift
            stops = np.append(stops, np.where(violations > ignored, shares(gaps, violations), np.inf))
        share = float(stops.min(initial=np.inf))
        self.point = self.point + min(share, 1.0) * move
        self.point[n:][self.point[n:] * signs < 0] = 0.0
        if share > 1:
            if not self.settings.singular:
                self.hold_worst(ignored)
        elif (first := int(stops.argmin())) < self.held.size:
            self.meter.charge("wide_release", self.held.size - first)
            self.side[self.held[first]] = 0.0
            self.held, self.point = np.delete(self.held, first), np.delete(self.point, n + first)
            self.count_step()
        else:
            self.hold(first - self.held.size, sides[first - self.held.size])

    def rows_resist(self, step: Array) -> bool:
        """Whether the shift does most of the step's work on the gaps, as it does if the rows conflict."""
        dy = step[self.n :]
        left = self.settings.dual_shift * dy
        lasting = (np.abs(left) > self.noise[self.n :] / 2).any()
        return bool(lasting and 2 * left @ dy > abs(dy @ self.residual[self.n :]))

    def find_conflict(self, step: Array) -> int | None:
        """Farkas' lemma. INFEASIBLE is a proof. INACCURATE is a conflict within rounding, to which the bounds
        have given way. None is no conflict yet."""
        settings, gaps, dy = self.settings, self.residual[self.n :], step[self.n :]
        ray = np.where((dy * self.signs >= 0) & self.problem.can_conflict[self.held], dy, 0.0)
        (normal, terms), noise = self.normal_of(ray), np.abs(ray) @ self.noise[self.n :]
        gap = ray @ (gaps + self.shift[self.held]) - 4 * self.precision.eps * np.abs(ray) @ np.abs(gaps)
        cancels, left = normal <= c.WIDE_DEPENDENT * terms, settings.dual_shift * ray
        if not ray.any():
            return None
        if (
            cancels
            and gap <= self.precision.data_noise * noise
            and c.WIDE_SAFETY * largest(left) <= settings.limit
        ):
            self.shift[self.held] += left * (1 + np.abs(self.signs))
            self.last_measure, self.last_product = np.inf, 0.0
            return INACCURATE
        radius = largest(self.x) + min(
            self.spread * settings.radius, self.scale * settings.dependent_radius if cancels else np.inf
        )
        excused = radius * (normal + c.WIDE_ROUNDOFF * terms) + c.WIDE_TABLE_NOISE * noise
        return INFEASIBLE if gap > excused else None

    def is_accurate(self) -> bool:
        """Whether a residual as large as the noise would leave the outputs within their tolerances."""
        settings, outputs = self.settings, self.problem.outputs
        self.meter.charge("wide_verdict", self.held.size)
        self.meter.charge("wide_outputs", 2)
        rounding = c.WIDE_VIOLATION * outputs.terms(self.x) + 2 * self.precision.eps * np.abs(outputs(self.x))
        spare = settings.tolerances - rounding
        if settings.singular and largest(self.x) > self.spread * settings.horizon:
            return False
        noise, signs = np.maximum(self.noise, np.abs(self.residual)), scattered(self.noise.size)
        cost = max(self.floor * self.problem.cost_size, float(largest(self.problem.gradient.terms(self.x))))
        bearable = max(c.WIDE_DROWNED * cost, 0.0 if settings.singular else settings.limit)
        drowned = largest(self.noise[: self.n]) > bearable
        for _ in range(2):
            step = self.solve(signs * noise)
            if (
                drowned
                and (c.WIDE_SAFETY * np.abs(step[self.n :] * self.signs) > np.abs(self.point[self.n :])).any()
            ):
                return False
            signs = np.where(step < 0, -1.0, 1.0)
            if not (c.WIDE_SAFETY * np.abs(outputs.matrix @ step[: self.n]) <= spare).all():
                return False
        thin = (4 * settings.dual_shift * np.abs(step) > noise)[self.n :].any()
        return not thin or self.wedge_holds(step, spare)

    def wedge_holds(self, step: Array, spare: Array) -> bool:
        """Whether the outputs bear the noise's effect on a thin wedge of held rows, which `step`
        understates."""
        shift, n = self.settings.dual_shift, self.n
        for _ in range(2):
            step = self.solve(np.concatenate([np.zeros(n), shift * step[n:]]))
        parts, (normal, terms) = np.abs(step[n:]), self.normal_of(step[n:])
        gap, cancelled = shift * parts.max() * parts.sum(), c.WIDE_DEPENDENT * parts.sum()
        if normal <= c.WIDE_DEPENDENT * terms:
            return bool(gap <= self.settings.limit * parts[parts > cancelled].min(initial=np.inf))
        move = gap / normal * step[:n] / largest(step[:n])
        return bool((np.abs(self.problem.outputs.matrix @ move) <= spare).all())
