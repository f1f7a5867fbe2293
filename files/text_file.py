"""Opening users' files: within a size limit, and in whatever encoding they were saved."""

import codecs
from pathlib import Path

from ..problem.errors import InputError
from ..problem.limits import check_limit

# The UTF-32 marks begin with those of UTF-16, so they come first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def check_file(path: Path, limit: int) -> None:
    """Refuse anything but a regular, readable file of at most `limit` bytes."""
    try:
        if not path.is_file():
            state = "is not a regular file" if path.exists() else "does not exist"
            raise InputError(f"The file {str(path)!r} {state}. Check the path.")
        check_limit(path.stat().st_size, limit, f"bytes in {path.name}", "Keep only what is needed in it.")
        path.open("rb").close()
    except OSError as error:
        raise InputError(
            f"Cannot read {path}: {error.strerror}. Check the path and its permissions."
        ) from None


def read_text(path: Path, limit: int) -> str:
    """The text of a file, with plain newlines and no byte-order mark."""
    check_file(path, limit)
    raw = path.read_bytes()
    try:
        text = _decode(raw)
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise InputError(f"{path} is not a text file, or is cut short. Save it again as UTF-8 text.")
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _decode(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding)
    even, odd = raw[0:400:2].count(0), raw[1:400:2].count(0)
    if max(even, odd) > len(raw[:400]) / 4:
        return raw.decode("utf-16-be" if even > odd else "utf-16-le")
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        # Numbers and keys are ASCII in every code page, so a wrong guess only garbles labels and comments.
        return raw.decode("cp1252", errors="replace")
