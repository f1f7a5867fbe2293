"""Reading the rows of a table at one delimiter: all of its numbers, or the columns that are named."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..problem.arrays import Array
from ..problem.errors import InputError
from ..problem.limits import MAX_DATA_ENTRIES, check_limit
from .reading import Reading, Support
from .table_gaps import check_edges, room_around
from .table_headings import Table, find_columns, is_notes, names_a_row
from .table_lines import DELIMITERS, SPACES, Line, cells, sample, without_brackets, written_width
from .table_numbers import NumberReader, is_label

_TOTAL = re.compile(r"((grand |sub)?totals?|sum|summe|gesamt|mean|average):?", re.IGNORECASE)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}([., ])\d{3}(\1\d{3})*((?!\1)[.,]\d+)")
_WHOLE = re.compile(r"[-+]?\d+")
_WHOLE_WITH_DECIMALS = re.compile(r"[-+]?\d+[.,]0")


def read_columns(table: Table, names: Sequence[str]) -> Reading:
    first = [cells(line.text, table.delimiter)[0] for line in sample(table.rows)]
    has_index = all(map(names_a_row, first)) or _index_support(table, first) is Support.HEADING
    header, headings, columns = find_columns(table, names, has_index)
    _check_rows(table, len(columns))
    full = max(written_width(line.text, table.delimiter) for line in [header, *sample(table.rows)])
    reader, reach, short = NumberReader(table.source), max(columns) + 1, []
    for line in table.rows:
        row = cells(line.text, table.delimiter)
        if len(row) < len(headings) and written_width(line.text, table.delimiter) < max(full, len(headings)):
            short.append(line)
        elif len(row) < reach:
            row += [""] * (reach - len(row))
        if not reach <= len(row) <= len(headings):
            raise _out_of_line(table, line, "the header")
        reader.add_row([row[k] for k in columns], line.number, columns)
    _check_short_rows(table, short, headings)
    if reader.grouped and not reader.surely_decimal:
        reader.note_marks(cell for line in sample(table.rows) for cell in cells(line.text, table.delimiter))
    return _reading(table, reader, len(columns))


def _check_short_rows(table: Table, short: list[Line], headings: list[str]) -> None:
    """A row may stop before a column of notes. If a number is missing, the cells after it have shifted."""
    if not short:
        return
    if len(short) == len(table.rows) and not all(map(is_notes, headings[table.width :])):
        raise _out_of_line(table, short[0], "the header")

    def numbers_end(line: Line) -> int:
        row = cells(line.text, table.delimiter)
        return next((k for k in range(len(row), 0, -1) if not is_label(row[k - 1])), 0)

    end = max(map(numbers_end, table.rows))
    for line in short:
        if numbers_end(line) < end:
            raise _out_of_line(table, line, "the header")


def read_whole(table: Table) -> list[Reading]:
    """One reading, and another wherever the first row or column may only count the others."""
    rows = [cells(line.text, table.delimiter) for line in sample(table.rows)]
    if _is_numbered_corner(table, rows):
        table, rows = replace(table, above=[], rows=table.rows[1:]), rows[1:]
        blank, margin, numbered = 0, 1, None
    else:
        blank, margin = _margin(table, rows)
        numbered = _numbered_support(table, [row[margin:] for row in rows])
    whole = _numbers(table, len(rows[0]), blank, margin)
    check_edges(table, rows, margin)
    if whole.values.size == 1:
        room, gap = room_around(table)
        label = rows[0][blank] if margin > blank and table.headers() and is_label(rows[0][blank]) else ""
        whole = replace(whole, room=room, gap=gap, label=label)
    index = None if margin else _index_support(table, [row[0] for row in rows])
    if index is not None:
        indexed = replace(
            whole,
            values=whole.values[:, 1:],
            how="with a first column that numbers the rows",
            question=f"line {table.above[-1].number} may be a title, or a header with no cell over the row "
            "numbers. Put # before a title, or give each column a heading.",
            support=index,
        )
        return [replace(indexed, support=Support.NONE)] if index is Support.HEADING else [whole, indexed]
    if numbered is not None:
        headed = replace(
            whole,
            values=whole.values[1:],
            how="without its first row",
            question=f"line {table.rows[0].number} may be data or the numbers of the columns. "
            "If it is data, write its 0 as 0.0. If not, delete it.",
            support=numbered,
        )
        return [whole, headed]
    _check_split_decimals(table, rows)
    _check_split_thousands(table)
    return [whole]


def _numbers(table: Table, width: int, blank: int, margin: int) -> Reading:
    _check_rows(table, width)
    reader, columns = NumberReader(table.source), range(margin, width)
    for line in table.rows:
        row = cells(line.text, table.delimiter)
        if len(row) != width or any(row[:blank]):
            raise _out_of_line(table, line, f"line {table.rows[0].number}")
        if width == 1 and table.delimiter != "," and line.text.rstrip().endswith(","):
            raise _out_of_line(table, line, "the other lines")
        if margin > blank and _hides_cells(row[blank], table.delimiter):
            raise _out_of_line(table, line, "the other lines")
        reader.add_row(row[margin:], line.number, columns)
    return _reading(table, reader, len(columns))


def _hides_cells(label: str, delimiter: str) -> bool:
    """Whether a row's label is numbers that another delimiter would part from it, as in `x1;0`."""
    if delimiter == "," and re.match(r'[^"]*\s"|\d[-/.:\dT ]{7,} [-+]?\d+$', label):
        return True
    marks = "[;|\t,]" if delimiter == SPACES else "[;|\t]"
    return re.search(rf"{marks} *[-+.]*\d", without_brackets(label)) is not None


