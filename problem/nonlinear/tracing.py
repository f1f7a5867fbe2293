"""Turning a user's Python or CasADi function into a graph, or saying which line stands in the way."""

import contextlib
import inspect
import traceback
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import largest
from ..box import Box
from ..errors import InputError
from ..limits import MAX_OPERATIONS, check_limit
from .from_casadi import casadi_outputs, is_casadi
from .function import Function
from .symbols import STACK, Symbol, Untraceable, symbols
from .terms import Graph, is_number

_OURS = (Path(__file__).parent, Path(np.__file__).parent)
_CHECKED_POINTS = 4
_WAYS_OUT = {
    IndexError: "Check its indices against the lengths of x ({x}), which x0 sets, and of u ({u}), which R "
    "and the bounds set.",
    ValueError: "Check it against the lengths of x ({x}), which x0 sets, and of u ({u}), which R and the "
    "bounds set. A lone input is u[0]. For a mask, use np.where.",
}
_WAY_OUT = (
    "It is called with symbols in the place of numbers, which only arithmetic and NumPy's elementary "
    "functions take. Write out a linear solve, an interpolation or any other routine, or give a CasADi "
    "function. " + STACK
)


def trace(function: Any, what: str, ranges: Mapping[str, Box]) -> Function:
    """Its arrays are those of `ranges`, in order: x, u, and the parameters, of which it may name only some.

    what: names it in errors.
    """
    if not callable(function):
        raise InputError(f"{what} must be a function of (x, u), but is a {type(function).__name__}.")
    graph = Graph(Symbol)
    arrays = {name: graph.inputs(k, box.low.size) for k, (name, box) in enumerate(ranges.items())}
    if is_casadi(function):
        traced = Function.of(graph, casadi_outputs(function, what, graph, arrays))
    else:
        given = {name: symbols(arrays[name], box.shape) for name, box in ranges.items()}
        traced = Function.of(graph, _flat(_called(function, what, given), function, what))
    check_limit(len(traced.nodes), MAX_OPERATIONS, f"operations in {what}", "Use a simpler model.")
    if not is_casadi(function):
        _check_against_numbers(traced, function, what, ranges)
    return traced


def named(function: Any, what: str) -> str:
    """With the place where it is defined."""
    code = getattr(function, "__code__", None)
    return f"{what} ({code.co_filename}, line {code.co_firstlineno})" if code else what


def _keywords(function: Any, what: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """Parameters go by name. A lone one may also be called p."""
    parameters = dict(list(given.items())[2:])
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return parameters
    takes = signature.parameters
    if not any(each.kind is each.VAR_KEYWORD for each in takes.values()):
        parameters = {name: value for name, value in parameters.items() if name in takes}
    if len(given) == 3 and not parameters and list(takes)[2:] == ["p"]:
        parameters = {"p": list(given.values())[2]}
    with contextlib.suppress(TypeError):
        signature.bind(given["x"], given["u"], **parameters)
        return parameters
    raise InputError(
        f"{named(function, what)} takes ({', '.join(takes)}), and is called with ({', '.join(given)}). "
        "It takes the state, the input, and run-time parameters by name: "
        'wq.Dynamics(f, parameters={"mass": wq.Box(1, 2)}).'
    )


def _called(function: Any, what: str, given: Mapping[str, Any]) -> Any:
    x, u, keywords = given["x"], given["u"], _keywords(function, what, given)
    try:
        return function(x, u, **keywords)
    except Exception as error:
        cause = next((each for each in (error, error.__cause__) if isinstance(each, Untraceable)), None)
        way_out = _WAYS_OUT.get(type(error), _WAY_OUT if isinstance(error, TypeError) else "")
        advice = way_out.format(x=x.size, u=u.size)
        words = cause or f"It raised {type(error).__name__}: {str(error).rstrip('.')}. {advice}"
        raise InputError(f"{what} cannot be traced{_place(error)}. {words}".rstrip()) from None


def _place(error: Exception) -> str:
    """The innermost line that is the user's."""
    frames = list(traceback.extract_tb(error.__traceback__))
    frames = [frame for frame in frames if not any(map(Path(frame.filename).is_relative_to, _OURS))]
    frames = [frame for frame in frames if "site-packages" not in frame.filename] or frames
    if not frames:
        return ""
    last = frames[-1]
    return f" at {last.filename}, line {last.lineno}" + f": `{last.line}`" * bool(last.line)


def _flat(value: Any, function: Any, what: str) -> list[Any]:
    if isinstance(value, list | tuple | np.ndarray):
        parts = value.ravel().tolist() if isinstance(value, np.ndarray) else value
        return [entry for part in parts for entry in _flat(part, function, what)]
    if not is_number(value):
        raise InputError(
            f"{named(function, what)} returned {'None' if value is None else f'a {type(value).__name__}'}. "
            "It must return real numbers: one, a list or an array."
        )
    return [value]


def _check_against_numbers(traced: Function, function: Any, what: str, ranges: Mapping[str, Box]) -> None:
    """A function may draw random numbers, keep a count, or ask for the type of its arguments."""
    rng = np.random.default_rng(0)
    for _ in range(_CHECKED_POINTS):
        point = {name: rng.uniform(box.low, box.high, box.shape) for name, box in ranges.items()}
        found = traced([values.ravel() for values in point.values()])
        with np.errstate(all="ignore"):
            called = _called(function, what, {name: values.copy()[()] for name, values in point.items()})
        true = np.array(_flat(called, function, what), np.float64)
        finite = np.isfinite(true)
        size = largest(true[finite])
        if true.shape != found.shape or not np.allclose(found[finite], true[finite], 1e-6, 1e-9 * size):
            raise InputError(
                f"{named(function, what)} gives {true.tolist()} for numbers, and its trace {found.tolist()}. "
                "It must depend on its arguments alone, and treat symbols as it does numbers."
            )
