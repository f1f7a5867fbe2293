"""Reading a matrix of transfer functions and their dead times, and sampling each entry."""

from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from ..arrays import Array
from ..errors import InputError
from ..limits import MAX_DELAY, MAX_STATES, check_limit
from .arguments import constant
from .dynamics import held_over, time_base
from .realisation import balanced, evened

_WHOLE = 1e-6
"""A dead time this near to a whole number of steps is one."""


@dataclass(frozen=True)
class Ratio:
    """A transfer function as a problem file gives it. dt: 0 in continuous time, and otherwise True."""

    num: Any
    den: Any
    dt: float | bool


@dataclass(frozen=True)
class Entry:
    """From one signal to one output: `x+ = A x + sum(taps[k] * s[t - k])` and `y = c x + direct * s[t]`."""

    A: Array
    taps: dict[int, Array]
    c: Array
    direct: float


@dataclass(frozen=True)
class _System:
    """One entry as it was given. lead: whole steps of delay that its denominator held."""

    A: Array
    b: Array
    c: Array
    d: float
    is_continuous: bool
    lead: int = 0


def is_transfer(model: Any) -> bool:
    if isinstance(model, list | tuple):
        return any(is_transfer(each) or hasattr(each, "dt") for each in model)
    has_polynomials = hasattr(model, "den") or hasattr(model, "gain")
    return hasattr(model, "dt") and not hasattr(model, "A") and has_polynomials


def read_entries(
    model: Any, disturbance: Any, dead_time: Any, dt: float | None
) -> tuple[list[list[Entry]], int, float | None]:
    """A row for each output, with the inputs and then the disturbances. Also how many inputs, and dt."""
    rows, dt = _read_matrix(model, "The model", dt)
    inputs = len(rows[0])
    if disturbance is not None:
        if not (is_transfer(disturbance) or hasattr(disturbance, "dt")):
            raise InputError(
                "The model's states are not known, so the disturbance's E must be transfer functions too, "
                "from d to the outputs."
            )
        more, dt = _read_matrix(disturbance, "The disturbance's E", dt)
        if len(more) != len(rows):
            raise InputError(f"The disturbance's E has {len(more)} outputs, and the model has {len(rows)}.")
        rows = [first + second for first, second in zip(rows, more, strict=True)]
    steps = _read_dead_time(dead_time, len(rows), inputs, len(rows[0])) / (dt or 1.0)
    check_limit(int(steps.max()), MAX_DELAY, "steps of dead time", "Check its unit, which is that of dt.")
    entries = [
        [_sampled(*each, dt) for each in zip(*pair, strict=True)] for pair in zip(rows, steps, strict=True)
    ]
    return entries, inputs, dt


def _read_dead_time(value: Any, outputs: int, inputs: int, signals: int) -> Array:
    given = constant(0.0 if value is None else value, "dead_time")
    if (given < 0).any():
        raise InputError(f"dead_time has the negative entry {given.min():g}. A plant cannot act early.")
    for width in (inputs, signals):
        is_vector = given.ndim == 1 and given.size == outputs * width and min(outputs, width) == 1
        if given.ndim == 0 or given.shape == (outputs, width) or is_vector:
            times = np.zeros((outputs, signals))
            times[:, :width] = given.reshape(outputs, width) if given.ndim else given
            return times
    more = f", or {(outputs, signals)} with the disturbances last" * (signals > inputs)
    raise InputError(
        f"dead_time has shape {given.shape}. Give one number, or a row for each output and a column for each "
        f"input, which is shape {(outputs, inputs)}{more}."
    )


def _read_matrix(model: Any, what: str, dt: float | None) -> tuple[list[list[_System]], float | None]:
    if isinstance(model, list | tuple):
        return _read_nested(model, what, dt)
    if isinstance(model, Real) and not isinstance(model, bool):
        return [[_of_ratio(model, 1.0, what, is_continuous=dt is not None)]], dt
    if not hasattr(model, "dt") or not (is_transfer(model) or hasattr(model, "A")):
        raise InputError(f"{what} is a {type(model).__name__}. Give a transfer function, or a number.")
    is_continuous, dt = (
        time_base(model, dt) if _has_dynamics(model) else (not model.dt and dt is not None, dt)
    )
    if hasattr(model, "A"):
        A, B, C, D = (np.atleast_2d(constant(getattr(model, name), f"{what}'s {name}")) for name in "ABCD")
        return [
            [_System(A, b, c, float(d), is_continuous) for b, d in zip(B.T, row, strict=True)]
            for c, row in zip(C, D, strict=True)
        ], dt
    ratios = _ratios(model if hasattr(model, "den") else model.to_tf())
    found: list[list[_System]] = [[] for _ in ratios]
    for i, row in enumerate(ratios):
        for j, pair in enumerate(row):
            name = what + f" at [{i}, {j}]" * (len(ratios) * len(row) > 1)
            found[i].append(_of_ratio(*pair, name, is_continuous=is_continuous))
    return found, dt


