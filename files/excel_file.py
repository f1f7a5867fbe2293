"""Reading a table from a sheet of an Excel workbook. Formulas give their saved values, and are never run."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..problem.errors import InputError
from ..problem.limits import MAX_DATA_BYTES, MAX_DATA_ENTRIES, MAX_DATA_LINES, check_limit
from .reading import Reading, Support
from .table_headings import Table, find_table
from .table_lines import cells, split_lines
from .table_numbers import NumberReader, is_number
from .table_text import readings_at, split_names

_RANGE = re.compile(r"\$?[A-Z]{1,3}\$?[1-9]\d{0,6}:\$?[A-Z]{1,3}\$?[1-9]\d{0,6}", re.IGNORECASE)
_OLD_OR_ENCRYPTED = b"\xd0\xcf\x11\xe0"


def excel_readings(path: Path, part: str, default_name: str) -> list[Reading]:
    """`part` is `SHEET`, `PICK` or `SHEET!PICK`, where a pick is headings or a range such as `B2:C3`."""
    _check_archive(path)
    with _opened(path, saved_values=False) as book:
        title, pick = _sheet_and_pick(book, path, part, default_name)
        area = pick if _RANGE.fullmatch(pick) else ""
        source = f"{path}:{title}"
        text = _as_text(book[title], path, area, source)
    table = find_table(split_lines(text, source), "\t")
    if area:
        return [_whole_range(table, area)]
    readings = readings_at(table, split_names(pick))
    question = (
        f"row {table.rows[0].number} may begin with data, or with numbers of the columns or rows. "
        f'Give the cells that hold the data, as in "{path.name}:{title}!A2:B3".'
    )
    # A workbook keeps 2.0 as 2, so whole numbers say nothing against a first row of column numbers.
    is_long = len(table.rows) > 2 and table.width > 1
    return [
        replace(readings[0], how="with every cell as data"),
        *(
            replace(other, question=question, support=Support.NONE if is_long else other.support)
            for other in readings[1:]
        ),
    ]


def _whole_range(table: Table, area: str) -> Reading:
    """Whoever gives a range has said where the numbers are, so nothing in it is skipped."""
    from openpyxl.worksheet.cell_range import CellRange

    size = CellRange(area.upper()).size
    rows = [cells(line.text, "\t") for line in table.rows]
    if len(rows) != size["rows"] or any(len(row) != size["columns"] for row in rows):
        raise InputError(
            f"{table.source}!{area} has cells that are not numbers. Give a range of numbers alone."
        )
    reader = NumberReader(table.source)
    for line, row in zip(table.rows, rows, strict=True):
        reader.add_row(row, line.number, range(len(row)))
    return Reading(np.frombuffer(reader.values).reshape(len(rows), -1), doubt=reader.doubt("."))


def _check_archive(path: Path) -> None:
    with path.open("rb") as stream:
        if stream.read(4) == _OLD_OR_ENCRYPTED:
            raise InputError(f"{path} has a password, or is in the old .xls format. Save it as plain .xlsx.")
    with zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
    check_limit(size, MAX_DATA_BYTES, f"decompressed bytes in {path.name}", "Keep fewer rows.")


@contextmanager
def _opened(path: Path, *, saved_values: bool) -> Iterator[Any]:
    import openpyxl

    with warnings.catch_warnings(), path.open("rb") as stream:
        # openpyxl warns of styles and extensions that it would drop on saving.
        warnings.simplefilter("ignore")
        book = openpyxl.load_workbook(stream, read_only=True, data_only=saved_values, keep_links=False)
        with closing(book):
            yield book


def _sheet_and_pick(book: Any, path: Path, part: str, default_name: str) -> tuple[str, str]:
    titles = {sheet.title.casefold(): sheet.title for sheet in book.worksheets}
    if part.casefold() in titles:
        return titles[part.casefold()], ""
    named, mark, pick = part.rpartition("!")
    wanted = (named.strip("'") if mark else default_name).casefold()
    if wanted in titles:
        return titles[wanted], pick
    used = [sheet for sheet in book.worksheets if _has_numbers(sheet)]
    used = [sheet for sheet in used if sheet.sheet_state == "visible"] or used
    if mark or len(used) > 1:
        raise InputError(
            f"{path} has the sheets: {', '.join(titles.values())}. "
            f'Name one, as in "{path.name}:SHEET" or "{path.name}:SHEET!first,second".'
        )
    return (used or book.worksheets)[0].title, pick


def _has_numbers(sheet: Any) -> bool:
    return any(
        cell.data_type == "f" or is_number(str(cell.value)) for row in _rows(sheet, "") for cell in row
    )


def _rows(sheet: Any, area: str) -> Iterator[Any]:
    from openpyxl.utils.cell import range_boundaries

    # Some programs state a size that is too small, and the rest would be left out.
    sheet.reset_dimensions()
    left, top, right, bottom = range_boundaries(area.upper()) if area else (None, 1, None, None)
    count = 0
    for number, row in enumerate(sheet.iter_rows(1, bottom, left, right), 1):
        count += len(row)
        check_limit(number, MAX_DATA_LINES, f"rows in the sheet {sheet.title}", "Keep fewer.")
        check_limit(count, MAX_DATA_ENTRIES, f"cells in the sheet {sheet.title}", "Keep fewer.")
        yield row if number >= (top or 1) else ()


def _as_text(sheet: Any, path: Path, area: str, source: str) -> str:
    """The sheet with tabs between its cells and a line for each row, so that it is read as any table is."""
    lines, formulas = [], set()
    for row in _rows(sheet, area):
        formulas |= {(cell.row, cell.column) for cell in row if cell.data_type == "f"}
        lines.append(_line(row))
    if not formulas:
        return "\n".join(lines)
    lines.clear()
    with _opened(path, saved_values=True) as book:
        for row in _rows(book[sheet.title], area):
            for cell in row:
                unsaved = cell.value is None and cell.data_type == "n" and hasattr(cell, "row")
                if unsaved and (cell.row, cell.column) in formulas:
                    raise InputError(
                        f"{source}!{cell.coordinate} is a formula with no saved value. "
                        "Open the workbook in a spreadsheet program, and save it."
                    )
            lines.append(_line(row))
    return "\n".join(lines)


def _line(row: Any) -> str:
    return "\t".join("" if cell.value is None else " ".join(str(cell.value).split()) for cell in row)
