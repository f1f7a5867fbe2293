"""The groups of options that `mpc` takes. They hold what the user gave; `mpc` checks it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from numpy.typing import ArrayLike

from ..box import Box


@dataclass(frozen=True)
class Dynamics:
    """A nonlinear plant. `f(x, u)` gives the state's rate of change or, if `mpc` has no `dt`, the next state.

    f: a Python function of arithmetic and NumPy's elementary functions, or a CasADi function.
    parameters: a Box for each value that is set at run time. `f` takes them by name, after x and u.
    preview: the names of those that have a row for each step, t = 0..horizon-1. `f` sees one row.
    discrete: `f` gives the next state, and `dt` is only the sample time.
    """

    f: Callable[..., Any]
    _: KW_ONLY
    parameters: Mapping[str, Box] | None = None
    preview: Sequence[str] = ()
    discrete: bool = False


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
    """Makes Q and Qf weigh `y - reference`, where `y = C x + D u`.

    C, D: by default the state-space object's, or else the identity and zero.
    reference: a Box for the parameter "reference", or a constant. By default the operating point's y.
    input_reference: R weighs `u - input_reference`. It is a Box or a constant too, and by default the
        operating point's u.
    preview: whether the reference has a row for each step, t = 1..horizon.
    y_min, y_max: bounds on y, for t = 1..horizon, or for t = 0..horizon-1 where its row of D is not zero.
    """

    C: ArrayLike | None = None
    D: ArrayLike | None = None
    reference: ArrayLike | Box | None = None
    input_reference: ArrayLike | Box | None = None
    preview: bool = False
    y_min: ArrayLike | Box | None = None
    y_max: ArrayLike | Box | None = None


@dataclass(frozen=True, kw_only=True)
class OperatingPoint:
    """The state of rest that the model was linearised at. All else is then given in the plant's own units.

    x, u, d: the state, the input and the measured disturbance there. Each is zero by default.
    y: the tracked outputs there or, with no tracking, the sensors' readings. By default `C x + D u`.
    """

    x: ArrayLike | None = None
    u: ArrayLike | None = None
    y: ArrayLike | None = None
    d: ArrayLike | None = None


@dataclass(frozen=True, kw_only=True)
class Observer:
    """A Kalman filter for the sensors `y = C x + D u`. The solver then has `step`.

    C, D: by default the state-space object's, or else the tracked outputs', or else the whole state.
        A row of C that is one of those outputs has its row of D by default.
    process_noise, measurement_noise: the covariances of what each step adds to the state, and of the
        readings' errors. A scalar or a vector is a diagonal. The defaults follow from the plant's response.
    wraps: the period of each reading, such as 2 pi, or 0 where it has none.
    offset_free: also estimate a constant load for each sensor, as the parameter "load", and have R weigh the
        distance from the input that holds the reference against it.
    E: how the first of those loads enter the state, in the same time domain as B. By default, as the inputs.
    load: the Box of those loads. By default, half of each input's reach from its middle.
    load_noise: the covariance of their change in a step. By default they are followed in half a horizon.
    """

    C: ArrayLike | None = None
    D: ArrayLike | None = None
    process_noise: ArrayLike | None = None
    measurement_noise: ArrayLike | None = None
    offset_free: bool = False
    load: Box | None = None
    load_noise: ArrayLike | None = None
    E: ArrayLike | None = None
    wraps: ArrayLike | None = None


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

    E: a matrix or, if the model is transfer functions, those from d to the outputs.
    d: a Box for the parameter "d", or a constant.
    preview: whether d has a row for each step, t = 0..horizon-1.
    """

    E: Any
    d: ArrayLike | Box
    _: KW_ONLY
    preview: bool = False


@dataclass(frozen=True, kw_only=True)
class Constraint:
    """The rows `low <= x @ state + u @ input <= high`, or `low <= function(state, input) <= high`.

    A row that has an input holds for t = 0..horizon-1, and any other for t = 1..horizon.
    x, u, low, high: may have a leading axis for those steps. A Box makes the parameter "<name>_x",
        "<name>_u", "<name>_low" or "<name>_high".
    terminal: whether it holds for the last state alone.
    soft: the price of breaking it. It is hard by default.
    name: by default "constraint0", "constraint1" and so on.
    function: for a plant that is a `Dynamics`. It is written like `f`, and may name the same parameters.
    """

    x: ArrayLike | Box | None = None
    u: ArrayLike | Box | None = None
    low: ArrayLike | Box | None = None
    high: ArrayLike | Box | None = None
    terminal: bool = False
    soft: ArrayLike | Soft | None = None
    name: str | None = None
    function: Callable[..., Any] | None = None