def _margin(table: Table, rows: list[list[str]]) -> tuple[int, int]:
    """The number of empty columns on the left, and that number with a column of labels, if there is one."""
    width, blank = len(rows[0]), 0
    while blank < width - 1 and not any(cell for row in rows for cell in row[blank : blank + 1]):
        blank += 1
    headers = [table.headings(line) for line in table.headers()]
    labels = [row[blank] if row[blank:] else "" for row in rows]
    labelled = all(map(names_a_row, labels)) and (len(rows) > 1 or bool(headers))
    # pandas gives this name to the empty heading of its own index when it reads a file back.
    unheaded = bool(headers) and headers[0][blank] in ("", "Unnamed: 0")
    return blank, blank + (blank < width - 1 and (labelled or unheaded))


def _counts(row: list[str]) -> bool:
    return all(cell == str(k) for k, cell in enumerate(row))


def _is_headed(table: Table) -> bool:
    header = table.header_over_rows()
    return header is not None and not (table.is_prose(header) and header.text.count(" ") > table.width)


def _is_numbered_corner(table: Table, rows: list[list[str]]) -> bool:
    """Whether the first row is `,0,1,2`, which pandas writes above a first column that numbers the rows."""
    if len(rows) < 2 or not rows[1][0] or _is_headed(table):
        return False
    indented = table.delimiter == SPACES and table.rows[0].text.startswith(" ")
    row = ["", *rows[0]] if indented and not table.rows[1].text.startswith("  ") else rows[0]
    return len(row) == len(rows[1]) and not row[0] and _counts(row[1:])


def _numbered_support(table: Table, rows: list[list[str]]) -> Support | None:
    """Whether a first row `0,1,2` may be the headings that pandas gives to columns without names."""
    if len(rows) < 2 or not _counts(rows[0]) or _is_headed(table):
        return None
    width, later = len(rows[0]), [cell for row in rows[1:] for cell in row]
    # A program that writes 2.0 would have written the first row as 0.0 and 1.0.
    if any(map(_WHOLE_WITH_DECIMALS.fullmatch, later)):
        return Support.NONE
    whole = [bool(_WHOLE.fullmatch(cell)) for cell in later]
    if not any(whole) and max(len(rows), width) > 2:
        return Support.NONE
    if width > 2 and len(rows) > 2 and (not all(whole) or len(rows) == width + 1):
        return Support.NONE
    return Support.UNUSUAL


