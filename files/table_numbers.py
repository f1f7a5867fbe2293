"""Reading the cells of one table as numbers, without guessing what a comma or a point means."""

import re
from dataclasses import dataclass, field

from ..problem.errors import InputError

_NUMBER = re.compile(
    r"[-+]?((\d+([.,]\d+|\.)?|[.,]\d+)([ed][-+]?\d+)?|inf(inity)?)", re.ASCII | re.IGNORECASE
)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_MEANT_AS_NUMBER = re.compile(r"[-+($]?[.,]?\d|[-+]?nan$|n/?a$|#(n/a|[a-z/0]+[!?]|##+)$", re.IGNORECASE)
_PLAIN = str.maketrans({"\u2212": "-", "\u2013": "-", "\u221e": "inf", "\u200b": None, "\u200e": None})
_FOR_FLOAT = str.maketrans(",dD", ".ee")


def plain(text: str) -> str:
    """Replace the typeset minus signs and infinity that come with text pasted from a document."""
    return text.translate(_PLAIN)


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def is_label(cell: str) -> bool:
    """Whether this is text, as opposed to a number, a mistyped one or a spreadsheet's error."""
    return not is_number(cell) and _MEANT_AS_NUMBER.match(cell) is None


@dataclass
class NumberReader:
    """Converts cells, and remembers enough of them to tell a decimal mark from a thousands separator."""

    source: str
    delimiter: str
    grouped: dict[str, tuple[int, str]] = field(default_factory=dict)
    surely_decimal: set[str] = field(default_factory=set)

    def read(self, cell: str, line: int, column: int) -> float:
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

    def check_marks(self) -> None:
        """Call this after the last cell."""
        # Spreadsheets separate cells with semicolons where the comma is their decimal mark.
        usual = {"," if self.delimiter == ";" else "."}
        for mark, (line, cell) in self.grouped.items():
            if (self.surely_decimal or usual) != {mark}:
                raise InputError(
                    f"{self.source}, line {line}: {cell!r} may be {cell.replace(',', '.')} or "
                    f"{cell.replace(mark, '')}. Save it with decimal points, commas between the cells, "
                    "and no thousands separator."
                )
