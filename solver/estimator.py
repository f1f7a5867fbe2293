"""A controller's estimate and its prediction, as runtime_c/controller/ computes them."""

from collections.abc import Mapping

import numpy as np

from ..problem.arrays import LARGEST_PARAMETER, Array, Mask
from ..problem.mpc.controller import GAPS, Controller, Covariances, Wrapping
from ..problem.mpc.plant import Point

_MOST_TURNS = 1e9
_DOUBT = 2.0**-20
"""As WQ_DOUBT in wq_kalman.h."""


def usable(values: Array) -> Mask:
    return np.asarray(np.abs(values) < LARGEST_PARAMETER)


def whole_turns(angles: Array, periods: Array) -> Array:
    """The nearest number of periods, or 0 where there is no period."""
    ratios = angles / np.where(periods > 0, periods, np.inf)
    return np.where(np.abs(ratios) < _MOST_TURNS, np.trunc(ratios + np.copysign(0.5, ratios)), 0.0)


def motion_under(tables: Controller, signals: Mapping[str, Array]) -> Array:
    """With the A and B of the first step, where those are set at run time."""
    motion = tables.motion.copy()
    for name, first in (("A", 0), ("B", tables.estimates)):
        if name in signals:
            matrix = signals[name].reshape(-1, *signals[name].shape[-2:])[0]
            motion[:, first : first + matrix.shape[1]] = matrix
    return motion


