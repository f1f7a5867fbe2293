"""How far the plant may be from its model before the loop with no bound active is unstable."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import schur
from scipy.optimize import linear_sum_assignment

from ...problem.arrays import Array
from ...problem.mpc.realisation import evened
from ...problem.qp import ParametricQP
from .linear_loop import linear_loop

_Complex = NDArray[Any]
THIN_GAIN, THIN_PHASE = 1.5, 30.0
_MARGINAL = 1e-6
"""A pole that the loop does not move may be this far outside the unit circle, by rounding."""
_SLOWEST, _FREQUENCIES, _FOR_EACH_STATE = 1e-5, 600, 4
_AROUND_A_POLE = np.linspace(-4, 4, 17)
_AT_ONCE = 256
_FAINT = 1e-3


@dataclass(frozen=True)
class Margins:
    """The worst of each input alone and, for the gain, of all of them together. None is no limit.

    least_gain, greatest_gain: the factors on the plant's gain between which it is stable.
    phase: in degrees. delay: the extra dead time, in the unit of dt, or else in steps.
    """

    stable: bool
    least_gain: float | None = None
    greatest_gain: float | None = None
    phase: float | None = None
    delay: float | None = None

    @property
    def are_thin(self) -> bool:
        gain = min(1 / (self.least_gain or 1e-9), self.greatest_gain or np.inf)
        return not self.stable or gain < THIN_GAIN or (self.phase or np.inf) < THIN_PHASE

    def __str__(self) -> str:
        if not self.stable:
            return "With no bound active, the loop is unstable on its own model."
        most = "up" if self.greatest_gain is None else f"to {self.greatest_gain:.3g}"
        gains = f"from {self.least_gain or 0:.3g} {most} times the model's"
        words = f"With no bound active, the loop is stable for gains {gains}."
        if self.phase is None:
            return words
        return f"{words} Its phase margin is {self.phase:.0f}°, and it takes {self.delay:.3g} more dead time."

    @property
    def warning(self) -> str:
        """Empty unless they are thin."""
        if not self.stable:
            return 'The loop is unstable. Try a longer horizon, Qf="lqr", or a weight on every unstable mode.'
        return self.are_thin * (
            f"The margins are thin: under {THIN_GAIN:g} times in gain, or {THIN_PHASE:g}° in phase. "
            "Try a larger R or weight on the rates, a longer horizon, or other noises for the observer."
        )


def margins_of(qp: ParametricQP) -> Margins:
    assert qp.plant
    A, B, C = linear_loop(qp)
    A, scales = evened(A)
    triangle, basis = schur(A, output="complex")
    poles = np.diag(triangle)
    if np.abs(poles).max() > 1 + _MARGINAL:
        return Margins(stable=False)
    angles, right, left = _angles(poles), basis.conj().T @ (B / scales[:, None]), C * scales @ basis
    chunks = np.array_split(np.exp(1j * angles), angles.size // _AT_ONCE + 1)
    responses = np.concatenate([_responses(triangle, right, left, chunk) for chunk in chunks])
    # If the plant takes k u in the place of u, the loop is at its limit where a response is 1 / (k - 1).
    alone = np.diagonal(responses, axis1=1, axis2=2)
    gains = 1 + 1 / np.concatenate([_real_values(path) for path in (*alone.T, *_loci(responses).T)])
    turns, at = np.hstack([_phase_limits(path, angles) for path in alone.T])
    return Margins(
        stable=True,
        least_gain=max(gains[(gains > _FAINT) & (gains < 1)].tolist(), default=None),
        greatest_gain=min(gains[gains > 1].tolist(), default=None),
        phase=min(np.degrees(np.abs(turns)).tolist(), default=None),
        delay=min((np.mod(-turns, 2 * np.pi) / at * (qp.plant.dt or 1.0)).tolist(), default=None),
    )


def _responses(triangle: _Complex, right: _Complex, left: _Complex, points: _Complex) -> _Complex:
    """`left (z I - triangle)^-1 right`, for each z in `points`."""
    z, states = np.repeat(points, right.shape[1]), np.tile(right, points.size)
    for k in reversed(range(len(triangle))):
        states[k] = (states[k] + triangle[k, k + 1 :] @ states[k + 1 :]) / (z - triangle[k, k])
    return np.asarray((left @ states).reshape(len(left), points.size, -1).swapaxes(0, 1))


def _angles(poles: _Complex) -> Array:
    """The frequencies, in radians for each step. They are closer together around each sharp pole."""
    near = np.abs(np.angle(poles))[:, None] + np.abs(1 - np.abs(poles))[:, None] * _AROUND_A_POLE
    even = np.linspace(0, np.pi, _FOR_EACH_STATE * poles.size)
    decays = 1 - np.abs(poles)
    sharp = near[(decays > _MARGINAL) & (decays < min(0.1, 2 * even[1])) & (poles.imag >= 0)].ravel()
    return np.unique(np.clip([*np.geomspace(_SLOWEST, np.pi, _FREQUENCIES), *even, *sharp], _SLOWEST, np.pi))


def _loci(responses: _Complex) -> _Complex:
    """The eigenvalues, in an order that makes each column a path."""
    values = np.asarray(np.linalg.eigvals(responses), np.complex128)
    for before, now in pairwise(values):
        now[:] = now[linear_sum_assignment(np.abs(before[:, None] - now))[1]]
    return values


def _crossings(signal: Array, values: Array) -> Array:
    """The values at which the signal changes sign."""
    at = np.flatnonzero((signal[:-1] > 0) != (signal[1:] > 0))
    return np.asarray(values[at] + signal[at] / (signal[at] - signal[at + 1]) * (values[at + 1] - values[at]))


def _real_values(path: Array) -> Array:
    ends = path[[0, -1]]
    values = np.append(_crossings(path.imag, path), ends[np.abs(ends.imag) < 0.05 * np.abs(ends.real)]).real
    return np.asarray(values[np.abs(values) > _FAINT**2])


def _phase_limits(path: Array, angles: Array) -> Array:
    """The angle of each k of size 1 that is a limit, and its frequency."""
    beyond = path.real + 0.5
    return np.array([np.angle(1 + 1 / _crossings(beyond, path)), _crossings(beyond, angles)])
