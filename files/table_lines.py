"""Cutting the text of a table into lines, and a line into cells."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ..problem.errors import InputError
from ..problem.limits import MAX_DATA_LINES, check_limit
from .table_numbers import plain, starts_with_error

SPACES = " "
DELIMITERS = {";": "semicolons", "\t": "tabs", "|": "bars", ",": "commas", SPACES: "spaces"}
_TRAILING = "".join(DELIMITERS)
_CHUNK = 1 << 20
_BLANK_OR_NOT = bytes(ord(" ") if byte in b" \t" else ord("x") for byte in range(256))
_SAMPLE_LINES, _SAMPLE_CHARACTERS = 200, 100_000
_COMMENT_OR_QUOTED = re.compile(
    r'^ *(?:#(?!\S*[,;|\t])|%|//).*|(?<![^\n,;|\t ])"[^"]*+(?:""[^"]*+)*+"(?![^\n,;|\t ])', re.MULTILINE
)


class Line(NamedTuple):
    """A row of the text. It runs from line `number` to line `last`, if a quoted cell has line breaks."""

    number: int
    text: str

    @property
    def last(self) -> int:
        return self.number + self.text.count("\n")


@dataclass(frozen=True)
class Lines:
    """`content` has no empty lines or comments. `comments` are kept since NumPy writes headings as one.

    empty_cells: the lines that are `""`, which is how programs write an empty cell of a lone column.
    """

    source: str
    content: list[Line]
    comments: list[Line]
    empty_cells: list[int]


def check_line_lengths(path: Path) -> None:
    """Refuse a line with too many cells while it is still on the disk, in any encoding."""
    counts = [0] * len(DELIMITERS)
    with path.open("rb") as stream:
        while chunk := stream.read(_CHUNK):
            # A line that fits inside one chunk is within the limit.
            chunk = chunk.replace(b"\0", b"").replace(b"\r", b"\n")
            first, ends, rest = chunk.partition(b"\n")
            counts = [count + more for count, more in zip(counts, _breaks(first), strict=True)]
            if max(counts) >= MAX_DATA_LINES + (not ends):
                raise InputError(
                    f"A line of {path} has a number of cells that is over the limit of {MAX_DATA_LINES:,}. "
                    "Put each row on a line of its own, or save it as a .npy file."
                )
            if ends:
                counts = _breaks(rest.rpartition(b"\n")[2])


def _breaks(piece: bytes) -> list[int]:
    """How often each delimiter parts two cells. A run of spaces does so once."""
    return [
        piece.translate(_BLANK_OR_NOT).count(b"x ") if mark == SPACES else piece.count(mark.encode())
        for mark in DELIMITERS
    ]


def split_lines(text: str, source: str, *, quoted: bool = True) -> Lines:
    """`quoted` says that a cell in quotes may have line breaks."""
    check_limit(text.count("\n"), MAX_DATA_LINES, f"lines in {source}", "Keep fewer rows.")
    lines = Lines(source, [], [], [])
    text = plain(text)
    for number, line in _rows(text) if quoted and '"' in text else enumerate(text.split("\n"), 1):
        bare = line.lstrip(" ")
        if bare.startswith(("#", "%", "//", "sep=", '"sep=')) and not starts_with_error(bare):
            lines.comments.append(Line(number, bare))
        elif bare.strip(f'"\n{_TRAILING}'):
            lines.content.append(Line(number, line))
        elif bare == '""':
            lines.empty_cells.append(number)
    return lines


def _rows(text: str) -> Iterator[tuple[int, str]]:
    def hide_breaks(match: re.Match[str]) -> str:
        if "\n" not in match[0]:
            return match[0]
        before = text[max(match.start() - 1000, 0) : match.start()].rpartition("\n")[2]
        # After a space, a quote opens a cell only if spaces part the cells. A quote alone is a ditto mark.
        is_in_prose = re.search(r"[,;|\t].*[^,;|\t ] +$", without_brackets(before))
        is_ditto = re.fullmatch(r'"([,;|\t].*)?\n.*[,;|\t]"', match[0])
        return match[0] if is_in_prose or is_ditto else match[0].replace("\n", "\0")

    number = 1
    for row in _COMMENT_OR_QUOTED.sub(hide_breaks, text).split("\n"):
        yield number, row.replace("\0", "\n")
        number += 1 + row.count("\0")


def on_one_line(text: str) -> str:
    return " ".join(part.strip(" ") for part in text.split("\n")) if "\n" in text else text


def sample(lines: list[Line]) -> list[Line]:
    """The first lines: enough to judge a layout by, and few enough to look at many times."""
    size = 0
    for count, line in enumerate(lines[:_SAMPLE_LINES], 1):
        size += len(line.text)
        if size > _SAMPLE_CHARACTERS and count > 1:
            return lines[:count]
    return lines[:_SAMPLE_LINES]


def cells(text: str, delimiter: str) -> list[str]:
    """The cells of a line, without their quotes, and without the empty ones at its end."""
    text = on_one_line(text).rstrip(_TRAILING).lstrip(" ")
    if delimiter == SPACES and "\t" in text:
        # Two tabs have an empty cell between them, which two spaces have not.
        delimiter = "\t"
    if '"' in text or "'" in text:
        try:
            parts = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            parts = [text]
        parts = [part.strip().strip("\"'").strip() for part in parts]
        while len(parts) > 1 and not parts[-1]:
            parts.pop()
        return parts
    if delimiter == SPACES:
        return list(filter(None, text.split(" "))) or [""]
    return list(map(str.strip, text.split(delimiter)))


def written_width(text: str, delimiter: str) -> int:
    """The number of cells, with the empty ones at the end."""
    end = text[len(text.rstrip(f'"{_TRAILING}')) :]
    return len(cells(text, delimiter)) + (end.count(delimiter) if delimiter != SPACES else 0)


def without_brackets(text: str) -> str:
    """The same length of text, with what is in brackets or quotes blotted out."""
    inside = r'"[^"]{0,80}"|\([^()]{0,80}\)|\[[^\[\]]{0,80}\]|\{[^{}]{0,80}\}'
    return re.sub(inside, lambda match: "_" * len(match[0]), text)
