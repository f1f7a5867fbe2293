"""Checking where a command will write, before it spends minutes on training."""

import os
import tempfile
from pathlib import Path

from ..codegen.journal import read_journal
from ..codegen.manifest import MANIFEST_FILE, read_manifest
from ..model.model import load
from ..problem.errors import InputError


def nearest_folder(folder: Path) -> Path:
    """`folder`, or the first of its parents that exists."""
    return next(path for path in (folder.absolute(), *folder.absolute().parents) if os.path.lexists(path))


def check_folder(folder: Path) -> None:
    """Refuse a folder that cannot be written or made. Nothing is left behind."""
    nearest = nearest_folder(folder)
    if not nearest.is_dir():
        raise InputError(f"Cannot write to {folder}: {nearest} is not a folder. Choose another path with -o.")
    try:
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise InputError(
            f"Cannot write to {folder}: {error.strerror}. Choose another path with -o."
        ) from None


def check_solver_folder(folder: Path) -> None:
    check_folder(folder)
    if os.path.lexists(folder / MANIFEST_FILE):
        read_manifest(folder)
    read_journal(folder)


def check_model_file(path: Path) -> None:
    """A model replaces only another model, since users keep their matrices in .npz files too."""
    check_folder(path.parent)
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give a file with -o, such as {path / 'model.npz'}.")
    if os.path.lexists(path):
        try:
            if not path.is_file():
                raise InputError
            load(path)
        except InputError:
            raise InputError(
                f"{path} exists and is not a model that this warmqp can read, so it is not replaced. "
                "Remove it, or choose another path with -o."
            ) from None
