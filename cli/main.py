"""The warmqp command: runs one subcommand, and turns whatever happens into output and an exit status."""

import contextlib
import io
import os
import sys
import traceback
import warnings
from collections.abc import Iterator, Sequence

from ..problem.errors import BudgetError, TargetError, WarmQPError, WarmQPWarning
from .arguments import parse_arguments
from .interruption import interruptible
from .outcome import BAD_INPUT, BUG, FAILED, INTERRUPTED, Outcome, as_json


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv) or ["--help"]
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A path may hold characters that the terminal's encoding lacks.
        sys.stdout.reconfigure(errors="backslashreplace")
    with _plain_warnings() as notes:
        outcome = _run(words)
    # The words are searched, since arguments that cannot be parsed must be reported as JSON too.
    text = as_json(outcome.facts | {"warnings": notes}) if "--json" in words else outcome.text
    try:
        if text:
            print(text, flush=True)
    except BrokenPipeError:
        # Python would fail again as it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return outcome.status


def _run(words: list[str]) -> Outcome:
    try:
        arguments = parse_arguments(words)
        with interruptible(), _stdout_to_stderr():
            from .commands import COMMANDS

            return COMMANDS[arguments.command](arguments)
    except BudgetError as error:
        return _failure("budget", str(error), FAILED)
    except TargetError as error:
        return _failure("target", str(error), BAD_INPUT)
    except WarmQPError as error:
        return _failure("input", str(error), BAD_INPUT)
    except OSError as error:
        return _failure("input", f"{error}. Check the path, its permissions and the free space.", BAD_INPUT)
    except MemoryError:
        return _failure(
            "input", "There is not enough memory. Use a smaller problem or fewer samples.", BAD_INPUT
        )
    except KeyboardInterrupt:
        return _failure("interrupted", "Interrupted.", INTERRUPTED)
    except Exception as error:
        traceback.print_exc()
        return _failure("bug", f"{error!r} is a bug in warmqp. Please report it with the lines above.", BUG)


def _failure(kind: str, message: str, status: int) -> Outcome:
    print(f"error: {message}", file=sys.stderr)
    return Outcome("", {"passed": False, "error": {"kind": kind, "message": message}}, status)


@contextlib.contextmanager
def _plain_warnings() -> Iterator[list[str]]:
    """Show each warning once, without Python's file and line, and collect them."""
    notes: list[str] = []

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in notes:
            notes.append(str(message))
            print(f"warning: {message}", file=sys.stderr)

    with warnings.catch_warnings():
        warnings.simplefilter("always", WarmQPWarning)
        warnings.showwarning = show
        yield notes


@contextlib.contextmanager
def _stdout_to_stderr() -> Iterator[None]:
    """Keep standard output for the result, whatever a problem file or a library's C code prints."""
    stdout, saved = sys.stdout, os.dup(1)
    os.dup2(2, 1)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)
