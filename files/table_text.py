"""Listing the whole readings of a text table: one for each delimiter that every line fits."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..problem.errors import InputError
from .matrix_text import read_matrix, read_rows, starts_matrix
from .reading import Reading, Support
from .table_body import read_columns, read_whole
from .table_headings import Table, find_table
from .table_lines import DELIMITERS, SPACES, Lines, cells, on_one_line, sample, split_lines, without_brackets
from .table_numbers import is_number

# No program writes 005 or 88E-03 as a number, so these are the ends of 0,005 and 4,88E-03.
_FRACTION = re.compile(r"\d,(0\d|\d\d+E[-+]\d\d)", re.IGNORECASE)
_BARE_COMMA = re.compile(r"(?<![\d\"'+-]),\d")


def table_readings(text: str, source: str, names: Sequence[str] = ()) -> list[Reading]:
    """The different readings that `text` allows, of which there is at least one.

    `source` names it in errors. `names` picks columns by their headings.
    """
    lines = split_lines(text, source)
    errors: list[InputError] = []
    if lines.content and not names and starts_matrix(lines.content[0].text):
        try:
            return [Reading(read_matrix(lines.content, source))]
        except InputError as error:
            errors.append(error)
    found: list[tuple[Table, Reading]] = []
    for delimiter in _delimiters(lines):
        try:
            table = find_table(lines, delimiter)
            found += [(table, reading) for reading in readings_at(table, names)]
        except InputError as error:
            errors.append(error.with_traceback(None))
    readings = _distinct(_not_contradicted(found))
    if not names and not any(_has_own_header(table) for table, _ in found):
        readings += _rows_on_one_line(lines, bool(found))
    if not readings:
        raise errors[0]
    return readings


def split_names(part: str) -> list[str]:
    """The headings in `a,b`. A comma in brackets or quotes, as in `x(1,1)`, is part of its heading."""
    if not part:
        return []
    names = re.finditer(r"(?:^|(?<=,))[^,]*", without_brackets(part))
    return [on_one_line(part[name.start() : name.end()]).strip().strip('"') for name in names]


def readings_at(table: Table, names: Sequence[str]) -> list[Reading]:
    return [read_columns(table, names)] if names else read_whole(table)


def _delimiters(lines: Lines) -> list[str]:
    """Those that occur. The one under which most cells are numbers is first, for its error to be shown.

    The semicolon is always tried, since it also reads a lone column.
    """
    texts = [line.text[:1000] for line in sample(lines.content[:-201:-1])]

    def score(delimiter: str) -> float:
        rows = [cells(text, delimiter) for text in texts]
        return sum(sum(map(is_number, row)) / len(row) for row in rows)

    last = lines.content[-1].text if lines.content else ""
    present = [mark for mark in DELIMITERS if mark in last or any(mark in text for text in texts)]
    return sorted(dict.fromkeys([";", *present]), key=score, reverse=True)


def _not_contradicted(found: list[tuple[Table, Reading]]) -> list[Reading]:
    """Where several delimiters fit, leave out those that the file's own header or digits speak against."""
    if len({table.delimiter for table, _ in found}) > 1:
        found = [pair for pair in found if _has_own_header(pair[0])] or found
        found = [pair for pair in found if not _cuts_numbers(pair[0])] or found
    return [
        replace(reading, support=Support.HEADING) if _has_one_heading(table) else reading
        for table, reading in found
    ]


def _has_own_header(table: Table) -> bool:
    """Whether a header is cut as the rows are. `Position, m` over `1,5` is not."""
    if table.width < 2 or table.delimiter == SPACES:
        return False
    lines = table.headers() + table.comments[-1:]
    return any(len(table.headings(line)) == table.width and not table.is_prose(line) for line in lines)


def _has_one_heading(table: Table) -> bool:
    if table.width > 1 or not table.above:
        return False
    text = table.above[-1].text
    is_name = "," not in without_brackets(text) and not text.rstrip().endswith(("=", ":", "["))
    return is_name and table.touches(table.above[-1], table.rows[0])


def _cuts_numbers(table: Table) -> bool:
    """Whether the commas are taken wrongly: as the delimiter in `0,005`, or as a decimal mark in `1 ,5`."""
    pattern = _FRACTION if table.delimiter == "," else _BARE_COMMA
    return any(pattern.search(line.text) for line in table.rows)


def _distinct(readings: list[Reading]) -> list[Reading]:
    kept: list[Reading] = []
    for reading in readings:
        if not any(np.array_equal(reading.values, other.values) for other in kept):
            kept.append(reading)
    return kept


def _rows_on_one_line(lines: Lines, has_rivals: bool) -> list[Reading]:
    """`1,1;0,1` may be MATLAB's rows without their brackets."""
    if len(lines.content) != 1 or ";" not in lines.content[0].text:
        return []
    [line] = lines.content
    try:
        values = read_rows([line], lines.source)
    except InputError:
        return []
    if min(values.shape) < 2:
        return []
    question = (
        f"line {line.number}: {line.text[:40]!r} may be one row or several. "
        "Write one row with decimal points and commas, or several in brackets, as in [1, 1; 0, 1]."
    )
    # One row with thousands separators, such as 1.234,5;2.345,6, has no reading that could be a rival.
    grouped = re.search(r"\d[ ,]\d{3}(?!\d)|\d\.\d{3},", line.text)
    decimals = has_rivals and re.search(r",\d[1-9]|,\d{3}", line.text)
    how, support = "with semicolons between the rows", Support.UNUSUAL if decimals else Support.NONE
    return [Reading(values, how, question, support, f"{lines.source}, {question}" if grouped else "")]
