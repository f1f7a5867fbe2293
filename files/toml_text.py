"""Parsing TOML, with the spellings that users of Python and MATLAB bring to it."""

import re
from pathlib import Path
from typing import Any

import tomli

from ..problem.errors import InputError
from ..problem.limits import MAX_PROBLEM_BYTES
from .data_file import is_reference
from .text_file import read_text

_TOKEN = re.compile(
    r"""(?P<string>"(?:[^"\\\n]|\\.)*+")|'[^'\n]*'|\#.*"""
    r"|(?<![\w.])(?:(?P<word>(?i:inf(?:inity)?|true|false))(?![\w.]|\s*=)"
    r"|(?P<fraction>\.\d)|(?P<whole>\d++\.)(?=[eE][-+]?\d|[^\w.]|\Z))"
)
_MEANT_ESCAPE = re.compile(r'\\(\\|"|u[0-9A-Fa-f]{4}|U[0-9A-Fa-f]{8})')
_HINTS = (
    (
        "[\u2018\u2019\u201c\u201d\u00a0\u2212\u2013]",
        "It has typeset quotes, spaces or minus signs. Type them again.",
    ),
    (r"\\", "It has a backslash. Write paths with forward slashes."),
    (r"%|//|^;", "Start a comment with #."),
    (r";$", "Leave out the semicolon at its end."),
    (r"^[\w.]+\s*:|\{\s*\S+\s*:", "Put = between a key and its value, not a colon."),
    (r"=\s*(None|null|nil)\b|=$", "TOML has no empty value. Leave the key out."),
    (r"=\s*[-+]?\d+,\d|\d,0\d", "Write a decimal point, not a comma, and put a list in brackets."),
    (
        r"=[^=]*([*^(]|\d\s*/\s*\d|\bpi\b)",
        "TOML does not compute. Write out the numbers, a list in [brackets].",
    ),
    (r"\[.*(;|[\d.] +[-+]?\d)", 'Put commas between entries and rows, or quote the matrix: "[1 0.1; 0 1]".'),
    (r"=\s*(?!(true|false|inf)\b)[A-Za-z.]", 'Put text and the names of files in "quotes".'),
    (r"=\s*[\d.]+ ?(?![eE][-+]?\d)[A-Za-z]", 'Write a number without its unit, and a size in quotes: "64K".'),
    (r"[=\[,]\s*[-+]?0\d", "Write numbers without leading zeros."),
)


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path, MAX_PROBLEM_BYTES)
    try:
        return tomli.loads(_TOKEN.sub(_respelt, text))
    except RecursionError:
        raise InputError(f"{path} nests brackets too deeply. A matrix needs only two levels.") from None
    except ValueError as error:
        found = re.search(r"at line (\d+)", str(error))
        line = (text.split("\n")[int(found[1]) - 1] if found else text.rstrip().rpartition("\n")[2]).strip()
        # Respelling keeps the lines, but not the columns.
        cause = re.sub(r", column \d+", "", str(error))
        shown = f" The line is: {line[:80]!r}." if found and line else ""
        raise InputError(f"{path} is not valid TOML: {cause}.{shown} {_hint(line, cause)}") from None


def _respelt(token: re.Match[str]) -> str:
    """TOML's own spelling of `Inf`, `True`, `.1`, `1.` and a Windows path."""
    if token["word"]:
        return token[0].lower().replace("infinity", "inf")
    if token["fraction"]:
        return f"0{token[0]}"
    if token["whole"]:
        return f"{token[0]}0"
    # In "data\b.csv", TOML would see a backspace.
    if token["string"] and "\\" in _MEANT_ESCAPE.sub("", token[0]) and is_reference(token[0][1:-1]):
        return token[0].replace("\\", "\\\\")
    return token[0]


def _hint(line: str, cause: str) -> str:
    if re.search("overwrite|twice|Duplicate", cause):
        return "Write each key and each table once."
    code = re.sub(r'"[^"\\]*"|\'[^\']*\'|#.*', lambda match: '""' * (match[0][0] != "#"), line[:1000]).strip()
    for pattern, hint in _HINTS:
        if re.search(pattern, code):
            return hint
    return 'Close each bracket, write a matrix as [[1, 0.5], [0, 1]], text in "quotes", and comments after #.'


def whole(value: Any) -> Any:
    """A count, or a list of counts, as integers where it was written as `10.0` or `1e3`."""
    if isinstance(value, list):
        return [whole(item) for item in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value
