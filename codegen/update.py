"""Puts generated files into a folder that may hold an earlier generation and the user's own work."""

import contextlib
import os
import shutil
import tempfile
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NoReturn

from ..problem.errors import InputError, WarmQPWarning
from .manifest import MANIFEST_FILE, MODEL_FILE, Manifest, digest, read_manifest


@dataclass
class _Changes:
    """Paths are relative to the folder. `owned` are the files that the new manifest lists."""

    owned: dict[str, bytes] = field(default_factory=dict)
    rescued: dict[str, bytes] = field(default_factory=dict)
    removed: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def update_folder(
    folder: Path, files: Mapping[str, bytes], manifest_for: Callable[[dict[str, str]], Manifest]
) -> None:
    """Write all of `files` and their manifest, or nothing. `manifest_for` is given the files' digests."""
    try:
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder} is a file. Give a folder to generate into.")
        earlier = read_manifest(folder).files if os.path.lexists(folder / MANIFEST_FILE) else {}
        changes = _plan(folder, files, earlier)
        manifest = manifest_for({path: digest(path, data) for path, data in sorted(changes.owned.items())})
        # Before any change, so that a filter which turns warnings into errors leaves the folder as it was.
        for note in changes.notes:
            warnings.warn(note, WarmQPWarning, stacklevel=3)
        _apply(folder, changes.rescued | changes.owned | {MANIFEST_FILE: manifest.encoded()}, changes.removed)
    except OSError as error:
        raise InputError(
            f"Cannot write to {folder}: {error.strerror}. Its files are as they were. "
            "Check the permissions and the free space, or choose another folder."
        ) from None


def _plan(folder: Path, files: Mapping[str, bytes], earlier: Mapping[str, str]) -> _Changes:
    for parent in sorted({parent for path in files for parent in Path(path).parents[:-1]}):
        if os.path.lexists(folder / parent) and not (folder / parent).is_dir():
            _refuse(folder / parent)
    changes = _Changes()

    def is_users(path: str, wanted: bytes | None) -> bool:
        if not (folder / path).is_file():
            return os.path.lexists(folder / path)
        found = digest(path, (folder / path).read_bytes())
        return found != earlier.get(path) and (wanted is None or found != digest(path, wanted))

    def rescue(path: str) -> None:
        if path not in earlier or not (folder / path).is_file():
            _refuse(folder / path)
        content = (folder / path).read_bytes()
        copy = f"edited/{digest(path, content)[:12]}/{path}.orig"
        changes.rescued[copy] = content
        changes.notes.append(
            f"{folder / path} was changed after it was generated. That version is now {copy}."
        )

    for path, content in files.items():
        place = path
        if is_users(path, content) and not _is_solver(path):
            place = f"{path}.new"
            changes.notes.append(f"{folder / path} is yours, so it was kept. The generated one is {place}.")
        if is_users(place, content):
            rescue(place)
        changes.owned[place] = content
    for path in earlier:
        if path not in changes.owned and (folder / path).is_file():
            if not is_users(path, None):
                changes.removed.append(path)
            elif _is_solver(path):
                rescue(path)
                changes.removed.append(path)
    return changes


def _refuse(path: Path) -> NoReturn:
    raise InputError(
        f"{path} is in the way, and warmqp did not write it. Move it, or generate into another folder."
    )


def _is_solver(path: str) -> bool:
    """These files must be the model's own, or the folder would not hold the solver that it names."""
    return path == MODEL_FILE or path.startswith("src/")


def _apply(folder: Path, written: Mapping[str, bytes], removed: list[str]) -> None:
    """Stage everything, then swap it in by renaming, in order. Any failure undoes the renames."""
    folder.mkdir(parents=True, exist_ok=True)
    stage = Path(tempfile.mkdtemp(prefix=".warmqp-", dir=folder))
    undo: list[Callable[[], object]] = []

    def move(source: Path, destination: Path) -> None:
        undo.append(lambda: os.path.lexists(source) or destination.replace(source))
        source.replace(destination)

    try:
        # An unchanged file keeps its date, so that the user's build does not start over.
        changed = [path for path, content in written.items() if not _holds(folder / path, content)]
        for number, path in enumerate(changed):
            (stage / f"new{number}").write_bytes(written[path])
        # Removals come first: where case is ignored, a stale name may be the same file as a new one.
        for number, path in enumerate(removed):
            move(folder / path, stage / f"stale{number}")
        for number, path in enumerate(changed):
            for parent in reversed(Path(path).parents):
                if not (folder / parent).is_dir():
                    (folder / parent).mkdir()
                    undo.append((folder / parent).rmdir)
            if os.path.lexists(folder / path):
                move(folder / path, stage / f"old{number}")
            move(stage / f"new{number}", folder / path)
    except BaseException:
        try:
            for step in reversed(undo):
                step()
        except OSError as error:
            raise InputError(
                f"Writing to {folder} failed, and so did putting it back: {error.strerror}. "
                f"The earlier files are in {stage}. Generate again once the folder can be written."
            ) from None
        shutil.rmtree(stage, ignore_errors=True)
        raise
    shutil.rmtree(stage, ignore_errors=True)
    for path in removed:
        _prune(folder, path)


def _holds(file: Path, content: bytes) -> bool:
    return file.is_file() and file.read_bytes() == content


def _prune(folder: Path, path: str) -> None:
    """Remove the folders on the way to `path` that are empty."""
    with contextlib.suppress(OSError):
        for parent in Path(path).parents[:-1]:
            (folder / parent).rmdir()
