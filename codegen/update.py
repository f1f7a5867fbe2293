"""Puts generated files into a folder that may hold an earlier generation and the user's own work."""

import contextlib
import os
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NoReturn

from ..problem.errors import InputError, WarmQPWarning
from .journal import Digests, encoded_journal, read_journal, with_files
from .manifest import JOURNAL_FILE, MANIFEST_FILE, MODEL_FILE, Manifest, digest, read_manifest
from .swap import Step, take_steps, taking_turns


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
    """Write all of `files` and their manifest, or nothing. `manifest_for` is given the files' digests.

    If the process is killed midway, the next call completes the work.
    """
    try:
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder} is a file. Give a folder to generate into.")
        folder.mkdir(parents=True, exist_ok=True)
        with taking_turns(folder):
            listed = read_manifest(folder).files if os.path.lexists(folder / MANIFEST_FILE) else {}
            earlier = with_files(read_journal(folder), listed)
            changes = _plan(folder, files, earlier)
            manifest = manifest_for(
                {path: digest(path, data) for path, data in sorted(changes.owned.items())}
            )
            # Before any change, so that a filter which makes warnings errors leaves the folder as it was.
            for note in changes.notes:
                warnings.warn(note, WarmQPWarning, stacklevel=3)
            take_steps(folder, _steps(folder, changes, manifest, earlier))
            for path in earlier.keys() - changes.owned.keys():
                _prune(folder, path)
            with contextlib.suppress(OSError):  # It is too late to undo, and open_folder will name it.
                (folder / JOURNAL_FILE).unlink()
    except OSError as error:
        raise InputError(
            f"Cannot write to {folder}: {error.strerror}. Its files are as they were. "
            "Check the permissions and the free space, or choose another folder."
        ) from None


def _plan(folder: Path, files: Mapping[str, bytes], earlier: Digests) -> _Changes:
    for parent in sorted({parent for path in files for parent in Path(path).parents[:-1]}):
        if os.path.lexists(folder / parent) and not (folder / parent).is_dir():
            _refuse(folder / parent)
    changes = _Changes()

    def is_users(path: str, wanted: bytes | None) -> bool:
        if not (folder / path).is_file():
            return os.path.lexists(folder / path)
        found = digest(path, (folder / path).read_bytes())
        return found not in earlier.get(path, ()) and (wanted is None or found != digest(path, wanted))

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


def _steps(folder: Path, changes: _Changes, manifest: Manifest, earlier: Digests) -> list[Step]:
    """An order that can stop anywhere.

    The user's edits are saved before anything is touched. The journal then names all that may come to be in
    the folder. The model is next, so that the work can be completed from it. The solver's header is absent
    until the rest is in place, so that a mixture of two solvers does not compile.
    """
    # An unchanged file keeps its date, so that the user's build does not start over.
    changed = {path: content for path, content in changes.owned.items() if not _holds(folder / path, content)}
    header = f"src/{manifest.name}.h"
    model = [Step(MODEL_FILE, changed.pop(MODEL_FILE), durable=True)] if MODEL_FILE in changed else []
    # Removals come first: where case is ignored, a stale name may be the same file as a new one.
    removed = [*changed.keys() & {header}, *changes.removed]
    steps = [
        *(Step(path, content, durable=True) for path, content in changes.rescued.items()),
        Step(JOURNAL_FILE, encoded_journal(with_files(earlier, manifest.files)), durable=True),
        *model,
        *(Step(path, None) for path in removed),
        *(Step(path, changed[path]) for path in sorted(changed, key=lambda path: path == header)),
    ]
    if not _holds(folder / MANIFEST_FILE, manifest.encoded()):
        steps.append(Step(MANIFEST_FILE, manifest.encoded(), durable=True))
    return steps


def _holds(file: Path, content: bytes) -> bool:
    return file.is_file() and file.read_bytes() == content


def _prune(folder: Path, path: str) -> None:
    """Remove the folders on the way to `path` that are empty."""
    for parent in Path(path).parents[:-1]:
        with contextlib.suppress(OSError):
            (folder / parent).rmdir()
