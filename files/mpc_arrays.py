"""Reading the arrays of an [mpc] table together, so that the sizes of some settle the reading of others."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..problem.errors import InputError
from .data_file import Source, is_reference, readings_of
from .matrix_text import read_matrix, starts_matrix
from .need import Kind, Need
from .reading import Reading, choose
from .table_lines import split_lines

# For each key: its kind, and what its rows and its columns count. Earlier keys are settled first.
_ROLES: dict[str, tuple[Kind, str, str]] = {
    "A": ("square", "states", "states"),
    "B": ("matrix", "states", "inputs"),
    "C": ("matrix", "outputs", "states"),
    "E": ("matrix", "states", "disturbances"),
    "x": ("matrix", "rows", "states"),
    "u": ("matrix", "rows", "inputs"),
    **dict.fromkeys(("Q", "Qf"), ("weight", "outputs", "")),
    **dict.fromkeys(("R", "weight"), ("weight", "inputs", "")),
    **dict.fromkeys(("x0", "x_min", "x_max"), ("vector", "states", "")),
    **dict.fromkeys(("u_min", "u_max", "du_min", "du_max", "u_prev"), ("vector", "inputs", "")),
    **dict.fromkeys(("reference", "y_min", "y_max"), ("vector", "outputs", "")),
    "d": ("vector", "disturbances", ""),
    **dict.fromkeys(("low", "high"), ("vector", "rows", "")),
}
_MAY_HAVE_STEPS = ("reference", "d", "low", "high")


@dataclass(eq=False)
class Entry:
    """An array at `where`, which is the argument `key` of the table `group`, or a side of its box.

    `file` is empty if the problem file holds the numbers. Otherwise `value` is None until it is settled.
    """

    where: str
    group: str
    key: str
    value: Any = None
    file: str = ""
    readings: list[Reading] = field(default_factory=list)

    @property
    def shape(self) -> tuple[int, ...]:
        shape, value = [], self.value
        while isinstance(value, list):
            shape.append(len(value))
            value = value[0] if value else None
        return (*shape, *getattr(value, "shape", ()))


class MpcArrays:
    """Collects the entries of one problem. `settle` then gives each its value."""

    def __init__(self, folder: Path, horizon: Any, has_outputs: bool) -> None:
        self.folder, self.has_outputs = folder, has_outputs
        self.horizon = horizon if isinstance(horizon, int) else None
        self.entries: list[Entry] = []
        self.sizes: dict[str, int] = {}

    def add(self, value: Any, group: str, key: str, side: str = "") -> Entry:
        entry = Entry(".".join(filter(None, (group, key, side))), group, key)
        with located(entry.where):
            if not isinstance(value, str) or _infinity(value) is not None:
                entry.value = _numbers(value)
            elif starts_matrix(value) and not is_reference(value):
                entry.value = read_matrix(split_lines(value.strip(), "the text").content, "the text")
            else:
                entry.file, entry.readings = value, readings_of(value, self.folder, side or key)
        self.entries.append(entry)
        return entry

    def settle(self) -> list[Source]:
        """Choose the reading of each file, beginning with those that the known sizes leave no doubt of."""
        order = {key: k for k, key in enumerate(_ROLES)}
        entries = sorted(self.entries, key=lambda entry: order.get(entry.key, len(order)))
        while entries:
            entry = next(filter(self._is_clear, entries), entries[0])
            entries.remove(entry)
            if entry.file:
                with located(entry.where):
                    entry.value = choose(entry.readings, self._need(entry), entry.file)
            self._learn(entry)
        return [Source(entry.where, entry.file, entry.shape) for entry in self.entries if entry.shape]

    def _is_clear(self, entry: Entry) -> bool:
        need = self._need(entry)
        return len(entry.readings) < 2 or sum(need.fits(reading.values) for reading in entry.readings) == 1

    def _axes(self, entry: Entry) -> list[str]:
        own = {"rows": f"rows of {entry.group}", "outputs": "outputs" if self.has_outputs else "states"}
        return [own.get(axis, axis) for axis in _ROLES[entry.key][1:]]

    def _need(self, entry: Entry) -> Need:
        if entry.key not in _ROLES:
            return Need("vector", 1 if entry.key == "dt" else None)
        rows, columns = map(self.sizes.get, self._axes(entry))
        steps = self.horizon if entry.key in _MAY_HAVE_STEPS else None
        return Need(_ROLES[entry.key][0], rows, columns, steps)

    def _learn(self, entry: Entry) -> None:
        if entry.key not in _ROLES or entry.key in _MAY_HAVE_STEPS:
            return
        shape, (rows, columns) = entry.shape, self._axes(entry)
        if not columns:
            # A lone number stands for any size, but a list of one does not.
            if math.prod(shape) > 1 or (shape and not entry.file):
                self.sizes.setdefault(rows, max(shape))
            return
        if len(shape) < 2:
            length = math.prod(shape)
            shape = (length, 1) if rows == "states" and entry.key != "C" else (1, length)
        self.sizes.setdefault(rows, shape[0])
        self.sizes.setdefault(columns, shape[1])


@contextmanager
def located(where: str) -> Iterator[None]:
    """Put the key in front of an error about its value."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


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
