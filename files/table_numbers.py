"""Reading the cells of one table as numbers, without guessing what a comma or a point means."""

import re
from array import array
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from ..problem.errors import InputError

_NUMBER = re.compile(
    r"[-+]?((\d++([.,]\d++|\.)?|[.,]\d++)([ed][-+]?\d++)?|inf(inity)?)", re.ASCII | re.IGNORECASE
)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
# A spreadsheet writes its errors in the user's language: #DIV/0!, #NAME?, #N/A, #NV, #WERT!.
_SPREADSHEET_ERROR = r"#(?:[^\s,;|#]{2,20}[!?]|\w/\w|(?i:nv)|##+)"
_ERROR = re.compile(rf"{_SPREADSHEET_ERROR}(?![^\s,;|])|#[^\W\da-z]{{2,20}}[,;|\t] ?[-+]?\d")
_MEANT_AS_NUMBER = re.compile(
    r"[-+(~<>=$\u00a3\u20ac]{0,2}[.,]?\d|-?o[.,]\d"
    rf"|([-+]?nan|n[/.]?a\.?|null|none|\?+|err:\d+|{_SPREADSHEET_ERROR})$",
    re.IGNORECASE,
)
_BLANK = re.compile(
    r"[-_./*\u2010-\u2015]{0,3}|free|un(bounded|limited|constrained)|no (limit|bound)|nil|tb[cd]",
    re.IGNORECASE,
)
_PLAIN = str.maketrans({"\u2212": "-", "\u2013": "-", "\u221e": "inf", "\u200b": None, "\u200e": None})
_FIXED_SPACES = "[\u00a0\u2009\u202f]"
_SPACE_BETWEEN_CELLS = re.compile(rf"(?<!\d){_FIXED_SPACES}|{_FIXED_SPACES}(?!\d{{3}}(?!\d))")
_ONLY_DIGITS_AND_POINTS = re.compile(r"[-+.\deE]*", re.ASCII)
_FOR_FLOAT = str.maketrans(",dD", ".ee")


def plain(text: str) -> str:
    """Replace the typeset signs and spaces that come with pasted text, but not those that group digits."""
    return text if text.isascii() else _SPACE_BETWEEN_CELLS.sub(" ", text.translate(_PLAIN))


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def is_label(cell: str) -> bool:
    """Whether this is text, as opposed to a number, a mistyped or missing one, or a spreadsheet's error."""
    return not is_number(cell) and _MEANT_AS_NUMBER.match(cell) is None


def is_blank(cell: str) -> bool:
    """Whether a cell is empty, or holds what people write in the place of a number."""
    return _BLANK.fullmatch(cell) is not None


def starts_with_error(line: str) -> bool:
    """Whether the `#` at the start of a line belongs to a spreadsheet's error, and not to a comment."""
    return _ERROR.match(line) is not None


@dataclass
class NumberReader:
    """Collects numbers, and remembers enough of them to tell a decimal mark from a thousands separator."""

    source: str
    values: "array[float]" = field(default_factory=lambda: array("d"))
    grouped: dict[str, tuple[int, str]] = field(default_factory=dict)
    surely_decimal: set[str] = field(default_factory=set)

    def add_row(self, cells: Sequence[str], line: int, columns: Sequence[int]) -> None:
        """`columns` are the places of `cells` in their line, from 0."""
        if "." in self.surely_decimal and _ONLY_DIGITS_AND_POINTS.fullmatch("".join(cells)):
            try:
                # Such a row has nothing more to say about the marks, and most rows of a long log are such.
                self.values.fromlist(list(map(float, cells)))
                return
            except ValueError:
                pass
        self.values.extend(self._number(cell, line, k) for cell, k in zip(cells, columns, strict=True))

    def _number(self, cell: str, line: int, column: int) -> float:
        if not is_number(cell):
            found = f"{cell[:40]!r} is not a number" if cell else "the cell is empty"
            raise InputError(
                f"{self.source}, line {line}, column {column + 1}: {found}. "
                "Write a plain number, with no unit or thousands separator, or Inf."
            )
        for mark in ".,":
            if mark in cell and _GROUPED.fullmatch(cell):
                self.grouped.setdefault(mark, (line, cell))
            elif mark in cell:
                self.surely_decimal.add(mark)
        return float(cell.translate(_FOR_FLOAT))

    def note_marks(self, cells: Iterable[str]) -> None:
        """Learn the decimal mark from cells that are not wanted themselves."""
        for cell in cells:
            if is_number(cell) and not _GROUPED.fullmatch(cell):
                self.surely_decimal.update(mark for mark in ".," if mark in cell)

    def doubt(self, usual_mark: str) -> str:
        """After the last row: why a mark may be a thousands separator, or nothing if none can be."""
        for mark, (line, cell) in self.grouped.items():
            if (self.surely_decimal or {usual_mark}) != {mark}:
                return (
                    f"{self.source}, line {line}: {cell!r} may be {cell.replace(',', '.')} or "
                    f"{cell.replace(mark, '')}. Save it with decimal points, commas between the cells, "
                    "and no thousands separator."
                )
        return ""
