"""What the commands that compare with peers share."""

import argparse
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

import warmqp as wq

from ..packages import BUILD


def add_models(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--models", type=Path, default=BUILD / "models", help="holds FAMILY.npz; a missing one is trained"
    )


def exit_status(command: Callable[[], None]) -> int:
    """A missing tool, package or file is said in a line."""
    try:
        command()
    except (wq.WarmQPError, subprocess.CalledProcessError, OSError) as error:
        print(error, file=sys.stderr)
        return 2
    return 0
