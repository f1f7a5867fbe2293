"""Making sure that a model which took minutes to train ends up in a file."""

import contextlib
import os
import shlex
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

from ..model.model import Model
from ..problem.errors import InputError, WarmQPError, WarmQPWarning
from .destination import nearest_folder

_BLOCK = 32 * 1024
_LEAST_BLOCKS = 2
"""A small model and a checkpoint of it."""
_MOST_BLOCKS = 512


@contextlib.contextmanager
def room_held(folder: Path) -> Iterator[None]:
    """Hold some space on `folder`'s disk, and free it at the end, so that a disk that fills has it left."""
    with tempfile.TemporaryFile(dir=nearest_folder(folder), buffering=0) as file:
        try:
            for _ in range(_MOST_BLOCKS):
                file.write(os.urandom(_BLOCK))  # A file system may store zeros in no space.
        except OSError as error:
            if file.tell() < _LEAST_BLOCKS * _BLOCK:
                raise InputError(
                    f"Cannot write to {folder}: {error.strerror}. Free some space, or choose another with -o."
                ) from None
        file.truncate(file.tell() // 2)  # Checkpoints and other programs get the other half.
        yield


@contextlib.contextmanager
def kept_on_failure(model: Model, flags: str) -> Iterator[None]:
    """If the block fails, save `model` wherever there is room, and say where. `flags` are for generate."""
    try:
        yield
    except BaseException as error:
        kept = _save_anywhere(model)
        note = (
            f"The trained model is kept for `warmqp generate {shlex.quote(str(kept))}{flags}`."
            if kept
            else "No other folder would take the trained model either. Free some space, and train again."
        )
        if isinstance(error, WarmQPError):
            raise type(error)(f"{error} {note}") from None
        warnings.warn(note, WarmQPWarning, stacklevel=1)
        raise


def _save_anywhere(model: Model) -> Path | None:
    # None is the system's temporary folder. The last is memory, on Linux.
    for place in (None, ".", "~", "/var/tmp", "/dev/shm"):
        with contextlib.suppress(OSError, RuntimeError):
            folder = Path(tempfile.mkdtemp(prefix="warmqp-", dir=place and Path(place).expanduser()))
            try:
                model.save(folder / "model.npz")
            except InputError:
                folder.rmdir()
            else:
                return folder / "model.npz"
    return None
