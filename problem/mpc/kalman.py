"""Steady-state Kalman gains: for all the sensors, for those that a loss leaves, and for its end."""

import contextlib
import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import eigh, solve_discrete_are

from ..arrays import Array, Indices, Mask
from ..errors import InputError
from .controller import GAPS, Gain, Return

MARGINAL = 1e-7
"""A mode that shrinks by less than this in a step does not die out."""
_MOST_LOSSES, _MOST_WORK = 255, 2e7
"""Of the sets of lost sensors that are tried, and of their number times the cube of the estimate's size."""
_ALLOWANCES = ((4.0, 1024), (100.0, 1024), (1e4, 4096))
"""A spare gain is kept where the error's variance would be so many times the least without it, if all of
those come to no more than so many numbers."""
_DOUBLINGS, _MOST_GROWTH = 14, 1e12
_ROUNDS = 30
"""Of a loss and a reading, by which the covariance has settled."""


@dataclass(frozen=True)
class _Steps:
    """Some steps of the filter. They take any covariance X to `H + A X (I + G X)^-1 A'`."""

    A: Array
    G: Array
    H: Array

    def __call__(self, X: Array) -> Array:
        later = self.H + self.A @ np.linalg.solve(np.eye(len(X)) + X @ self.G, X) @ self.A.T
        return np.asarray((later + later.T) / 2)

    def twice(self) -> "_Steps":
        A, G, H = self.A, self.G, self.H
        W = np.linalg.inv(np.eye(len(A)) + H @ G)
        return _Steps(A @ W @ A, G + A.T @ G @ W @ A, H + A @ W @ H @ A.T)


