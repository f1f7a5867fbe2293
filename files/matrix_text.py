"""Reading a matrix in brackets, as MATLAB's `[1 0.1; 0 1]` or Python's `[[1, 0.1], [0, 1]]`."""

import re
from collections.abc import Iterable

import numpy as np

from ..problem.arrays import Array
from ..problem.errors import InputError
from ..problem.limits import MAX_DATA_ENTRIES, check_limit
from .table_lines import Line
from .table_numbers import NumberReader

_OPENING = re.compile(r"\s*([\w.]+\s*=\s*)?((np\.)?array\()?\[(?=\s*([-+.\d\[]|inf|$))", re.IGNORECASE)
_CLOSING = re.compile(r"\]\)?\s?;?$")
_INNER_ROW = re.compile(r"\s*\[([^\[\]]*)\]\s*,?\s*")


def starts_matrix(text: str) -> bool:
    return _OPENING.match(text) is not None


def read_matrix(lines: list[Line], source: str) -> Array:
    """`lines` are all of the matrix, which may be assigned to a name."""
    text = "\n".join(re.split("[%#]", line.text, maxsplit=1)[0] for line in lines).rstrip()
    opening, closing = _OPENING.match(text), _CLOSING.search(text)
    if opening is None or closing is None:
        raise InputError(
            f"{source}, line {lines[0].number} opens a bracket, but the text does not end by closing it. "
            "Write one whole matrix, as in [1, 0.1; 0, 1]."
        )
    body = text[opening.end() : closing.start()]
    if not body.lstrip().startswith("["):
        rows, carried = [], ""
        for line, part in zip(lines, body.split("\n"), strict=False):
            if part.rstrip().endswith("..."):
                carried += part.rstrip()[:-3] + " "
            else:
                rows.append(Line(line.number, carried + part))
                carried = ""
        return read_rows([*rows, Line(lines[-1].number, carried)], source)
    rows, at, passed = [], 0, 0
    while at < len(body):
        row = _INNER_ROW.match(body, at)
        if row is None or ";" in row[1]:
            raise InputError(f"{source}, line {lines[passed].number}: write rows as in [[1, 0.1], [0, 1]].")
        rows.append(Line(lines[passed].number, row[1]))
        at, passed = row.end(), passed + row[0].count("\n")
    return read_rows(rows, source)


def read_rows(lines: Iterable[Line], source: str) -> Array:
    """A row ends at a semicolon or with its line. Commas or spaces part the numbers."""
    reader, width = NumberReader(source), 0
    for number, text in lines:
        for row in filter(None, (part.strip().removesuffix(",") for part in text.split(";"))):
            parts = [part.strip() for part in row.split(",")] if "," in row else row.split()
            if re.search(r"\d,0\d", row):
                raise InputError(f"{source}, line {number}: write {row[:40]!r} with decimal points.")
            if len(parts) != (width := width or len(parts)):
                raise InputError(
                    f"{source}, line {number}: the row {row[:40]!r} is not as long as the first. "
                    "Give every row the same number of entries."
                )
            check_limit(len(reader.values) + width, MAX_DATA_ENTRIES, f"numbers in {source}", "Keep fewer.")
            reader.add_row(parts, number, range(width))
    if not width:
        raise InputError(f"{source} has no numbers between its brackets.")
    return np.frombuffer(reader.values).reshape(-1, width)
