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
from .step_axis import Mark, StepAxis, split_mark
from .table_lines import split_lines

# For each key: its kind, and what its rows and its columns count. Earlier keys are settled first.
_ROLES: dict[str, tuple[Kind, str, str]] = {
    "A": ("square", "states", "states"),
    "B": ("matrix", "states", "inputs"),
    "C": ("matrix", "outputs", "states"),
    "observer.C": ("matrix", "sensors", "states"),
    "D": ("matrix", "outputs", "inputs"),
    "observer.D": ("matrix", "sensors", "inputs"),
    "E": ("matrix", "states", "disturbances"),
    "observer.E": ("matrix", "states", "own loads"),
    "dead_time": ("matrix", "delayed outputs", "delayed signals"),
    "x": ("matrix", "rows", "states"),
    "u": ("matrix", "rows", "inputs"),
    **dict.fromkeys(("Q", "Qf"), ("weight", "outputs", "")),
    **dict.fromkeys(("R", "weight"), ("weight", "inputs", "")),
    **dict.fromkeys(("x0", "x_min", "x_max"), ("vector", "states", "")),
    **dict.fromkeys(
        ("u_min", "u_max", "du_min", "du_max", "u_prev", "input_reference"), ("vector", "inputs", "")
    ),
    **dict.fromkeys(("reference", "y_min", "y_max"), ("vector", "outputs", "")),
    "d": ("vector", "disturbances", ""),
    **dict.fromkeys(("low", "high"), ("vector", "rows", "")),
    "operating_point.x": ("vector", "states", ""),
    "operating_point.u": ("vector", "inputs", ""),
    "operating_point.y": ("vector", "outputs at rest", ""),
    "operating_point.d": ("vector", "disturbances", ""),
    "observer.wraps": ("vector", "sensors", ""),
    "observer.process_noise": ("weight", "states", ""),
    "observer.measurement_noise": ("weight", "sensors", ""),
    "observer.load_noise": ("weight", "loads", ""),
    "observer.load": ("vector", "loads", ""),
}
_SIGNALS = ("reference", "input_reference", "d", "low", "high")
"""For these, a row for each step is as likely as one vector."""
_WITHOUT_STEPS = ("C", "D", "E", "Qf", "x0", "u_prev", "dead_time")


@dataclass(eq=False)
class Entry:
    """An array at `where`, which is the argument `key` of the table `group`, or a side of its box.
    Where the key's meaning depends on its table, it has the table's name in front.

    `file` is empty if the problem file holds the numbers. Otherwise `value` is None until it is settled.
    """

    where: str
    group: str
    key: str
    in_box: bool = False
    value: Any = None
    file: str = ""
    mark: Mark | None = None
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
        full = f"{group.removeprefix('mpc.')}.{key}"
        role = full if full in _ROLES else key
        entry = Entry(".".join(filter(None, (group, key, side))), group, role, bool(side))
        with located(entry.where):
            if not isinstance(value, str) or _infinity(value) is not None:
                entry.value = _numbers(value)
            elif starts_matrix(value) and not is_reference(value):
                entry.value = read_matrix(split_lines(value.strip(), "the text").content, "the text")
            else:
                entry.file, entry.mark = split_mark(value)
                if entry.mark and not _may_have_steps(role):
                    raise InputError(f"It cannot vary by step. Leave out {value.removeprefix(entry.file)}.")
                entry.readings = readings_of(entry.file, self.folder, side or key)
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
                    entry.value = self._read(entry)
            self._learn(entry, entries)
        return [Source(entry.where, entry.file, entry.shape) for entry in self.entries if entry.shape]

    def _is_clear(self, entry: Entry) -> bool:
        shapes = [reading.values.shape for reading in entry.readings]
        if entry.mark or any(len(shape) == 3 and shape[0] == shape[2] for shape in shapes):
            return False
        need = self._need(entry)
        return len(entry.readings) < 2 or sum(need.fits(reading.values) for reading in entry.readings) == 1

    def _read(self, entry: Entry) -> Any:
        need = table = self._need(entry)
        if entry.mark:
            size = need.columns if entry.key in ("x", "u") else need.rows
            table = Need("matrix", *(self.horizon, size)[:: -1 if entry.mark.axis else 1])
        values = choose(entry.readings, table, entry.file)
        if not self.horizon or not _may_have_steps(entry.key):
            return values
        axis = StepAxis(self.horizon, need, entry.file, entry.mark, entry.key == "B", entry.key in _SIGNALS)
        return axis.moved_first(values)

    def _axes(self, entry: Entry) -> list[str]:
        own = {"rows": f"rows of {entry.group}", "outputs": "outputs" if self.has_outputs else "states"}
        return [own.get(axis, axis) for axis in _ROLES[entry.key][1:]]

    def _need(self, entry: Entry) -> Need:
        if entry.key not in _ROLES:
            return Need("vector", 1 if entry.key == "dt" else None)
        rows, columns = map(self.sizes.get, self._axes(entry))
        kind = _ROLES[entry.key][0]
        steps = self.horizon if entry.key in _SIGNALS else None
        schedule = self.horizon if kind in ("vector", "weight") and _may_have_steps(entry.key) else None
        return Need("vector" if kind == "weight" and entry.in_box else kind, rows, columns, steps, schedule)

    def _learn(self, entry: Entry, unsettled: list[Entry]) -> None:
        if entry.key not in _ROLES or entry.key in _SIGNALS:
            return
        shape, (rows, columns) = entry.shape[-2:], self._axes(entry)
        if not columns:
            # A lone number stands for any size, but a list of one does not.
            if math.prod(shape) > 1 or (shape and not entry.file):
                size = shape[-1] if min(shape) > 1 else max(shape)
                # A vector as long as the horizon may be one number for each step.
                if size != self.horizon or size in self._possible(rows, unsettled):
                    self.sizes.setdefault(rows, size)
            return
        if len(shape) < 2:
            length = math.prod(shape)
            shape = (length, 1) if rows == "states" and entry.key != "C" else (1, length)
        self.sizes.setdefault(rows, shape[0])
        self.sizes.setdefault(columns, shape[1])

    def _possible(self, axis: str, unsettled: list[Entry]) -> set[int]:
        """The sizes that the files of the matrices with this axis could still give it."""
        matrices = [
            entry for entry in unsettled if not self._need(entry).takes_scalar and axis in self._axes(entry)
        ]
        return {size for entry in matrices for reading in entry.readings for size in reading.values.shape}


def _may_have_steps(key: str) -> bool:
    return key in _ROLES and key not in _WITHOUT_STEPS and "." not in key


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
