"""The training options that problem files and the command share."""

import re

from ..problem.errors import InputError

TRAINING_OPTIONS = (
    "tol",
    "seed",
    "samples",
    "iterations",
    "hidden",
    "finish",
    "form",
    "loss",
    "max_flash",
    "max_ram",
    "max_instructions",
)


def byte_count(text: str) -> int:
    """Read "65536", "64K" or "1.5 MB". A kilobyte is 1,024 bytes, as in a linker script."""
    match = re.fullmatch(r"(\d{1,12}(?:\.\d+)?) ?(?:([km])i?)?b?", text.strip().lower(), re.ASCII)
    if match is None:
        raise InputError(f"{text!r} is not a size. Give bytes, as in 65536, or a size such as 64K or 1M.")
    return int(float(match[1]) * {None: 1, "k": 1024, "m": 1024**2}[match[2]])
