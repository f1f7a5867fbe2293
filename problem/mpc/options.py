"""The groups of options that `mpc` takes. They hold what the user gave; `mpc` checks it."""

from dataclasses import KW_ONLY, dataclass

from numpy.typing import ArrayLike

from ..box import Box


@dataclass(frozen=True)
class Soft:
    """The price of breaking a bound by s at one step: `quadratic * s**2 + linear * s`.

    Each is a scalar, or has an entry for each bounded quantity. An infinite weight keeps that bound hard.
    A large enough `linear` keeps the bound exactly whenever that is possible, but adds rows to the QP.
    """

    quadratic: ArrayLike
    linear: ArrayLike = 0.0


@dataclass(frozen=True, kw_only=True)
class Tracking:
    """Makes Q and Qf weigh `y - reference`, where `y = C x`.

    C: by default the state-space object's, or else the identity.
    reference: a Box for the parameter "reference", or a constant. Zero by default.
    preview: whether the reference has a row for each step, t = 1..horizon.
    y_min, y_max: bounds on y, for t = 1..horizon.
    """

    C: ArrayLike | None = None
    reference: ArrayLike | Box | None = None
    preview: bool = False
    y_min: ArrayLike | Box | None = None
    y_max: ArrayLike | Box | None = None


@dataclass(frozen=True, kw_only=True)
class Rates:
    """A cost and bounds on `du = u[t] - u[t-1]`, the change in one step. Adds the parameter "u_prev".

    weight: adds `du' weight du` at each step. A Box of its diagonal makes the parameter "du_weight".
    u_prev: the range of the input applied last. By default, the input bounds.
    """

    weight: ArrayLike | Box = 0.0
    du_min: ArrayLike | Box | None = None
    du_max: ArrayLike | Box | None = None
    u_prev: Box | None = None


@dataclass(frozen=True)
class Disturbance:
    """Adds `E d` to the dynamics.

    d: a Box for the parameter "d", or a constant.
    preview: whether d has a row for each step, t = 0..horizon-1.
    """

    E: ArrayLike
    d: ArrayLike | Box
    _: KW_ONLY
    preview: bool = False


@dataclass(frozen=True, kw_only=True)
class Constraint:
    """The rows `low <= x @ state + u @ input <= high`.

    A row that has an input holds for t = 0..horizon-1, and any other for t = 1..horizon.
    x, u, low, high: may have a leading axis for those steps. A Box makes the parameter "<name>_x",
        "<name>_u", "<name>_low" or "<name>_high".
    terminal: whether it holds for the last state alone.
    soft: the price of breaking it. It is hard by default.
    name: by default "constraint0", "constraint1" and so on.
    """

    x: ArrayLike | Box | None = None
    u: ArrayLike | Box | None = None
    low: ArrayLike | Box | None = None
    high: ArrayLike | Box | None = None
    terminal: bool = False
    soft: ArrayLike | Soft | None = None
    name: str | None = None
