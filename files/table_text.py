"""Reading a table of numbers from text, as spreadsheets, MATLAB and people save it."""

import csv
import re
from array import array
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..problem.arrays import Array
from ..problem.errors import InputError
from ..problem.limits import MAX_DATA_ENTRIES, MAX_DATA_LINES, check_limit
from .table_numbers import NumberReader, is_label, is_number, plain

_Line = tuple[int, str]
_ONE_COLUMN = "\n"
_LINES_TO_JUDGE = 200
_DATE = re.compile(r"\d{4}([-/.])\d\d?\1\d\d?\b|\d\d?([-/.])(\d\d?|[A-Za-z]{3})\2\d\d")


@dataclass(frozen=True)
class _Table:
    """`rows` are the lines of data, with their numbers in the file. `header` is empty if there is none."""

    source: str
    delimiter: str
    header: list[str]
    rows: list[_Line]


def read_table(text: str, source: str, columns: Sequence[str] = (), *, square: bool = False) -> Array:
    """The numbers in `text`, as a matrix. `source` names it in errors.

    `columns` picks columns by their headings. `square` says that a square matrix is expected.
    """
    check_limit(text.count("\n"), MAX_DATA_LINES, f"lines in {source}", "Keep fewer rows.")
    lines = _content(text)
    delimiter = _delimiter(lines)
    if delimiter == "," and _is_one_column(lines, source, square):
        delimiter = _ONE_COLUMN
    widest = max((line.count(delimiter) + 1 for _, line in lines if delimiter != " "), default=0)
    check_limit(widest, MAX_DATA_LINES, f"columns in {source}", "Keep fewer.")
    try:
        table = _split_header(lines, source, delimiter)
        if columns and not table.header:
            table = replace(table, header=_commented_header(text, table))
        return _numbers(table, [_column(table, name) for name in columns])
    except csv.Error as error:
        raise InputError(f"{source} is not a table of numbers: {error}. Save it again as CSV.") from None


def _content(text: str) -> list[_Line]:
    """The lines that are neither empty nor comments, without the empty cells at their ends."""
    lines = []
    for number, raw in enumerate(plain(text).split("\n"), 1):
        line = raw.replace("\u00a0", " ").rstrip(",;| \t").lstrip(" ")
        is_comment = line.startswith(("#", "%", "//", "sep=")) and is_label(re.split("[,;\t]", line)[0])
        if line.strip('",;| \t') and not is_comment:
            lines.append((number, line))
    return lines


def _delimiter(lines: list[_Line]) -> str:
    """The one that most of the last lines use. Titles and headers are at the other end."""
    votes: Counter[str] = Counter()
    for _, line in lines[-_LINES_TO_JUDGE:]:
        bare = re.sub(r'"[^"]*"', "0", line).strip()
        if not re.search(r"(?<![A-Za-z_\[\d])\d|inf", bare, re.IGNORECASE):
            continue
        words = bare.split(maxsplit=_LINES_TO_JUDGE)[:_LINES_TO_JUDGE]
        marks = [mark for mark in ";|\t," if mark in bare]
        if marks[:1] == ["\t"] and re.search(r",\s", bare):
            votes[","] += 1
        elif len(words) > 1 and marks in ([], [","]) and (not marks or all(map(_is_whole_cell, words))):
            votes[" "] += all(map(is_number, words[1:]))
        elif marks:
            votes[marks[0]] += 1
    return votes.most_common(1)[0][0] if votes.total() else _ONE_COLUMN


def _is_whole_cell(word: str) -> bool:
    return is_number(word) and not word.startswith(",")


def _is_one_column(lines: list[_Line], source: str, square: bool) -> bool:
    """Whether lines such as `0,5` hold one number with a decimal comma, and not two whole numbers."""
    start = next((k for k, (_, line) in enumerate(lines) if not is_label(line.split(",")[0])), len(lines))
    rows = [line for _, line in lines[start:]]
    if not rows or not all(_is_whole_cell(row) and "." not in row for row in rows):
        return False
    if start and lines[start - 1][1].count(",") == 1:
        return False
    fractions = [row.partition(",")[2] for row in rows]
    if any(not fraction or re.match(r"0\d", fraction) for fraction in fractions):
        return True
    if "0" in fractions or (square and len(rows) == 2):
        return False
    number, line = lines[start]
    raise InputError(
        f"{source}, line {number}: {line!r} may be one number with a decimal comma, or two numbers. "
        f"Use decimal points: write {line.replace(',', '.')} for one, or {line.replace(',', '.0,')} for two."
    )


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == _ONE_COLUMN:
        cells = [line]
    elif '"' in line:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(None if delimiter == " " else delimiter)
    return [cell.strip().strip("\"'").strip() for cell in cells]