@dataclass(frozen=True)
class Filter:
    """For `x+ = A x + w` and `y = C x + v`, where w and v have the covariances `process` and `noise`."""

    A: Array
    C: Array
    process: Array
    noise: Array

    @cached_property
    def covariance(self) -> Array:
        """Of the error, before a correction."""
        # In units that are far apart, the Riccati equation loses its digits.
        rows = np.diag(self.noise) ** -0.5
        sizes = _sizes(np.diag(self.process), np.abs(rows[:, None] * self.C).max(axis=0))
        A, C = self.A * sizes / sizes[:, None], rows[:, None] * self.C * sizes
        process, noise = self.process / np.outer(sizes, sizes), self.noise * np.outer(rows, rows)
        try:
            P = np.asarray(solve_discrete_are(A.T, C.T, (process + process.T) / 2, noise), np.float64)
            gain = np.linalg.solve(C @ P @ C.T + noise, C @ P).T
            if not np.abs(np.linalg.eigvals(A - A @ gain @ C)).max() < 1 - MARGINAL:
                raise np.linalg.LinAlgError
        except (np.linalg.LinAlgError, ValueError):
            raise InputError(
                "The observer's error would not die out: the plant is barely detectable, or no noise reaches "
                "a mode that does not decay. Raise process_noise or load_noise, or check the observer's C."
            ) from None
        return np.asarray(P * np.outer(sizes, sizes))

    @property
    def _spread(self) -> Array:
        """The innovation's covariance."""
        return np.asarray(self.C @ self.covariance @ self.C.T + self.noise)

    @property
    def precision(self) -> Array:
        return np.asarray(np.linalg.inv(self._spread))

    @cached_property
    def usual(self) -> Gain:
        return self._gain(self.covariance, np.zeros(len(self.C), bool))

    def spares(self) -> tuple[Gain, ...] | None:
        """None if too many would be needed."""
        with np.errstate(all="ignore"):
            best = [(lost, *self._best_without(lost)) for lost in self._losses()]
            for allowance, room in _ALLOWANCES:
                gains = [self.usual]
                for lost, P, doublings in best:
                    used = next(each for each in gains[::-1] if lost[each.lost].all())
                    if not self._excess(_with_inference(used, lost), P, doublings) <= allowance:
                        gains.append(self._gain(P, lost))
                    if (len(gains) - 1) * (self.C.size + self.noise.size) > room:
                        break
                else:
                    return tuple(gains[1:])
        return None

    def returning(self, sensors: Indices, jumps: Array) -> Return:
        """Each gain is that of a filter which reads those sensors only once after each such gap.

        A gap so long that the error has no useful bound takes the sensor's column of `jumps` instead.
        """
        sensors = sensors[np.argsort(np.diag(self.noise / self._spread)[sensors], kind="stable")]
        rows, lost = self.C[sensors], np.isin(np.arange(len(self.C)), sensors)
        whole = jumps.T[sensors] / np.maximum(np.diag(rows @ jumps[:, sensors]), 1e-12)[:, None]
        gains = np.repeat(whole[:, None], len(GAPS) + 1, axis=1)
        with np.errstate(all="ignore"):
            for doublings, (gap, P) in enumerate(self._doubled(lost)):
                if 2**doublings in GAPS:
                    drift = rows @ (self._after_each(gap, P) - self.covariance)
                    shown = np.diag(drift @ rows.T) + np.diag(self._spread)[sensors]
                    gains[:, GAPS.index(2**doublings)] = drift / shown[:, None]
        return Return(sensors, np.concatenate([gains, -gains @ self.C.T], axis=2))

    def _after_each(self, gap: _Steps, P: Array) -> Array:
        """The covariance at the end of such a gap, if one follows every reading, or until it is too large.

        P: that at the end of the first.
        """
        reading = self._step(np.zeros(len(self.C), bool))
        with contextlib.suppress(np.linalg.LinAlgError):
            for _ in range(_ROUNDS):
                if not np.abs(later := gap(reading(P))).max() < _MOST_GROWTH:
                    break
                P = later
        return P * self._square

    def _losses(self) -> Iterator[Mask]:
        """The smallest sets first."""
        count = len(self.C)
        sets = itertools.chain.from_iterable(itertools.combinations(range(count), k) for k in range(1, count))
        for lost in itertools.islice(sets, int(min(_MOST_LOSSES, _MOST_WORK / len(self.A) ** 3))):
            yield np.isin(np.arange(count), lost)

    def _gain(self, P: Array, lost: Mask) -> Gain:
        left = np.ix_(~lost, ~lost)
        precision, inference = np.zeros((2, *self.noise.shape))
        precision[left] = np.linalg.inv((self.C @ P @ self.C.T + self.noise)[left])
        inference[left] = inference_of(precision[left])
        return Gain(np.flatnonzero(lost), P @ self.C.T @ precision, inference)

    def _best_without(self, lost: Mask) -> tuple[Array, int]:
        """The covariance long after the loss, and the logarithm of that time. It need not have a limit."""
        found = [P for _, P in self._doubled(lost)] or [self.covariance / self._square]
        return found[-1] * self._square, len(found) - 1

    @cached_property
    def _units(self) -> Array:
        """Of each state, for `_Steps`."""
        return _sizes(np.diag(self.covariance), np.zeros(len(self.A)))

    @property
    def _square(self) -> Array:
        return np.outer(self._units, self._units)

    def _step(self, lost: Mask) -> _Steps:
        sizes = self._units
        C = self.C[~lost] * sizes
        G = C.T @ np.linalg.solve(self.noise[np.ix_(~lost, ~lost)], C)
        return _Steps(self.A * sizes / sizes[:, None], G, self.process / self._square)

    def _doubled(self, lost: Mask) -> Iterator[tuple[_Steps, Array]]:
        """1, 2, 4... steps without those sensors, and the covariance after them, until that is too large."""
        steps, start = self._step(lost), self.covariance / self._square
        with contextlib.suppress(np.linalg.LinAlgError):
            for _ in range(_DOUBLINGS + 1):
                if not max(np.abs(P := steps(start)).max(), np.abs(steps.A).max() ** 2) < _MOST_GROWTH:
                    return
                yield steps, P
                steps = steps.twice()

    def _excess(self, gain: Array, best: Array, doublings: int) -> float:
        """The most that this gain multiplies the variance of any sum of the errors by, in the same time."""
        step = self.A - self.A @ gain @ self.C
        added = self.process + self.A @ gain @ self.noise @ gain.T @ self.A.T
        for _ in range(doublings):
            step, added = step @ step, added + step @ added @ step.T
        sizes = _sizes(np.diag(best), np.zeros(len(best)))
        found, best = ((step @ self.covariance @ step.T + added, best) / np.outer(sizes, sizes))[:]
        try:
            return float(eigh(found, best + 1e-6 * np.eye(len(best)), eigvals_only=True)[-1])
        except (np.linalg.LinAlgError, ValueError):
            return np.inf


def inference_of(precision: Array) -> Array:
    return np.asarray(np.eye(len(precision)) - precision / np.diag(precision)[:, None])


def _with_inference(used: Gain, lost: Mask) -> Array:
    """The gain on the readings, once each lost one has been inferred in turn."""
    filled = np.diag(1.0 * ~lost)
    for k in np.flatnonzero(lost):
        filled[k] = used.inference[k] @ filled
    return np.asarray(used.gain @ filled)


def _sizes(variances: Array, effects: Array) -> Array:
    """A unit for each state: its deviation, or else what moves a reading by its own."""
    by_effect = 1 / np.where(effects > 0, effects, 1.0)
    return np.where(variances > 0, np.sqrt(np.abs(variances)), by_effect)
