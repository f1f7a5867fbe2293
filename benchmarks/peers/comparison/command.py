"""What the benchmarks' commands share."""

import argparse
import subprocess
import sys
from collections.abc import Callable, Collection
from pathlib import Path

import warmqp as wq

from ..packages import BUILD


def parser_of(description: str, families: Collection[str] = ()) -> argparse.ArgumentParser:
    """It takes --models, and --families if there are some to choose from."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "--models", type=Path, default=BUILD / "models", help="holds FAMILY.npz; a missing one is trained"
    )
    if families:
        parser.add_argument(
            "--families", nargs="+", choices=families, default=[*families], metavar="NAME", help="%(choices)s"
        )
    return parser


def run(command: Callable[[], None]) -> None:
    """A missing tool, package or file is said in a line."""
    try:
        command()
    except (wq.WarmQPError, subprocess.CalledProcessError, OSError) as error:
        print(error, file=sys.stderr)
        sys.exit(2)
