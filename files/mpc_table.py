"""Turning the [mpc] table of a problem file into a call of `mpc`. Its keys are that function's arguments."""

import difflib
import inspect
import math
import re
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

from ..problem.box import Box
from ..problem.errors import InputError
from ..problem.family import Family
from ..problem.mpc.builder import mpc
from ..problem.mpc.options import Constraint, Disturbance, Rates, Soft, Tracking
from .data_file import read_reference
from .options import TRAINING_OPTIONS

TOP_KEYS = ("format", "name", "dtype", *TRAINING_OPTIONS, "mpc")
_GROUPS: dict[str, Callable[..., Any]] = {
    "tracking": Tracking,
    "rates": Rates,
    "disturbance": Disturbance,
    "soft": Soft,
    "constraints": Constraint,
}
_SQUARE = ("A", "Q", "R", "Qf", "weight")
_NEVER_FILES = ("name", "horizon", "moves", "preview", "terminal", "first_input_only")
_SYNONYMS = {
    "N": "horizon",
    "Ts": "dt",
    "QN": "Qf",
    "P": "Qf",
    "min": "low",
    "max": "high",
    "ref": "reference",
}


def read_mpc(table: Any, folder: Path) -> Family:
    """Files are found relative to `folder`."""
    return mpc(**_arguments(mpc, table, "mpc", folder))


def check_keys(table: Mapping[str, Any], known: Collection[str], where: str) -> None:
    """Refuse a key that is misspelt or in the wrong table. `where` is empty for the top of a file."""
    for key in table:
        if key not in known:
            place = f"in {where}" if where else "at the top of the file"
            raise InputError(f"There is no key {key!r} {place}. {_suggestion(str(key), known, where)}")


def _suggestion(key: str, known: Collection[str], where: str) -> str:
    homes = {"at the top of the file, above [mpc]": TOP_KEYS, "under [mpc]": tuple(_parameters(mpc))}
    for group, kind in _GROUPS.items():
        homes["under [[mpc.constraints]]" if kind is Constraint else f"under [mpc.{group}]"] = tuple(
            _parameters(kind)
        )
    home = next((home for home, keys in homes.items() if key in keys), None)
    folded = {name.lower(): name for name in known}
    if key.lower() in folded:
        return f"Did you mean {folded[key.lower()]!r}?"
    if _SYNONYMS.get(key) in known:
        return f"Did you mean {_SYNONYMS[key]!r}?"
    if home and where != "build_options":
        return f"It belongs {home}."
    for close in difflib.get_close_matches(key.lower(), folded, n=1):
        return f"Did you mean {folded[close]!r}?"
    return f"The keys are: {', '.join(known)}."


def _parameters(function: Callable[..., Any]) -> Mapping[str, inspect.Parameter]:
    return inspect.signature(function).parameters


def _arguments(function: Callable[..., Any], table: Any, where: str, folder: Path) -> dict[str, Any]:
    parameters = _parameters(function)
    if not isinstance(table, dict):
        raise InputError(f"{where} must be a table, with keys from: {', '.join(parameters)}.")
    check_keys(table, parameters, where)
    missing = [key for key, part in parameters.items() if part.default is part.empty and key not in table]
    if missing:
        raise InputError(f"{where} lacks {', '.join(missing)}. Add {'it' if len(missing) == 1 else 'them'}.")
    return {key: _value(key, value, f"{where}.{key}", folder) for key, value in table.items()}


def _value(key: str, value: Any, where: str, folder: Path) -> Any:
    if key == "constraints":
        tables = value if isinstance(value, list) else [value]
        return [
            Constraint(**_arguments(Constraint, table, f"{where}[{k}]", folder))
            for k, table in enumerate(tables)
        ]
    if key in _GROUPS and (key != "soft" or isinstance(value, dict)):
        return _GROUPS[key](**_arguments(_GROUPS[key], value, where, folder))
    if key in _NEVER_FILES or (key == "Qf" and isinstance(value, str) and "." not in value):
        return value
    sides = _arguments(Box, value, where, folder) if isinstance(value, dict) else None
    try:
        if sides is not None:
            return Box(*_aligned(sides["low"], sides["high"]))
        if isinstance(value, str) and _infinity(value) is None:
            array = read_reference(value, folder, key, square=key in _SQUARE)
            return array.item() if array.size == 1 else array
        return _numbers(value)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def _aligned(low: Any, high: Any) -> tuple[Any, Any]:
    """Files hold vectors as columns, and a column beside a list would broadcast to a matrix."""
    if getattr(low, "shape", None) == getattr(high, "shape", None):
        return low, high
    first, second = (side.ravel() if getattr(side, "shape", ())[1:] == (1,) else side for side in (low, high))
    return first, second


def _infinity(text: str) -> float | None:
    match = re.fullmatch(r"([-+]?)inf(inity)?", text.strip().lower())
    return None if match is None else -math.inf if match[1] == "-" else math.inf


def _numbers(value: Any) -> Any:
    if isinstance(value, list):
        return [_numbers(item) for item in value]
    number = _infinity(value) if isinstance(value, str) else value
    if isinstance(number, bool) or not isinstance(number, int | float):
        raise InputError(f"{value!r} is not a number. Write numbers without quotes, or name one file.")
    return number
