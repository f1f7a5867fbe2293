"""What turns the solver of an MPC problem into a controller: its observer and its delay, as tables."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array

OWN_PARAMETERS = ("x0", "u_prev", "load")
"""The controller knows these itself. The caller gives it the others."""
PREVIEWS = ("reference", "d", "x_min", "x_max", "y_min", "y_max")
"""Where one of these has a row for each step, the caller counts them from now, and the QP from the step at
which its first input acts."""


@dataclass(frozen=True)
class Controller:
    """The tables multiply `v = (x, load, u, d, 1)`, where x and u are distances from the operating point and
    d is there only if it is a parameter. The estimate is its first part, `(x, load)`.

    delay: in steps. y_rest: what the sensors read at the operating point.
    motion: gives the next x. sensing: gives the readings, less `y_rest`.
    gain: corrects the estimate by the innovation, which is the readings less those expected.
    inference: row i gives the innovation to expect of sensor i, from those of the others.
    first_estimate, first_gain: with an estimate of zero in v, these give the one that the filter would settle
        on if the readings, the input and d had always been as they are.
    """

    delay: int
    y_rest: Array
    motion: Array
    sensing: Array
    gain: Array
    inference: Array
    first_estimate: Array
    first_gain: Array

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

    def readings(self, x: Array, u: Array) -> Array:
        """What perfect sensors read, for x and u as distances from the operating point."""
        direct = self.sensing[:, self.estimates : self.estimates + u.size]
        return np.asarray(self.y_rest + self.sensing[:, : self.states] @ x + direct @ u)
