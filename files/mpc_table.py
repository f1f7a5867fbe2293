"""Turning the [mpc] table of a problem file into a call of `mpc`. Its keys are that function's arguments."""

import difflib
import inspect
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..problem.arrays import real_array
from ..problem.box import Box
from ..problem.errors import InputError
from ..problem.family import Family
from ..problem.mpc.builder import mpc
from ..problem.mpc.options import Constraint, Disturbance, Observer, OperatingPoint, Rates, Soft, Tracking
from .data_file import Source
from .matrix_text import starts_matrix
from .mpc_arrays import Entry, MpcArrays, located
from .options import TRAINING_OPTIONS
from .toml_text import whole
from .transfer_table import KEYS as TRANSFER_KEYS
from .transfer_table import read_transfer

TOP_KEYS = ("format", "name", "dtype", *TRAINING_OPTIONS, "mpc")
_GROUPS: dict[str, Callable[..., Any]] = {
    "tracking": Tracking,
    "rates": Rates,
    "disturbance": Disturbance,
    "soft": Soft,
    "observer": Observer,
    "constraints": Constraint,
    "operating_point": OperatingPoint,
}
_NEVER_FILES = ("horizon", "moves", "delay", "preview", "terminal", "first_input_only", "offset_free")
_TEXTS = ("name", "names", "units", "outputs")
_SYNONYMS = {
    "N": "horizon",
    "Ts": "dt",
    "QN": "Qf",
    "P": "Qf",
    "min": "low",
    "max": "high",
    "ref": "reference",
    "numerator": "num",
    "denominator": "den",
    "Q": "process_noise",
    "R": "measurement_noise",
}


@dataclass(frozen=True)
class _Call:
    """A call that waits until the arrays among its arguments are settled."""

    function: Callable[..., Any]
    arguments: dict[str, Any]
    where: str


@dataclass(frozen=True)
class _Given:
    """An argument that is ready as it is."""

    value: Any


def read_mpc(table: Any, folder: Path) -> tuple[Family, list[Source]]:
    """The family, and the arrays that were read for it. Files are found relative to `folder`."""
    given = table if isinstance(table, dict) else {}
    tracking = given.get("tracking")
    arrays = MpcArrays(folder, whole(given.get("horizon")), isinstance(tracking, dict) and "C" in tracking)
    call = _call(mpc, _with_transfer(table), "mpc", arrays)
    sources = arrays.settle()
    return _made(call), sources


def _with_transfer(table: Any) -> Any:
    """With num and den made into the model, and likewise into the disturbance's E."""
    if not isinstance(table, dict):
        return table

    def replaced(part: Any, where: str, keys: tuple[str, ...]) -> Any:
        if not (isinstance(part, dict) and part.keys() & set(TRANSFER_KEYS)):
            return part
        model = _Given(read_transfer(part, where, keys, is_continuous="dt" in table))
        return {key: value for key, value in part.items() if key not in TRANSFER_KEYS} | {keys[0]: model}

    inner = {key: replaced(table[key], f"mpc.{key}", ("E",)) for key in table.keys() & {"disturbance"}}
    return replaced(table | inner, "mpc", ("A", "B"))


def check_keys(table: Mapping[str, Any], known: Collection[str], where: str) -> None:
    """Refuse a key that is misspelt or in the wrong table. `where` is empty for the top of a file."""
    for key in table:
        if key not in known:
            place = f"in {where}" if where else "at the top of the file"
            raise InputError(f"There is no key {key!r} {place}. {_suggestion(str(key), known, where)}")


def _suggestion(key: str, known: Collection[str], where: str) -> str:
    homes = {"at the top of the file, above [mpc]": TOP_KEYS, "under [mpc]": tuple(_parameters(mpc))}
    for group, kind in _GROUPS.items():
        table = "[[mpc.constraints]]" if kind is Constraint else f"[mpc.{group}]"
        homes[f"under {table}"] = tuple(_parameters(kind))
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


def _check_table(function: Callable[..., Any], table: Any, where: str) -> None:
    parameters = _parameters(function)
    if not isinstance(table, dict):
        raise InputError(f"{where} must be a table, with keys from: {', '.join(parameters)}.")
    check_keys(table, [*parameters, *TRANSFER_KEYS * (function in (mpc, Disturbance))], where)
    missing = [key for key, part in parameters.items() if part.default is part.empty and key not in table]
    missing += ["x0"] * (function is mpc and "x0" not in table and not isinstance(table.get("A"), _Given))
    if missing:
        raise InputError(f"{where} lacks {', '.join(missing)}. Add {'it' if len(missing) == 1 else 'them'}.")


def _call(function: Callable[..., Any], table: Any, where: str, arrays: MpcArrays) -> _Call:
    _check_table(function, table, where)
    return _Call(function, {key: _argument(key, value, where, arrays) for key, value in table.items()}, where)


def _argument(key: str, value: Any, group: str, arrays: MpcArrays) -> Any:
    where = f"{group}.{key}"
    if key == "constraints":
        tables = value if isinstance(value, list) else [value]
        return [_call(Constraint, table, f"{where}[{k}]", arrays) for k, table in enumerate(tables)]
    if key in _GROUPS and (key != "soft" or isinstance(value, dict)):
        return _call(_GROUPS[key], value, where, arrays)
    if isinstance(value, _Given):
        return value.value
    if key in _TEXTS:
        return value
    if key in _NEVER_FILES:
        return whole(value)
    if key == "Qf" and isinstance(value, str) and not ("." in value or starts_matrix(value)):
        return value
    if not isinstance(value, dict):
        return arrays.add(value, group, key)
    _check_table(Box, value, where)
    return _Call(Box, {side: arrays.add(value[side], group, key, side) for side in ("low", "high")}, where)


def _made(value: Any) -> Any:
    if isinstance(value, Entry):
        return value.value.item() if getattr(value.value, "size", None) == 1 else value.value
    if isinstance(value, list):
        return [_made(item) for item in value]
    if not isinstance(value, _Call):
        return value
    arguments = {key: _made(argument) for key, argument in value.arguments.items()}
    if value.function is not Box:
        return value.function(**arguments)
    with located(value.where):
        return Box(*_aligned(**arguments, is_column=value.where == "mpc.B"))


def _aligned(low: Any, high: Any, *, is_column: bool) -> tuple[Any, Any]:
    """Files hold vectors as columns, and a column beside a list would broadcast to a matrix."""
    arrays = real_array(low, "Box low"), real_array(high, "Box high")
    if any(side.ndim == 3 for side in arrays):
        first, second = (side[:, None] if is_column and side.ndim == 1 else side for side in arrays)
        return first, second
    if getattr(low, "shape", None) == getattr(high, "shape", None):
        return low, high
    first, second = (side.ravel() if getattr(side, "shape", ())[1:] == (1,) else side for side in (low, high))
    return first, second
