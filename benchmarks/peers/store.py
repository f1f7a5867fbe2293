"""Keeps what is slow to compute and does not depend on the clock, under build/."""

import json
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .packages import BUILD
from .program import digest


def stored_file(kind: str, key: object, suffix: str, write: Callable[[Path], object]) -> Path:
    """The file for `key`, which `write` makes the first time. It appears only once it is whole."""
    file = BUILD / kind / f"{digest(key)}{suffix}"
    if not file.exists():
        file.parent.mkdir(parents=True, exist_ok=True)
        partial = file.with_stem(f"{file.stem}-{os.getpid()}")
        write(partial)
        partial.replace(file)
    return file


def stored_json(kind: str, key: object, compute: Callable[[], object]) -> Any:
    file = stored_file(kind, key, ".json", lambda file: file.write_text(json.dumps(compute())))
    return json.loads(file.read_text())


def stored_arrays(kind: str, key: object, compute: Callable[[], Mapping[str, Any]]) -> dict[str, Any]:
    with np.load(stored_file(kind, key, ".npz", lambda file: np.savez(file, **compute()))) as arrays:
        return dict(arrays)
