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
_UNSAVED = re.compile(r"#=([A-Z]+\d+)!")
"""Stands for a formula with no value. It looks like a spreadsheet's error, so it is refused if it is read."""
_AWAITS_CALCULATION = re.compile(
    rb"""<(\w+:)?calcPr\b[^>]{0,1000}\b(fullCalcOnLoad=["'](1|true)|calcOnSave=["'](0|false))"""
)


def excel_readings(path: Path, part: str, default_name: str) -> list[Reading]:
    """`part` is `SHEET`, `PICK` or `SHEET!PICK`, where a pick is headings or a range such as `B2:C3`."""
    _check_archive(path)
    with _opened(path, saved_values=False) as book:
        title, pick = _sheet_and_pick(book, path, part, default_name)
        area = pick if _RANGE.fullmatch(pick) else ""
        source = f"{path}:{title}"
        text = _as_text(book[title], path, area, _awaits_calculation(path))
    try:
        table = find_table(split_lines(text, source, quoted=False), "\t")
        readings = [_whole_range(table, area)] if area else readings_at(table, split_names(pick))
    except InputError as error:
        if unsaved := _UNSAVED.search(str(error)) or _UNSAVED.search(text):
            raise InputError(
                f"{source}!{unsaved[1]} is a formula with no saved value, or only a placeholder 0. Open the "
                "workbook in a spreadsheet, recalculate it (Ctrl+Shift+F9 in LibreOffice), and save it."
            ) from None
        raise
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


def _awaits_calculation(path: Path) -> bool:
    """Libraries that compute nothing save a 0 with each formula, and ask the next reader to calculate."""
    # openpyxl reports that request even where there is none.
    with zipfile.ZipFile(path) as archive:
        books = [name for name in archive.namelist() if name.endswith("workbook.xml")]
        return any(_AWAITS_CALCULATION.search(archive.read(name)) for name in books)


@contextmanager
def _opened(path: Path, *, saved_values: bool) -> Iterator[Any]:
    import openpyxl

    # openpyxl warns of styles and extensions that it would drop on saving.
    with warnings.catch_warnings(action="ignore"), path.open("rb") as stream:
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


def _as_text(sheet: Any, path: Path, area: str, awaits_calculation: bool) -> str:
    """The sheet with tabs between its cells and a line for each row, so that it is read as any table is."""
    from openpyxl.worksheet.cell_range import CellRange

    lines, formulas, arrays = [], set(), []
    for row in _rows(sheet, area):
        formulas |= {(cell.row, cell.column) for cell in row if cell.data_type == "f"}
        lines.append("\t".join(_text(cell) for cell in row))
    if awaits_calculation and (formulas or area):
        # An array formula is kept in its first cell alone. The others look like plain numbers.
        values = (cell.value for row in _rows(sheet, "") for cell in row)
        arrays = [CellRange(value.ref) for value in values if getattr(value, "ref", None)]
    if not formulas and not arrays:
        return "\n".join(lines)

    def saved(cell: Any) -> str:
        is_void = not cell.value if awaits_calculation else cell.value is None and cell.data_type == "n"
        is_formula = (is_void and hasattr(cell, "row")) and (
            (cell.row, cell.column) in formulas or any(cell.coordinate in array for array in arrays)
        )
        return f"#={cell.coordinate}!" if is_formula else _text(cell)

    with _opened(path, saved_values=True) as book:
        return "\n".join("\t".join(map(saved, row)) for row in _rows(book[sheet.title], area))


def _text(cell: Any) -> str:
    return "" if cell.value is None else " ".join(str(cell.value).replace("_x000D_", " ").split())