def _split_header(lines: list[_Line], source: str, delimiter: str) -> _Table:
    """Take titles and headers off the top. A line that may be mistyped data stays, to be refused."""
    width = len(_cells(lines[-1][1], delimiter)) if lines else 0
    header: list[str] = []
    for start, (number, line) in enumerate(lines):
        cells = _cells(line, delimiter)
        is_title = len(cells) < width and bool(cells[0]) and is_label(cells[0]) and not is_number(cells[-1])
        if not (
            is_title
            or all(map(is_label, cells))
            or _is_numbered_header(cells, lines[start + 1 :][:1], delimiter)
        ):
            table = _Table(source, delimiter, header, lines[start:])
            _refuse_column_numbers(table, cells, number)
            return table
        # A row of units may follow the headings, so the first full row is the one that names the columns.
        if len(cells) >= width and (not header or width == 1):
            header = cells
    raise InputError(f"{source} has no rows of numbers. Check that it is the right file.")


def _commented_header(text: str, table: _Table) -> list[str]:
    """NumPy writes its header as a comment, on the line above the data."""
    first = table.rows[0][0]
    above = text.split("\n", first)[first - 2] if first > 1 else ""
    return _cells(above.lstrip("#% "), table.delimiter) if above.startswith(("#", "%")) else []


def _is_numbered_header(cells: list[str], following: list[_Line], delimiter: str) -> bool:
    """Whether this is `,0,1,2`, which pandas writes above a table whose first column counts the rows."""
    numbered = cells == ["", *map(str, range(len(cells) - 1))]
    return numbered and any(_cells(line, delimiter)[0] for _, line in following)


def _refuse_column_numbers(table: _Table, cells: list[str], number: int) -> None:
    if table.header or len(table.rows) < 2 or cells != [str(k) for k in range(len(cells))]:
        return
    later = [cell for _, line in table.rows[1:_LINES_TO_JUDGE] for cell in _cells(line, table.delimiter)]
    if len(cells) > 1 and all("." in cell for cell in later) and any(cell.endswith(".0") for cell in later):
        raise InputError(
            f"{table.source}, line {number} may be data or the numbers of the columns. "
            "If it is data, write its 0 as 0.0. If not, delete it."
        )


def _column(table: _Table, name: str) -> int:
    """Case counts only where two headings differ in nothing else."""
    found = [k for k, heading in enumerate(table.header) if heading.casefold() == name.casefold()]
    if len(found) > 1:
        found = [k for k in found if table.header[k] == name] or found
    if len(found) != 1:
        state = "more than one column" if found else "no column"
        known = f"Its headings are: {', '.join(table.header)}." if table.header else "It has no header row."
        raise InputError(f"{table.source} has {state} named {name!r}. {known}")
    return found[0]


def _names_a_row(cell: str) -> bool:
    return is_label(cell) or bool(_DATE.match(cell))


def _data_columns(table: _Table, width: int) -> list[int]:
    """All but a margin: empty columns on the left, then one of row labels or under an empty heading."""
    rows = [_cells(line, table.delimiter) for _, line in table.rows[:_LINES_TO_JUDGE]]
    start = 0
    while start < width - 1 and not any(cell for row in rows for cell in row[start : start + 1]):
        start += 1
    labelled = len(rows) > 1 and all(row[start:] and row[start] and _names_a_row(row[start]) for row in rows)
    unheaded = len(table.header) == width and not table.header[start]
    return list(range(start + (start < width - 1 and (labelled or unheaded)), width))


def _numbers(table: _Table, columns: list[int]) -> Array:
    first, line = table.rows[0]
    width = len(_cells(line, table.delimiter))
    check_limit(len(table.rows) * width, MAX_DATA_ENTRIES, f"cells in {table.source}", "Keep fewer rows.")
    wanted = columns or _data_columns(table, width)
    skipped = [] if columns else list(range(wanted[0] - 1))
    number, last = table.rows[-1]
    if re.fullmatch(r"(grand )?totals?|sum|mean|average", _cells(last, table.delimiter)[0].strip(":"), re.I):
        raise InputError(f"{table.source}, line {number} is a total, not data: {last[:40]!r}. Remove it.")
    reader, values = NumberReader(table.source, table.delimiter), array("d")
    for number, line in table.rows:
        cells = _cells(line, table.delimiter)
        # Picked columns may be followed by one, such as notes, that most rows leave empty.
        fits = max(wanted) < len(cells) <= len(table.header) if columns else len(cells) == width
        if not fits or any(cells[k] for k in skipped):
            above = "the header" if columns else f"line {first}"
            raise InputError(
                f"{table.source}, line {number} does not line up with {above}: {line[:40]!r}. "
                "Give every row the same cells, and remove any notes or totals below the table."
            )
        values.extend(reader.read(cells[k], number, k) for k in wanted)
    reader.check_marks()
    return np.array(values).reshape(-1, len(wanted))
