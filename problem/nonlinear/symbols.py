"""What a user's function is given in the place of numbers. NumPy's functions make a graph of them."""

import math
import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from . import terms as op
from .terms import Graph, Term

_MOST_FACTORS = 2**20
_LEAST_BASE = 1e-30


class Untraceable(Exception):
    """Its message is the cause, and the way out."""


def _less(a: Term, b: Term) -> Term:
    return a.apply(op.LESS, b)


def _larger(a: Term, b: Term) -> Term:
    """As NumPy's, it is NaN if either is."""
    a, b = (b, a) if a.constant is not None else (a, b)
    if b.constant is not None and math.isinf(b.constant):
        return a if b.constant < 0 else b
    larger = _less(a, b).apply(op.SELECT, b, a)
    return larger if b.constant is not None else larger + _less(a, b).apply(op.SELECT, 0.0, _zero_or_nan(b))


def _zero_or_nan(a: Term) -> Any:
    return abs(a) - abs(-abs(a))


def _power(base: Term, exponent: Term) -> Any:
    power = exponent.constant
    if power is None or (2 * power) % 1 or abs(power) > _MOST_FACTORS:
        # At zero the logarithm has no slope, though the power may.
        is_zero = _less(exponent * 0, exponent) * abs(base).apply(op.LESS, _LEAST_BASE)
        return is_zero.apply(op.SELECT, 0.0, (exponent * base.apply(op.LOG)).apply(op.EXP))
    if power < 0:
        return 1.0 / _power(base, -exponent)
    if power % 1:
        return _power(base, base.graph.term(power // 1)) * base.apply(op.SQRT)
    if power <= 1:
        return base if power else base.graph.term(1.0)
    half = _power(base, base.graph.term(power // 2))
    return half * half * _power(base, base.graph.term(power % 2))


def _arctan2(y: Term, x: Term) -> Any:
    """The larger of the two divides the other, so the slope is finite but at the origin."""
    steep, sign = _less(abs(x), abs(y)), _less(y, y * 0).apply(op.SELECT, -1.0, 1.0)
    divisor = steep.apply(op.SELECT, y, x)
    angle = (steep.apply(op.SELECT, -x, y) / divisor.apply(op.SELECT, divisor, 1.0)).apply(op.ARCTAN)
    return angle + sign * steep.apply(op.SELECT, math.pi / 2, _less(x, x * 0).apply(op.SELECT, math.pi, 0.0))


def _unary(operation: int) -> Callable[[Term], Term]:
    return lambda a: a.apply(operation)


_sin, _cos, _exp, _log, _sqrt = map(_unary, (op.SIN, op.COS, op.EXP, op.LOG, op.SQRT))

RULES: dict[str, Callable[..., Any]] = {
    "add": Term.__add__,
    "subtract": Term.__sub__,
    "multiply": Term.__mul__,
    "divide": Term.__truediv__,
    "negative": operator.neg,
    "positive": lambda a: a,
    "conjugate": lambda a: a,
    "power": _power,
    "float_power": _power,
    "square": lambda a: a * a,
    "reciprocal": _unary(op.INVERT),
    "absolute": abs,
    "fabs": abs,
    "sqrt": _sqrt,
    "hypot": lambda a, b: _sqrt(a * a + b * b),
    "exp": _exp,
    "log": _log,
    "log10": lambda a: _log(a) / math.log(10),
    "sin": _sin,
    "cos": _cos,
    "tan": lambda a: _sin(a) / _cos(a),
    "arctan": _unary(op.ARCTAN),
    "arctan2": _arctan2,
    "arcsin": lambda a: _arctan2(a, _sqrt((1 - a) * (1 + a))),
    "arccos": lambda a: _arctan2(_sqrt((1 - a) * (1 + a)), a),
    "tanh": _unary(op.TANH),
    "sinh": lambda a: a.apply(op.TANH) * (_exp(a) + 1 / _exp(a)) / 2,
    "cosh": lambda a: (_exp(a) + 1 / _exp(a)) / 2,
    "deg2rad": lambda a: a * (math.pi / 180),
    "radians": lambda a: a * (math.pi / 180),
    "rad2deg": lambda a: a * (180 / math.pi),
    "degrees": lambda a: a * (180 / math.pi),
    "maximum": _larger,
    "minimum": lambda a, b: -_larger(-a, -b),
    "clip": lambda a, low, high: -_larger(-_larger(a, low), -high),
    "sign": lambda a: _less(a * 0, a) - _less(a, a * 0) + _zero_or_nan(a),
    "less": _less,
    "greater": lambda a, b: _less(b, a),
    "less_equal": lambda a, b: 1 - _less(b, a),
    "greater_equal": lambda a, b: 1 - _less(a, b),
    "equal": lambda a, b: 1 - _less(a, b) - _less(b, a),
    "not_equal": lambda a, b: _less(a, b) + _less(b, a),
    "logical_not": lambda a: a.apply(op.SELECT, 0.0, 1.0),
    "logical_and": lambda a, b: a.apply(op.SELECT, b.apply(op.SELECT, 1.0, 0.0), 0.0),
    "logical_or": lambda a, b: a.apply(op.SELECT, 1.0, b.apply(op.SELECT, 1.0, 0.0)),
    "where": lambda condition, a, b: condition.apply(op.SELECT, a, b),
}
"""By NumPy's names."""
RULES |= {"bitwise_and": RULES["logical_and"], "bitwise_or": RULES["logical_or"]}
RULES["invert"] = RULES["logical_not"]
STACK = "Build an array for NumPy's functions by np.hstack, and not by np.array or as a list."


def by_rule(name: str, *operands: Any) -> Any:
    """Entry by entry, for any mix of numbers, symbols and arrays of them."""

    def each(*entries: Any) -> Any:
        graph = next((entry.graph for entry in entries if isinstance(entry, Term)), Graph())
        found = RULES[name](*map(graph.term, entries))
        return found if isinstance(found, Symbol) else found.constant

    return _wrapped(np.frompyfunc(each, len(operands), 1)(*map(_plain, operands)))


def _plain(value: Any) -> Any:
    """So that NumPy does not hand it back to us."""
    if isinstance(value, Term | Symbols):
        return np.asarray(value, object)
    return type(value)(map(_plain, value)) if isinstance(value, list | tuple) else value


def _wrapped(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.dtype == object:
        return value.view(Symbols) if value.ndim else value.item()
    return value


def _ufunc(_: object, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
    name = ufunc.__name__
    if name in RULES and method == "__call__" and not options:
        return by_rule(name, *operands)
    if name not in (*RULES, "matmul", "vecdot"):
        raise Untraceable(
            f"np.{name} has no form in the generated C. Use arithmetic, and np.sin, cos, tan, arctan, tanh, "
            "exp, log, sqrt, abs, minimum, maximum or where."
        )
    plain = {key: _plain(value) for key, value in options.items()}
    return _wrapped(getattr(ufunc, method)(*map(_plain, operands), **plain))


def _function(_: object, function: Any, types: Any, arguments: Any, options: Any) -> Any:
    if function is np.where and len(arguments) == 3:
        return by_rule("where", *arguments)
    if function is np.clip:
        given = dict(zip(("a", "min", "max"), arguments, strict=False))
        given |= {key.removeprefix("a_"): value for key, value in options.items()}
        ends = (default if given.get(key) is None else given[key] for key, default in _ENDS.items())
        return by_rule("clip", given["a"], *ends)
    return _wrapped(function(*map(_plain, arguments), **{key: _plain(each) for key, each in options.items()}))


_ENDS = {"min": -math.inf, "max": math.inf}


def _method(name: str) -> Callable[..., Any]:
    return lambda *operands: by_rule(name, *operands)


def _refusal(words: str) -> Callable[..., Any]:
    def refuse(*_: object) -> Any:
        raise Untraceable(words)

    return refuse


class Symbol(Term):
    """One state, input or parameter, or a number that depends on them."""

    __slots__ = ()
    __array_ufunc__, __array_function__ = _ufunc, _function
    __pow__, __pos__, __invert__ = map(_method, ("power", "positive", "logical_not"))
    __lt__, __gt__, __le__, __ge__ = map(_method, ("less", "greater", "less_equal", "greater_equal"))
    __and__, __or__ = map(_method, ("logical_and", "logical_or"))
    __eq__, __ne__ = _method("equal"), _method("not_equal")
    __bool__ = _refusal(
        "It branches on a state, an input or a parameter, as `if`, `min` and `max` do. Use "
        "np.where(condition, a, b), np.minimum or np.maximum or, better for the solver, a smooth np.tanh. "
        + STACK
    )
    __float__ = _refusal(
        "It needs a plain number, and has one that depends on a state, an input or a parameter. Use NumPy's "
        "functions, such as np.sin, and not those of math. To fill an array, start from np.zeros_like(x) and "
        "not np.zeros, or return a list."
    )
    __int__ = __index__ = __round__ = __floor__ = __mod__ = __rmod__ = __floordiv__ = _refusal(
        "It rounds a state, an input or a parameter, or takes a remainder, which has no derivative. Let an "
        "angle count its turns, and pass what a table would give as a parameter."
    )

    def __rpow__(self, base: Any) -> Any:
        return by_rule("power", base, self)

    def __getattr__(self, name: str) -> Callable[..., Any]:
        """NumPy asks each entry of a plain array of objects for its function, by name."""
        if name not in RULES:
            raise AttributeError(f"a state, an input or a parameter has no attribute {name!r}")
        return partial(by_rule, name, self)


class Symbols(np.ndarray[Any, Any]):
    """An array of them."""

    __array_ufunc__ = _ufunc
    __array_function__: Any = _function


def symbols(entries: list[Term], shape: tuple[int, ...]) -> Any:
    return _wrapped(np.array(entries, object).reshape(shape))
