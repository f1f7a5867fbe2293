"""The note that a generation leaves in its folder while it runs, from which the next one recovers."""

import json
import os
from collections.abc import Mapping
from pathlib import Path

from ..problem.errors import InputError
from .manifest import JOURNAL_FILE, is_plain_path

Digests = dict[str, set[str]]
"""For each path in a folder, every content that warmqp may have left there."""


def read_journal(folder: Path) -> Digests:
    """What unfinished generations set out to write. Empty if the last one finished."""
    file = folder / JOURNAL_FILE
    if not os.path.lexists(file):
        return {}
    try:
        stored = {path: set(digests) for path, digests in json.loads(file.read_bytes()).items()}
        if all(map(is_plain_path, stored)) and all(type(d) is str for ds in stored.values() for d in ds):
            return stored
    except (ValueError, TypeError, AttributeError, RecursionError):
        pass
    raise InputError(f"{file} is damaged, or was not written by warmqp. Remove it, and generate again.")


def encoded_journal(digests: Digests) -> bytes:
    return json.dumps({path: sorted(digests[path]) for path in sorted(digests)}, indent=2).encode()


def with_files(digests: Digests, files: Mapping[str, str]) -> Digests:
    """`digests`, and those in a manifest's `files`."""
    return digests | {path: digests.get(path, set()) | {digest} for path, digest in files.items()}
