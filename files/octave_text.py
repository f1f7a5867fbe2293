"""Reading one variable from the text that Octave's `save` writes, whose comments say what the numbers are."""

import math
import re

import numpy as np

from ..problem.arrays import Array
from ..problem.errors import InputError
from ..problem.limits import MAX_DATA_ENTRIES, MAX_DATA_LINES, check_limit

_VARIABLE = re.compile(r"^[#%] name: (\S+)\n[#%] type: (?:global )?(.+)\n", re.MULTILINE)
_SETTING = re.compile(r"^[#%] (\w+): (\d{1,18})$", re.MULTILINE)
_TYPE = re.compile(r"(\b|_)(matrix|scalar|bool|range|string|struct|cell|class|handle)$")
_REAL = re.compile(
    r"((float|bool|u?int\d+|sparse|sparse bool|(float )?diagonal) )?matrix"
    r"|((float|u?int\d+) )?scalar|bool|(double_)?range"
)


def is_octave(text: str) -> bool:
    """Other programs' logs may begin with a name and a type too."""
    first = _VARIABLE.search(text, 0, 1000)
    return first is not None and _TYPE.search(first[2].strip()) is not None


def read_octave(text: str, source: str, name: str, default_name: str) -> Array:
    """The variable `name`. Without one: the only variable, or else `default_name`."""
    check_limit(text.count("\n"), MAX_DATA_LINES, f"lines in {source}", "Keep fewer rows.")
    again = "Save real matrices alone, or use: save -v7"
    _, *parts = _VARIABLE.split(text)
    names, kinds, bodies = parts[0::3], parts[1::3], parts[2::3]
    for outer, kind in zip(names, kinds, strict=True):
        # The members of these are written just as variables are, and could be taken for them.
        if kind.endswith(("struct", "cell", "class")):
            raise InputError(f"{source} is in Octave's text format, and {outer} is a {kind}. {again}")
    name = name or (names[0] if len(names) == 1 else default_name)
    if name not in names:
        raise InputError(
            f"{source} is in Octave's text format, and has the variables: {', '.join(names)}. "
            'Name one of them, as in "FILE:NAME".'
        )
    kind, body = kinds[names.index(name)].strip(), bodies[names.index(name)]
    if not _REAL.fullmatch(kind):
        raise InputError(f"{source}:{name} is of Octave's type {kind!r}, not real numbers. {again}")
    try:
        return _values(kind, body, f"{source}:{name}")
    except InputError:
        raise
    except (ValueError, KeyError, IndexError, ArithmeticError):
        raise InputError(
            f"{source}:{name} does not have the numbers that its Octave header describes. {again}"
        ) from None


def _values(kind: str, body: str, source: str) -> Array:
    sizes = {key: int(value) for key, value in _SETTING.findall(body)}
    lines = (line for line in body.split("\n") if not line.startswith(("#", "%")))
    rows, count = [], 0
    for line in lines:
        rows.append(np.array(line.split(), dtype=np.float64))
        count += rows[-1].size
        check_limit(count, MAX_DATA_ENTRIES, f"numbers in {source}", "Keep fewer.")
    numbers = np.concatenate(rows)
    if np.isnan(numbers).any():
        raise InputError(f"{source} holds NaN. Write a number, or Inf.")
    if kind.endswith("range"):
        base, limit, step = numbers[:3].tolist()
        # Octave too allows for rounding, so that 0:0.1:0.3 has four entries.
        count = math.floor((limit - base) / step * (1 + 1e-14)) + 1
        check_limit(count, MAX_DATA_ENTRIES, f"entries in {source}", "Keep fewer.")
        values = np.clip(base + step * np.arange(count), min(base, limit), max(base, limit))
        return np.asarray(values[:: -1 if numbers[3:].any() else 1]).reshape(1, -1)
    if not kind.endswith("matrix"):
        return numbers.reshape(1, 1)
    if "ndims" in sizes:
        return numbers[sizes["ndims"] :].reshape(numbers[: sizes["ndims"]].astype(int), order="F")
    shape = sizes["rows"], sizes["columns"]
    check_limit(math.prod(shape), MAX_DATA_ENTRIES, f"entries in {source}", "Keep fewer.")
    if "diagonal" not in kind and "sparse" not in kind:
        return numbers.reshape(shape)
    matrix = np.zeros(shape)
    if "diagonal" in kind:
        np.fill_diagonal(matrix, numbers.reshape(min(shape)))
    else:
        triplets = numbers.reshape(sizes["nnz"], 3)
        places = np.ravel_multi_index(tuple(triplets[:, :2].T.astype(int) - 1), shape)
        matrix.flat[places] = triplets[:, 2]
    return matrix
