"""The linear model behind an MPC family, kept for closed-loop simulation."""

from dataclasses import dataclass

from ..arrays import Array


@dataclass(frozen=True)
class Plant:
    """The discrete-time model `x+ = A x + B u + E d`, `y = C x`, and the limits it is meant to keep.

    Limits are vectors and may be infinite. Where a matrix or a limit is a run-time parameter, this holds
    the centre of its box, and the parameter has the field's name. Where it differs by step, it holds
    the first.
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
