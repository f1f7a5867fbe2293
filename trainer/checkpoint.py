"""Saving a fit as it goes, so that an interrupted run resumes where it was."""

import errno
import hashlib
import warnings
import zipfile
from pathlib import Path
from typing import Any

import jax
import numpy as np

from ..problem.errors import InputError, WarmQPWarning


class Checkpoint:
    """One file in `folder`, named after everything that decides the fit. With no folder it does nothing."""

    def __init__(self, folder: Path | None, *identity: Any) -> None:
        self.path = None
        if folder is not None:
            digest = hashlib.sha256()
            for item in identity:
                digest.update(item.tobytes() if isinstance(item, np.ndarray) else repr(item).encode())
            self.path = folder / f"fit-{digest.hexdigest()[:16]}.npz"

    def restore(self, state: Any) -> tuple[int, Any]:
        """The updates done and the state after them. A file that is missing or damaged means none."""
        if self.path is None:
            return 0, state
        leaves, tree = jax.tree.flatten(state)
        try:
            with self.path.open("rb") as file, np.load(file) as saved:
                return int(saved["done"]), jax.tree.unflatten(
                    tree, [saved[f"arr_{k}"] for k in range(len(leaves))]
                )
        except (OSError, KeyError, ValueError, EOFError, zipfile.BadZipFile):
            return 0, state

    def save(self, done: int, state: Any) -> None:
        if self.path is None or jax.process_index() != 0:
            return
        partial = self.path.with_suffix(".tmp")
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with partial.open("wb") as file:
                np.savez(file, *jax.device_get(jax.tree.leaves(state)), done=done)
            partial.replace(self.path)
        except OSError as error:
            if error.errno not in (errno.ENOSPC, errno.EDQUOT):
                raise InputError(f"Cannot write the checkpoint {self.path}: {error.strerror}.") from None
            partial.unlink(missing_ok=True)
            message = (
                f"The disk of {self.path.parent} is full, so training goes on without saving its progress."
            )
            warnings.warn(message, WarmQPWarning, stacklevel=1)
            self.path = None
