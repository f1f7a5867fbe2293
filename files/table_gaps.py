"""Noticing a missing entry at the edge of a table, where it would pass for a margin, a label or a title."""

import re
from itertools import pairwise

from ..problem.errors import InputError
from .table_headings import Table, is_notes
from .table_lines import SPACES, Line, cells, without_brackets, written_width
from .table_numbers import is_blank, is_label

_UNITS = re.compile(r"\W*units?\W*", re.IGNORECASE)
_WORDED = re.compile(r"\D+ [-+]?\d+[.,]\d+")
"""A number with a word before it."""
_BREAK = re.compile(r"[;|\t]|(?<!\d),|,(?!\d)")
_ADVICE = "Write a number in every cell, with Inf or -Inf for no bound."


def check_edges(table: Table, rows: list[list[str]], margin: int) -> None:
    """`margin` columns on the left are to be skipped. `rows` are the cells of the first rows."""
    for line, row in zip(table.rows, rows, strict=False):
        if any(cell and is_blank(cell) for cell in row[:margin]):
            raise _missing(table, line)
    if table.width == 1:
        for number in table.empty_cells:
            if table.rows[0].number - 1 <= number < table.rows[-1].number:
                raise _missing(table, Line(number, '""'))
    above = _touching(table)
    if above and _is_row_of_blanks(table, above, labelled=any(rows[0][:margin])):
        raise _missing(table, above[-1])
    for header in above if table.delimiter != SPACES else []:
        if not table.is_prose(header) and _heads_empty_column(table, header, rows, margin):
            raise _missing(table, table.rows[0])


def _touching(table: Table) -> list[Line]:
    """The titles and headers that no empty line parts from the rows."""
    lines = [*table.above, table.rows[0]]
    apart = [k for k, pair in enumerate(pairwise(lines), 1) if not table.touches(*pair)]
    return table.above[max(apart, default=0) :]


def _is_row_of_blanks(table: Table, above: list[Line], *, labelled: bool) -> bool:
    """Under a header, dashes alone are units. With none, a label alone is a title."""
    row = cells(above[-1].text, table.delimiter)
    headed = any(len(cells(line.text, table.delimiter)) >= table.width for line in above[:-1])
    if not labelled:
        return not headed and all(map(is_blank, row))
    label, *rest = [cell for cell in row if cell] or [""]
    is_entry = not is_blank(label) and not _UNITS.fullmatch(label) and len(row) <= table.width
    is_spoilt = all(is_blank(cell) or (headed and _WORDED.fullmatch(cell)) for cell in rest)
    return is_entry and is_spoilt and (headed or bool(rest))


def _heads_empty_column(table: Table, header: Line, rows: list[list[str]], margin: int) -> bool:
    headings = table.headings(header)
    if len(headings) < table.width or not all(headings[max(margin, 1) :]) or not all(map(is_label, headings)):
        return False
    empty = [name for k, name in enumerate(headings[:margin]) if not any(any(row[k : k + 1]) for row in rows)]
    # A workbook keeps no empty cells at the end of a row. In text, they tell a header from a long title.
    if table.delimiter == "\t" or written_width(table.rows[0].text, table.delimiter) >= len(headings):
        empty += headings[table.width :]
    return any(name and not is_notes(name) for name in empty)


def _missing(table: Table, line: Line) -> InputError:
    return InputError(
        f"{table.source}, line {line.number}: an entry of {line.text[:40]!r} is empty, or is not a number. "
        f"{_ADVICE}"
    )


def room_around(table: Table) -> tuple[int, str]:
    """For a table of one number: how many entries may be missing around it, and what to say of them."""
    line = table.rows[0]
    top = max(table.above[-1:] + table.comments[-1:], default=Line(0, ""))
    row = [cell.strip("\"' ") for cell in _BREAK.split(without_brackets(line.text.replace('""', "")))]
    beside = sum(map(is_blank, row))
    first = cells(line.text, table.delimiter)[0]
    if table.width > 1 and (_WORDED.fullmatch(first) or re.fullmatch(r"(?![01]$)[-+.,\d]+", first)):
        beside += 1  # It was taken for the row's label or number.
    over = line.number - top.last - 1
    if table.above and not over and top is table.above[-1]:
        headings = table.headings(top)
        over = int(all(map(is_blank, headings[1:] if table.width > 1 else headings)))
        if not table.is_prose(top):
            beside = max(beside, len(_BREAK.split(without_brackets(top.text))) - table.width)
    under = sum(number > line.number for number in table.empty_cells)
    return max(beside, over + under), (
        f"{table.source}, line {line.number} has one number, with an empty cell or line next to it. "
        f"Alone, it would stand for every entry. {_ADVICE} If one number is meant, leave no gap around it."
    )
