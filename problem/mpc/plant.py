"""The linear model behind an MPC family, kept for closed-loop simulation."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Indices
from .controller import Controller
from .labels import Labels


@dataclass(frozen=True)
class Point:
    """A state, the input that holds it, and the tracked outputs there. d: the disturbance, if not zero."""

    x: Array
    u: Array
    y: Array
    d: Array | None = None

    def disturbance(self, count: int) -> Array:
        return np.zeros(count) if self.d is None else self.d


@dataclass(frozen=True)
class Plant:
    """The discrete-time model `x+ = A x + B u + E d`, `y = C x + D u`, and the limits it is meant to keep.

    Limits are vectors and may be infinite. Where a matrix or a limit is a run-time parameter, this holds
    the centre of its box, and the parameter has the field's name. Where it differs by step, it holds
    the first.

    D: None if it is zero. point: the model is of the distances from this, or from zero if it is None.
    controller: what `step` adds to the solver, if there is an observer or a delay.
    lags: if the states are not the user's, the steps by which each output here is ahead of the plant's.
    """

    A: Array
    B: Array
    E: Array
    C: Array
    u_min: Array
    u_max: Array
    x_min: Array
    x_max: Array
    y_min: Array
    y_max: Array
    du_min: Array
    du_max: Array
    dt: float | None
    D: Array | None
    point: Point | None
    labels: tuple[Labels, ...]
    controller: Controller | None
    lags: Indices | None = None

    @property
    def rest(self) -> Point:
        return self.point or Point(*map(np.zeros, (*self.B.shape, len(self.C))))

    @property
    def delay(self) -> int:
        return self.controller.delay if self.controller else 0

    def outputs(self, x: Array, u: Array) -> Array:
        """The tracked outputs. Leading axes are kept."""
        rest = self.rest
        direct = 0.0 if self.D is None else (u - rest.u) @ self.D.T
        return np.asarray(rest.y + (x - rest.x) @ self.C.T + direct)
