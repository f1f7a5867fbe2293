"""Reading a `Dynamics`: its sizes, its parameters and its function, and a linear model to stand beside it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array, real_array
from ..box import Box
from ..errors import InputError
from ..limits import MAX_NONLINEAR, check_limit
from ..mpc import arguments as read
from ..mpc.arguments import Size
from ..mpc.controller import OWN_PARAMETERS
from ..mpc.cost import WEIGHTS
from ..mpc.dynamics import LinearModel, read_dt
from ..mpc.options import Disturbance, Dynamics, Observer
from ..names import check_name
from .function import Function
from .tracing import named, trace

_TAKEN = {
    *OWN_PARAMETERS,
    *("x", "u", "y", "d", "applied", "reference", "input_reference"),
    *("A", "B", *WEIGHTS),
    *(f"{kind}_{side}" for kind in ("u", "du", "x", "y") for side in ("min", "max")),
}


@dataclass(frozen=True)
class Traced:
    """function: of `ranges`, which are x, u, and one step's row of each of `parameters`.
    sizes: a model of the right sizes, with what `mpc` was given as E. dt: None if the function is discrete.
    """

    function: Function
    ranges: dict[str, Box]
    parameters: dict[str, Box]
    sizes: LinearModel
    dt: float | None


def read_plant(
    dynamics: Dynamics,
    dt: Any,
    horizon: int,
    x0: Any,
    hints: Mapping[str, Sequence[Any]],
    groups: tuple[Disturbance | None, Observer | None],
) -> Traced:
    """hints: for "x" and for "u", the arguments whose last axis may say how many there are."""
    if not isinstance(x0, Box):
        raise InputError("x0 must be the range of the state: a Box, with an entry of low and high for each.")
    dt, is_discrete = read_dt(dt), read.flag(dynamics.discrete, "discrete")
    rows, parameters = _parameters(dynamics, horizon)
    function, ranges = _traced(dynamics.f, x0, [_counts([x0, *hints["x"]]), _counts(hints["u"])], rows)
    nx, nu = (ranges[name].low.size for name in "xu")
    check_limit(nx + nu, MAX_NONLINEAR, "states and inputs of a nonlinear plant", "Use a smaller model.")
    states, (disturbance, observer) = Size(nx, "state"), groups
    E = read.matrix(disturbance.E, "E", states, axis=0) if disturbance else np.zeros((nx, 0))
    loads = (
        None if not observer or observer.E is None else read.matrix(observer.E, "observer.E", states, axis=0)
    )
    sizes = LinearModel(np.eye(nx), np.zeros((nx, nu)), E, dt, load_matrix=loads)
    return Traced(function, ranges, parameters, sizes, None if is_discrete else dt)


def _counts(arguments: Sequence[Any]) -> Sequence[int]:
    """What the first vector or matrix among them says, or else every count in turn."""
    for given in arguments:
        if given is not None and not isinstance(given, str):
            shape = given.shape if isinstance(given, Box) else real_array(given, "A weight or a bound").shape
            if shape:
                return [shape[-1]]
    return range(1, MAX_NONLINEAR)


def _traced(
    f: Any, x0: Box, counts: list[Sequence[int]], rows: dict[str, Box]
) -> tuple[Function, dict[str, Box]]:
    """With the fewest states and inputs that it accepts. If none do, the most telling error is raised."""
    errors: list[InputError] = []
    for nx, nu in sorted(((nx, nu) for nx in counts[0] for nu in counts[1]), key=sum):
        x = read.vector(x0, "x0", Size(nx, "state"))
        assert isinstance(x, Box)
        ranges = {"x": x, "u": Box(np.zeros(nu), 1.0)} | rows
        try:
            return _dynamics(f, ranges), ranges
        except InputError as error:
            errors.append(error)
    raise next((error for error in errors if "the lengths of" not in str(error)), errors[0])


def _dynamics(f: Any, ranges: dict[str, Box]) -> Function:
    function, nx = trace(f, "The dynamics", ranges), ranges["x"].low.size
    if function.outputs.size != nx:
        raise InputError(
            f"{named(f, 'The dynamics')} returned {function.outputs.size} values, and the state has "
            f"{nx}. Return one for each state, or give x0 a low and a high for each."
        )
    if not function.reads(1).size:
        raise InputError(f"{named(f, 'The dynamics')} does not use the input u, so nothing steers it.")
    return function


def _parameters(dynamics: Dynamics, horizon: int) -> tuple[dict[str, Box], dict[str, Box]]:
    """Their boxes as the function sees them, and as the solver does."""
    boxes, previews = dynamics.parameters or {}, dynamics.preview
    previews = [previews] if isinstance(previews, str) else previews
    if not isinstance(boxes, Mapping) or not all(isinstance(box, Box) for box in boxes.values()):
        raise InputError('parameters must give a Box for each name, as in {"mass": wq.Box(1, 2)}.')
    if not isinstance(previews, list | tuple) or not all(isinstance(n, str) and n in boxes for n in previews):
        raise InputError(f"preview is {dynamics.preview!r:.60}. Give a list of names that are in parameters.")
    rows, whole = dict(boxes), dict(boxes)
    for name, box in boxes.items():
        if check_name(name, "parameter") in _TAKEN:
            raise InputError(f"The parameter name {name!r} has a meaning in wq.mpc already. Choose another.")
        if name in previews and box.shape[:1] == (horizon,):
            rows[name] = Box(box.low.min(axis=0), box.high.max(axis=0))
        elif name in previews:
            whole[name] = Box(np.broadcast_to(box.low, (horizon, *box.shape)), box.high)
    return rows, whole


def half_widths(low: Array, high: Array) -> Array:
    """Of ranges. One that is a point, or has no end, takes the size of its values, or else 1."""
    with np.errstate(invalid="ignore"):
        half = (high - low) / 2
    size = np.maximum(*(np.where(np.isfinite(end), np.abs(end), 0.0) for end in (low, high)))
    return np.where(np.isfinite(half) & (half > 0), half, np.where(size > 0, size, 1.0))
