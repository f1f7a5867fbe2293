"""Cutting the text of a table into lines, and a line into cells."""

import csv
import re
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


class Line(NamedTuple):
    number: int
    text: str


@dataclass(frozen=True)
class Lines:
    """`content` has no empty lines or comments. `comments` are kept since NumPy writes headings as one."""

    source: str
    content: list[Line]
    comments: list[Line]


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


def split_lines(text: str, source: str) -> Lines:
    check_limit(text.count("\n"), MAX_DATA_LINES, f"lines in {source}", "Keep fewer rows.")
    lines = Lines(source, [], [])
    for number, line in enumerate(plain(text).split("\n"), 1):
        bare = line.lstrip(" ")
        if bare.startswith(("#", "%", "//", "sep=", '"sep=')) and not starts_with_error(bare):
            lines.comments.append(Line(number, bare))
        elif bare.strip(f'"{_TRAILING}'):
            lines.content.append(Line(number, line))
    return lines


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
    text = text.rstrip(_TRAILING).lstrip(" ")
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
