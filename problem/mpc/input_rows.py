"""The limits of an MPC problem's first input: its bounds, its rates, and the hard rows that hold it alone.

They are read from the QP, so a stored model has them too. runtime_c/controller/wq_input_rows.h keeps them.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from ..arrays import LARGEST_PARAMETER, Array, Indices, Mask
from ..least_distance import LeastDistance
from ..qp import Affine, ParametricQP

LIMITS = ("u_min", "u_max", "du_min", "du_max")
_ROW_ROUNDINGS = 128
"""A row is kept to within so many roundings of its terms."""


@dataclass(frozen=True)
class InputRows:
    """`lower <= G u <= upper`, with G flat and row-major. The first `fixed` rows do not depend on theta.

    limits: the four LIMITS in turn. last: the input before, if there are rates.
    lower_wins: if the bounds cross, since only the upper one is set at run time.
    centre, extent: of theta's box. rest: the input at the operating point.
    """

    G: Affine
    lower: Affine
    upper: Affine
    fixed: int
    limits: Affine
    last: Affine | None
    lower_wins: bool
    centre: Array
    extent: Array
    rest: Array

    @property
    def shape(self) -> tuple[int, int]:
        return self.lower.offset.size, self.rest.size

    @cached_property
    def scales(self) -> Array:
        """Distances count each input in these. One is 1 unless its range and its rows both say far more."""
        low, high = self.limits(self.centre).reshape(4, -1)[:2]
        ranges, G = np.clip(high - low, 1e-30, 1e30), self.G.terms(self.extent).reshape(self.shape)
        weights = (G / G.max(axis=1, keepdims=True)).max(axis=0)
        by_range = np.where(ranges < 1e30, ranges / ranges.min(), np.inf)
        wanted = np.minimum(1 / np.where(weights > 0, weights, 1.0), by_range)
        return np.asarray(64.0 ** np.floor(np.log2(np.minimum(wanted, 1e12)) / 6))

    @cached_property
    def least(self) -> float:
        """A size below which an input is as good as zero, for the rounding of a row."""
        widest = self.G.terms(self.extent).reshape(self.shape).max(axis=1)
        sizes = [side.terms(self.extent) / widest for side in (self.lower, self.upper)]
        every = np.concatenate([*sizes, self.limits.terms(self.extent)[: 2 * self.rest.size]])
        return float(every.min(initial=1.0, where=every > 0))

    @cached_property
    def anchor(self) -> Affine:
        """The last input or, with no rates, a constant one that keeps the rows at the box's centre."""
        if self.last:
            return self.last
        box, counts = self.box(self.centre, None), (self.shape[0], self.fixed)
        points = (self._nearest(self.centre, count, box, np.clip(self.rest, *box)) for count in counts)
        return _constant(next((u for u in points if u is not None), self.rest), self.centre.size)

    @property
    def anchor_is_sure(self) -> bool:
        """Whether it keeps every limit, whatever theta is. Rows may turn about an anchor of zero."""
        turns = self.G.varying.reshape(self.shape) & (self.anchor.offset != 0)
        moving = (turns, *(part.varying for part in (self.lower, self.upper, self.limits)))
        is_fixed = not self.last and not any(part.any() for part in moving)
        return is_fixed and not self.excess(self.centre, self.anchor.offset, 1e-12)

    @property
    def anchor_is_inside(self) -> bool:
        """Whether every row leaves it some room."""
        G = self.G.offset.reshape(self.shape)
        values = G @ self.anchor.offset
        room = np.minimum(values - self.lower.offset, self.upper.offset - values)
        return bool((room > 1e-3 * np.abs(G) @ (np.abs(self.anchor.offset) + 1)).all())

    @property
    def is_bounded(self) -> bool:
        """Whether each input has a bound or a rate limit on either side."""
        return bool(np.isfinite(self.limits.offset).reshape(2, 2, -1).any(axis=0).all())

    def box(self, theta: Array, last: Array | None) -> tuple[Array, Array]:
        """The bounds, and the rates from `last` as far as the bounds allow."""
        low, high, fall, rise = self.limits(theta).reshape(4, -1)
        changes = np.array([np.minimum(fall, rise), rise])
        ends = np.array([[-np.inf], [np.inf]]) if last is None else last + changes
        ends = np.minimum(np.maximum(ends, low), high)
        lowest, highest = np.maximum(ends, low) if self.lower_wins else ends
        return lowest, highest

    def clipped(self, theta: Array, outputs: Array) -> Array:
        """The first inputs of a batch of outputs, within their bounds."""
        firsts = zip(theta, outputs[:, : self.rest.size], strict=True)
        return np.reshape([np.clip(u, *self.box(each, None)) for each, u in firsts], (-1, self.rest.size))

    def excess(self, theta: Array, u: Array, roundoff: float = 0.0) -> float:
        """How far the worst row is broken, beyond what rounding to `roundoff` accounts for."""
        G = self.G(theta).reshape(self.shape)
        slack = _ROW_ROUNDINGS * roundoff * np.abs(G) @ (np.abs(u) + self.least)
        beyond = np.maximum(self.lower(theta) - G @ u, G @ u - self.upper(theta)) - slack
        return float(beyond.max(initial=0.0))

    def nearest(self, theta: Array, u: Array) -> Array | None:
        """The nearest input that keeps every limit, if there is one."""
        box = self.box(theta, self.anchor(theta))
        return self._nearest(theta, self.shape[0], box, np.clip(u, *box))

    def kept(self, theta: Array, u: Array) -> Array:
        """The same, and where the limits conflict, what their order of precedence leaves."""
        box, bounds = self.box(theta, self.anchor(theta)), self.box(theta, None)
        start = np.clip(self.anchor(theta), *box)
        u = np.clip(np.where(np.abs(u) < LARGEST_PARAMETER, u, start), *box)
        for count in (self.shape[0], self.fixed):
            if (found := self._nearest(theta, count, box, u)) is not None:
                return found
            if (found := self._nearest(theta, count, bounds, start)) is not None:
                way = found - start
                shares = (np.clip(found, *box) - start)[way != 0] / way[way != 0]
                return np.asarray(np.clip(start + shares.min(initial=1.0) * way, *box))
        return u

    def _nearest(self, theta: Array, count: int, box: tuple[Array, Array], u: Array) -> Array | None:
        rows = np.vstack([np.eye(u.size), self.G(theta).reshape(self.shape)[:count]])
        sides = self.lower(theta), self.upper(theta)
        low, high = (np.append(ends, side[:count]) for ends, side in zip(box, sides, strict=True))
        problem = LeastDistance(np.eye(u.size), rows * self.scales, np.zeros(len(rows), bool))
        for _ in range(4):  # Each gains 12 digits on a point that is far away.
            slack = 1e-11 * np.abs(rows) @ (np.abs(u) + self.least)
            if ((low - slack <= rows @ u) & (rows @ u <= high + slack)).all():
                return np.asarray(np.clip(u, *box))
            found = problem.solve(-u / self.scales, low - slack / 2, high + slack / 2)
            if found is None or found[0] is None:
                break
            u = found[0] * self.scales
        return None