class Estimator:
    """It computes in `dtype`. `known` is the v of the tables.

    Wherever they are arguments, `inputs` has a row for each of the last `delay + 1` steps, and `d` one for
    each step from now on.
    """

    def __init__(self, tables: Controller, rest: Point, dtype: str) -> None:
        self._tables, self._rest, self._dtype = tables, rest, dtype
        self.known = np.zeros(tables.width, dtype)
        self.past = np.zeros(tables.dead_time.taps.shape[1] if tables.dead_time else 0, dtype)
        self._covariance = np.zeros((0, 0), dtype)
        self._unheard, self._gaps = np.ones(tables.sensors, bool), np.zeros(len(tables.returns))

    def start(self, inputs: Array, d: Array, y: Array) -> None:
        tables, known = self._tables, self.known
        known[: tables.estimates] = 0.0
        if late := tables.dead_time:
            self.past[:] = np.repeat(self._newest(inputs, d), np.diff(late.newest, prepend=-1))
        self._unheard, self._gaps[:] = ~usable(y), 0
        innovation = self._innovation(inputs, d, y)
        if tables.wrapping:
            self._unwrap_first(tables.wrapping, y, innovation)
        known[: tables.estimates] = self._times(tables.first_estimate, known)
        self._take_first(innovation, ~usable(y))
        self._count_gaps(~usable(y))
        self._drop_turns()

    def go_on(self, motion: Array, inputs: Array, d: Array, y: Array, lasting: Mask) -> None:
        """motion: that of the last step. lasting: the readings that were lost then, and still are."""
        tables, known = self._tables, self.known
        self._know(known, inputs[0], None)
        known[: tables.states] = self._times(motion, known)
        if late := tables.dead_time:
            self.past[:-1] = self.past[1:]
            self.past[late.newest] = self._newest(inputs, d)
            known[: tables.states] += self._times(late.taps.toarray(), self.past)
        innovation = self._innovation(inputs, d, y)
        if tables.wrapping:
            periods = self._cast(tables.wrapping.periods)
            innovation -= periods * whole_turns(innovation, periods)
        is_new = tables.awaits_sensors and (self._unheard & usable(y)).any()
        self._unheard &= ~usable(y)
        if is_new:
            self._take_first(innovation, ~usable(y))
        elif tables.covariances:
            self._spread(tables.covariances, motion)
            self._weigh(tables.covariances, innovation, ~usable(y))
        else:
            self._catch_up(innovation, ~usable(y))
            used = next(each for each in tables.gains[::-1] if lasting[each.lost].all())
            self._correct(used.gain, used.inference, innovation, ~usable(y))
        self._count_gaps(~usable(y))
        self._drop_turns()

    def ahead(self, motion: Array, inputs: Array, d: Array) -> Array:
        """The QP's first state, as a distance from the operating point."""
        tables, known = self._tables, self.known.copy()
        if late := tables.dead_time:
            first = self._times(late.ahead, known[: tables.estimates])
            return np.append(first + self._times(late.forecast.toarray(), self.past), self.past[late.kept])
        for k, u in enumerate(inputs[1:]):
            self._know(known, u, d[min(k, len(d) - 1)])
            known[: tables.states] = self._times(motion, known)
        return known[: tables.states]

    def _cast(self, values: Array) -> Array:
        return np.array(values, self._dtype)

    def _times(self, table: Array, vector: Array) -> Array:
        return np.asarray(self._cast(table) @ self._cast(vector))

    def _newest(self, inputs: Array, d: Array) -> Array:
        assert self._tables.dead_time
        return self._cast(np.append(inputs[-1], d[0])) - self._cast(self._tables.dead_time.rest)

    def _know(self, known: Array, u: Array, d: Array | None) -> None:
        first = self._tables.estimates
        known[first : first + u.size], known[-1] = u - self._cast(self._rest.u), 1.0
        if d is not None:
            known[first + u.size : -1] = d

    def _innovation(self, inputs: Array, d: Array, y: Array) -> Array:
        tables = self._tables
        self._know(self.known, inputs[min(1, tables.delay)], d[0])
        reading = self._cast(y) - self._cast(tables.y_rest)
        return self._cast(np.where(usable(y), reading - self._times(tables.sensing, self.known), 0.0))

    def _take_first(self, innovation: Array, lost: Mask) -> None:
        tables = self._tables
        if tables.covariances:
            self._covariance = self._cast(tables.covariances.first)
        self._correct(tables.first_gain, tables.first_inference, innovation, lost)

    def _catch_up(self, innovation: Array, lost: Mask) -> None:
        count = self._tables.estimates
        for k, each in enumerate(self._tables.returns):
            back = np.flatnonzero(~lost[each.sensors])
            if back.size and self._gaps[k]:
                gain = self._cast(each.gains[back[0], np.searchsorted(GAPS, self._gaps[k])])
                change = gain * innovation[each.sensors[back[0]]]
                self.known[:count] += change[:count]
                innovation += change[count:] * ~lost

    def _count_gaps(self, lost: Mask) -> None:
        self._gaps = (self._gaps + 1) * [lost[each.sensors].all() for each in self._tables.returns]

    def _correct(self, gain: Array, inference: Array, innovation: Array, lost: Mask) -> None:
        for k in np.flatnonzero(lost):
            innovation[k] = self._times(inference[k], innovation)
        self.known[: self._tables.estimates] += self._times(gain, innovation)

    def _unwrap_first(self, wrapping: Wrapping, y: Array, innovation: Array) -> None:
        periods = self._cast(wrapping.periods)
        for i in np.flatnonzero(usable(y)):
            alike = np.flatnonzero((usable(y) & (wrapping.leaders == wrapping.leaders[i]))[:i])
            away = innovation[i] - innovation[alike[-1]] if alike.size else y[i] - wrapping.centres[i]
            innovation[i] -= periods[i] * whole_turns(away, periods[i])

    def _drop_turns(self) -> None:
        tables = self._tables
        if wrapping := tables.wrapping:
            for i in np.flatnonzero(wrapping.periods):
                away = self._times(tables.sensing[i], self.known) + (tables.y_rest - wrapping.centres)[i]
                self.known[: tables.estimates] -= self._cast(
                    wrapping.turns[i] * whole_turns(away, wrapping.periods[i])
                )

    def _spread(self, given: Covariances, motion: Array) -> None:
        count = self._tables.estimates
        step = self._cast(np.vstack([motion[:, :count], np.eye(count)[len(motion) :]]))
        P = step @ self._covariance @ step.T + self._cast(given.process)
        shares = self._cast(np.where(np.diag(P) > given.ceiling, given.ceiling / np.diag(P), 1.0))
        is_sound = (np.abs(np.diag(P)) < np.finfo(np.float32).max).all()
        self._covariance = P * np.outer(shares, shares) if is_sound else self._cast(given.first)

    def _weigh(self, given: Covariances, innovation: Array, lost: Mask) -> None:
        """One reading at a time, on the joint covariance of the readings and the estimate."""
        tables, P, ny = self._tables, self._covariance, lost.size
        rows = self._cast(np.vstack([tables.sensing[:, : len(P)], np.eye(len(P))]))
        joint, errors = rows @ P @ rows.T, self._cast(np.append(innovation, np.zeros(len(P))))
        joint[:ny, :ny] += self._cast(given.measurement)
        joint[np.diag_indices_from(joint)] *= 1 + _DOUBT
        for k in np.flatnonzero(~lost):
            if joint[k, k] > 0:
                shares = joint[:, k] / joint[k, k]
                joint, errors = joint - np.outer(shares, joint[k]), errors - shares * errors[k]
        self._covariance = np.tril(joint[ny:, ny:]) + np.tril(joint[ny:, ny:], -1).T
        self.known[: len(P)] -= errors[ny:]
