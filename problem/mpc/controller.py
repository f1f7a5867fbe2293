"""What turns the solver of an MPC problem into a controller: its observer and its delay, as tables."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Indices, Sparse

OWN_PARAMETERS = ("x0", "u_prev", "load", "target", "target_shift")
"""The controller knows these itself. The caller gives it the others."""
OUTPUT_PREVIEWS = ("reference", "y_min", "y_max")
PREVIEWS = (*OUTPUT_PREVIEWS, "d", "x_min", "x_max")
"""Where one of these has a row for each step, the caller counts them from now, and the QP from the step at
which its first input acts."""


@dataclass(frozen=True)
class Gain:
    """For the sensors that are left while those in `lost` stay lost.

    gain: corrects the estimate by the innovation, which is the readings less those expected.
    inference: row i gives the innovation to expect of sensor i, from those of the others.
    """

    lost: Indices
    gain: Array
    inference: Array


GAPS = tuple(4**level for level in range(6))
"""The lengths of a loss, in steps, that have a gain for the first reading after it. As in wq_returning.h."""


@dataclass(frozen=True)
class Return:
    """For the first reading from any of `sensors`, the best first, after they have all been lost.

    gains: for each of them, for a loss of up to each of `GAPS` and then for any longer one, what a unit of
        its innovation adds to the estimate and then to the innovations. The usual gain follows.
    """

    sensors: Indices
    gains: Array


@dataclass(frozen=True)
class Covariances:
    """For a filter that works out its gain at each step.

    first: that of the first estimate. ceiling: the most that each variance may grow to.
    """

    process: Array
    measurement: Array
    first: Array
    ceiling: Array


@dataclass(frozen=True)
class Wrapping:
    """periods: of each reading, or 0. centres: the estimate keeps each reading within half a period of this.
    leaders: for each sensor, the first that reads the same.
    turns: row i is the change in the estimate for one period of sensor i, or zero if its turns are counted.
    reference_periods: of each tracked output, or 0.
    """

    periods: Array
    centres: Array
    leaders: Indices
    turns: Array
    reference_periods: Array


@dataclass(frozen=True)
class DeadTime:
    """The past holds each input's last values in turn, and then each disturbance's, less their `rest`.

    newest: the place of each signal's last. taps: add the past to the next estimate.
    ahead, forecast: give the first states of x0, from the estimate and from the past.
    kept: the places that make up the rest of x0.
    """

    newest: Indices
    rest: Array
    taps: Sparse
    ahead: Array
    forecast: Sparse
    kept: Indices


@dataclass(frozen=True)
class Term:
    """A matrix times the first row of a parameter."""

    name: str
    matrix: Array


@dataclass(frozen=True)
class Target:
    """How the step finds the state of rest within the input's limits.

    offset, terms: sum to the input that it would be with no limits, and then to some rows on that. If A or B
        varies, they sum to the right-hand side of `fit`, a least-squares problem in (x, u) whose first rows
        the step fills in with `weights` times `(A - I, B)`.
    spread: the inverse of the metric in which those are moved. With `fit`, the step works it out.
    low, high: the limits of the rows. outputs: how the tracked outputs follow u, or (x, u).
    """

    offset: Array
    terms: tuple[Term, ...]
    low: Array
    high: Array
    outputs: Array
    spread: Array | None = None
    fit: Array | None = None
    weights: Array | None = None


@dataclass(frozen=True)
class Controller:
    """The tables multiply `v = (x, load, u, d, 1)`, where x and u are distances from the operating point and
    d is there only if it is a parameter. The estimate is its first part, `(x, load)`.

    delay: in steps. y_rest: what the sensors read at the operating point.
    motion: gives the next x. sensing: gives the readings, less `y_rest`.
    gain, inference: as in `Gain`, for all the sensors. spares: of these, the last that applies is used.
    first_estimate, first_gain, first_inference: with an estimate of zero in v, these give the first.
    awaits_sensors: whether the last two also take a sensor's first reading, where that comes later.
    idle: states that may ramp for ever, and that the QP does not use. It is given them within their box.
    """

    delay: int
    y_rest: Array
    motion: Array
    sensing: Array
    gain: Array
    inference: Array
    first_estimate: Array
    first_gain: Array
    first_inference: Array
    spares: tuple[Gain, ...] = ()
    covariances: Covariances | None = None
    wrapping: Wrapping | None = None
    dead_time: DeadTime | None = None
    target: Target | None = None
    idle: Indices | None = None
    returns: tuple[Return, ...] = ()
    awaits_sensors: bool = False

    @property
    def sensors(self) -> int:
        return self.y_rest.size

    @property
    def states(self) -> int:
        return len(self.motion)

    @property
    def estimates(self) -> int:
        return len(self.gain)

    @property
    def width(self) -> int:
        """The length of v."""
        return int(self.motion.shape[1])

    @property
    def gains(self) -> tuple[Gain, ...]:
        return Gain(np.zeros(0, np.int64), self.gain, self.inference), *self.spares

    def readings(self, x: Array, u: Array) -> Array:
        """What perfect sensors read, for x and u as distances from the operating point."""
        direct = self.sensing[:, self.estimates : self.estimates + u.size]
        return np.asarray(self.y_rest + self.sensing[:, : self.states] @ x[: self.states] + direct @ u)
