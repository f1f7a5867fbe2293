"""Changes a folder's files by renaming, so that each one is whole at every moment."""

import contextlib
import os
import shutil
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from ..problem.errors import InputError

_STAGE = ".warmqp-stage"


@dataclass(frozen=True)
class Step:
    """Give `path` this content, or remove it if that is None. A durable step survives a power cut."""

    path: str
    content: bytes | None
    durable: bool = False


@contextlib.contextmanager
def taking_turns(folder: Path) -> Iterator[None]:
    """Wait for any other process that is changing `folder`, where the system can lock a folder."""
    with contextlib.ExitStack() as held:
        if sys.platform != "win32":
            import fcntl

            with contextlib.suppress(OSError):
                descriptor = os.open(folder, os.O_RDONLY)
                held.callback(os.close, descriptor)
                fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield


def take_steps(folder: Path, steps: Sequence[Step]) -> None:
    """Stage all that is new, then take the steps in order. Any failure undoes them.

    What a step replaces or removes is gone if the process is killed, so an earlier step must have saved it.
    """
    stage = folder / _STAGE
    shutil.rmtree(stage, ignore_errors=True)
    stage.mkdir()
    undo: list[Callable[[], object]] = []
    try:
        for number, step in enumerate(steps):
            if step.content is not None:
                _write(stage / f"new{number}", step.content, durable=step.durable)
        for number, step in enumerate(steps):
            new = None if step.content is None else stage / f"new{number}"
            for parent in reversed(Path(step.path).parents):
                if not (folder / parent).is_dir():
                    (folder / parent).mkdir()
                    undo.append((folder / parent).rmdir)
            _swap(folder / step.path, new, stage / f"old{number}", undo)
    except BaseException:
        try:
            for action in reversed(undo):
                action()
        except OSError as error:
            raise InputError(
                f"Writing to {folder} failed, and so did putting it back: {error.strerror}. "
                "No edit of yours is lost. Generate again once the folder can be written."
            ) from None
        raise
    finally:
        shutil.rmtree(stage, ignore_errors=True)


def _write(file: Path, content: bytes, *, durable: bool) -> None:
    file.write_bytes(content)
    if durable:
        with file.open("r+b") as stream:
            os.fsync(stream.fileno())


def _swap(file: Path, new: Path | None, old: Path, undo: list[Callable[[], object]]) -> None:
    """Put `new` in the place of `file`, which goes to `old`. Each undo comes first, in case of a Ctrl-C."""
    if not os.path.lexists(file):
        undo.append(lambda: file.unlink(missing_ok=True))
    elif new is None:
        undo.append(lambda: os.path.lexists(file) or old.replace(file))
        file.replace(old)
    else:
        shutil.copy2(file, old, follow_symlinks=False)
        undo.append(lambda: new.exists() or old.replace(file))
    if new is not None:
        new.replace(file)