def _read_nested(rows: Any, what: str, dt: float | None) -> tuple[list[list[_System]], float | None]:
    if not all(isinstance(row, list | tuple) and len(row) == len(rows[0]) > 0 for row in rows):
        raise InputError(
            f"{what} must be a list with a row for each output, each with an entry for each input."
        )
    found: list[list[_System]] = [[] for _ in rows]
    for i, row in enumerate(rows):
        for j, each in enumerate(row):
            matrix, dt = _read_matrix(each, f"{what} at [{i}, {j}]", dt)
            if len(matrix) * len(matrix[0]) != 1:
                raise InputError(
                    f"{what} at [{i}, {j}] has several inputs or outputs. Each entry has one of each."
                )
            found[i].append(matrix[0][0])
    return found, dt


def _has_dynamics(model: Any) -> bool:
    """python-control gives a plain gain no time base."""
    return not hasattr(model, "den") or any(np.size(den) > 1 for row in _ratios(model) for _, den in row)


def _ratios(model: Any) -> list[list[tuple[Any, Any]]]:
    """python-control has both for each entry. SciPy has one input, and one denominator for all outputs."""
    if hasattr(model, "ninputs"):
        return [list(zip(*rows, strict=True)) for rows in zip(model.num, model.den, strict=True)]
    return [[(num, model.den)] for num in np.atleast_2d(model.num)]


def _of_ratio(numerator: Any, denominator: Any, what: str, *, is_continuous: bool) -> _System:
    num, den = (
        np.trim_zeros(np.ravel(constant(part, f"{what}: the {name}")), "f")
        for part, name in ((numerator, "numerator"), (denominator, "denominator"))
    )
    if not den.size:
        raise InputError(f"{what} has a denominator of zero.")
    if num.size > den.size:
        raise InputError(
            f"{what} has more zeros than poles, so it is not a plant. Give the highest power first, and add "
            "the lag that was left out."
        )
    lead = 0 if is_continuous else min(den.size - np.trim_zeros(den, "b").size, den.size - max(num.size, 1))
    num, den = num / den[0], den[: den.size - lead] / den[0]
    check_limit(den.size - 1, MAX_STATES, "poles", "Use a smaller model.")
    num, A = np.append(np.zeros(den.size - num.size), num), np.eye(den.size - 1, k=-1)
    A[:1] = -den[1:]
    return _System(A, np.eye(1, len(A))[0], num[1:] - num[0] * den[1:], float(num[0]), is_continuous, lead)


def _sampled(system: _System, steps: float, dt: float | None) -> Entry:
    """It is exact in continuous time. A discrete model takes a fraction of a step by interpolating."""
    whole = int(steps + _WHOLE)
    part, whole = (steps - whole) * (steps - whole > _WHOLE), whole + system.lead
    A, scales = evened(system.A) if system.A.size else (system.A, np.ones(0))
    b, c, shares = (system.b / scales)[:, None], system.c * scales, np.array([1 - part, part])
    if system.is_continuous and A.size:
        assert dt
        early = held_over(A, b, dt * (1 - part))[1]
        A, b = held_over(A, b, dt)
        B = np.hstack([early, b - early])
    else:
        B = b * shares
    direct = system.d * (np.array([part == 0, part > 0]) if system.is_continuous else shares)
    A, B, C = balanced(A, B[:, : 1 + (part > 0)], c[None])
    entry = Entry(A, {whole + k: tap for k, tap in enumerate(B.T) if tap.any()}, C[0], 0.0)
    return _with_feedthrough(entry, {whole + k: float(gain) for k, gain in enumerate(direct) if gain})


def _with_feedthrough(entry: Entry, gains: dict[int, float]) -> Entry:
    """One that is late spends its last step in a state."""
    entry = replace(entry, direct=gains.pop(0, 0.0))
    if not gains:
        return entry
    taps = {
        k: np.append(entry.taps.get(k, np.zeros(entry.c.size)), gains.get(k + 1, 0.0))
        for k in entry.taps.keys() | {k - 1 for k in gains}
    }
    return Entry(block_diag(entry.A, np.zeros((1, 1))), taps, np.append(entry.c, 1.0), entry.direct)