def _index_support(table: Table, first: list[str]) -> Support | None:
    """Whether the column `first` may number the rows, under a header that has no cell for it.

    HEADING means that it surely does: pandas indents such a header, and R quotes the numbers.
    """
    if not table.above or table.width < 2 or not all(cell.isascii() and cell.isdigit() for cell in first):
        return None
    header, row = table.above[-1], table.rows[0]
    headings = replace(table, width=table.width - 1).headings(header)
    if not table.touches(header, row) or len(headings) != table.width - 1 or table.header_over_rows():
        return None
    if len(set(first)) < len(first) or max(map(len, first)) > 18:
        return None
    counts = first[0] in ("0", "1") and all(int(cell) == int(first[0]) + k for k, cell in enumerate(first))
    indented = table.delimiter == SPACES and header.text.startswith(" ") and not row.text.startswith(" ")
    if indented or (row.text.startswith('"') and not row.text.endswith('"')):
        return Support.HEADING if counts or len(first) > 2 else Support.NONE
    if not counts or len(headings) < 2 or len(first) < 2:
        return None
    is_prose = table.delimiter == SPACES or f"{table.delimiter} " in header.text
    return Support.UNUSUAL if is_prose else Support.NONE


def _check_split_decimals(table: Table, rows: list[list[str]]) -> None:
    """`p,v` over `1,5,2,5` has commas both between its cells and inside them."""
    if table.delimiter != "," or not table.above or table.headers() or ", " in table.above[-1].text:
        return
    count = len(table.headings(table.above[-1]))
    if 1 < count < table.width <= 2 * count and not any("." in cell for row in rows for cell in row):
        raise InputError(
            f"{table.source} has {count} headings over {table.width} cells. If some commas are decimal "
            "marks, save it with decimal points. If not, give each column a heading."
        )


def _check_split_thousands(table: Table) -> None:
    """`Force` over `1,234.5` is one column, though every line can be cut in two."""
    if table.width < 2 or not table.above or len(table.headings(table.above[-1])) > 1:
        return
    if all(_THOUSANDS.fullmatch(line.text.strip()) for line in table.rows):
        number, text = table.rows[0]
        raise InputError(
            f"{table.source}, line {number}: {text[:40]!r} may be one number with a thousands separator. "
            "Save it without one, or give each column a heading."
        )


def _check_rows(table: Table, width: int) -> None:
    check_limit(len(table.rows) * width, MAX_DATA_ENTRIES, f"cells in {table.source}", "Keep fewer rows.")
    number, last = table.rows[-1]
    if _TOTAL.fullmatch(next(filter(None, cells(last[:200], table.delimiter)), "")):
        raise InputError(f"{table.source}, line {number} is a total, not data: {last[:40]!r}. Remove it.")


def _out_of_line(table: Table, line: Line, other: str) -> InputError:
    return InputError(
        f"{table.source}, line {line.number} does not line up with {other}: {line.text[:40]!r}. "
        "Give every row the same cells, and remove any notes or totals below the table."
    )


def _reading(table: Table, reader: NumberReader, width: int) -> Reading:
    values: Array = np.frombuffer(reader.values).reshape(-1, width)
    # Spreadsheets separate cells with semicolons where the comma is their decimal mark.
    doubt = reader.doubt("," if table.delimiter == ";" and table.width > 1 else ".")
    how = f"with {DELIMITERS[table.delimiter]} between the cells" if table.width > 1 else "as one column"
    if table.width > 1 or "," not in reader.surely_decimal | reader.grouped.keys():
        return Reading(values, how, doubt=doubt)
    number, text = next(line for line in table.rows if "," in line.text)
    text = text.strip()[:40]
    question = (
        f"line {number}: {text!r} may be one number with a decimal comma, or two numbers. "
        f"Use decimal points: write {text.replace(',', '.')} for one, or {text.replace(',', '.0,')} for two."
    )
    return Reading(values, how, question, doubt=doubt)