def input_rows(qp: ParametricQP) -> InputRows | None:
    """None unless it is an MPC problem with such rows, and a linear plant."""
    if not qp.plant or qp.nonlinear:
        return None
    A, nu, columns = qp.A, qp.plant.B.shape[1], qp.named_parameters(np.arange(qp.p, dtype=np.float64))
    used = A.values.terms(qp.extent) > 0
    own, others = (np.bincount(A.rows[used & side], minlength=qp.m) for side in (A.cols < nu, A.cols >= nu))
    alone = (own > 0) & (others == 0)
    # The first of these are the input's own bounds, in a row for each entry that has any.
    bounded = int((np.isfinite(qp.plant.u_min) | np.isfinite(qp.plant.u_max)).sum())
    alone[np.flatnonzero(alone)[:bounded]] = False
    if not alone.any():
        return None
    states = np.concatenate([columns.get(name, []) for name in ("x0", "u_prev")]).astype(np.int64)
    alone &= (abs(qp.l.slope[:, states]) + abs(qp.u.slope[:, states])).sum(axis=1) == 0
    if not alone.any():
        return None
    varying = qp.l.varying | qp.u.varying | (np.bincount(A.rows, A.values.varying, qp.m) > 0)
    rows = np.concatenate([np.flatnonzero(alone & ~varying), np.flatnonzero(alone & varying)])
    entries = np.full((qp.m, nu), A.rows.size)
    entries[A.rows[A.cols < nu], A.cols[A.cols < nu]] = np.flatnonzero(A.cols < nu)

    def first_step(name: str) -> Affine:
        if name not in columns:
            return _constant(getattr(qp.plant, name), qp.p)
        return _picked(columns[name].ravel()[:nu].astype(np.int64), qp.p)

    low, high, fall, rise = map(first_step, LIMITS)
    return InputRows(
        G=A.values.followed_by(_constant(np.zeros(1), qp.p))[entries[rows].ravel()],
        lower=qp.l[rows],
        upper=qp.u[rows],
        fixed=int((alone & ~varying).sum()),
        limits=low.followed_by(high).followed_by(fall).followed_by(rise),
        last=first_step("u_prev") if "u_prev" in columns else None,
        lower_wins="u_min" not in columns,
        centre=qp.centre,
        extent=qp.extent,
        rest=qp.plant.rest.u,
    )


def keep_input_rows(qp: ParametricQP, theta: Array, outputs: Array, unsolved: Mask) -> None:
    """Bring the first input of each unsolved instance within its rows, in place."""
    if unsolved.any() and (rows := input_rows(qp)):
        for k in np.flatnonzero(unsolved):
            outputs[k, : rows.rest.size] = rows.kept(theta[k], outputs[k, : rows.rest.size])


def _constant(values: Array, p: int) -> Affine:
    return Affine(np.asarray(values, np.float64), sp.csr_array((values.size, p)))


def _picked(columns: Indices, p: int) -> Affine:
    return Affine(np.zeros(columns.size), sp.csr_array(sp.eye_array(p, format="csr")[columns]))
