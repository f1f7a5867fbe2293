"""Writes the manual's tables. Each stands between two marks, which name the command that prints it."""

import argparse
import re
import subprocess
import sys
from pathlib import Path

from peers.comparison.command import run
from peers.comparison.tables import spliced

HERE = Path(__file__).resolve().parent
PAGES = sorted((HERE.parent / "docs").glob("*.md"))


def marked() -> dict[str, Path]:
    """Each command, and the first page that it is on."""
    marks = {page: re.findall(r"<!-- (.+): begin -->", page.read_text(encoding="utf-8")) for page in PAGES}
    return {command: page for page in PAGES[::-1] for command in marks[page]}


def refresh(command: str, page: Path) -> None:
    script, *flags = command.split()
    words = [sys.executable, str(HERE / script), *flags]
    if script == "compare.py":  # It has two pages and a plot, and writes them itself.
        subprocess.run([*words, "--write-docs"], check=True)
        return
    table = subprocess.run(words, check=True, stdout=subprocess.PIPE, text=True).stdout.strip()
    page.write_text(spliced(page.read_text(encoding="utf-8"), table, command), encoding="utf-8")


def main() -> None:
    commands, parser = marked(), argparse.ArgumentParser(description=__doc__)
    parser.add_argument("starts", nargs="+", metavar="START", help="of a command, such as horizon; or all")
    for start in parser.parse_args().starts:
        if not (chosen := [command for command in commands if start == "all" or command.startswith(start)]):
            parser.error(f"no command starts with {start!r}. They are: {'; '.join(sorted(commands))}")
        for command in chosen:
            print(f"Running {command}", file=sys.stderr)
            refresh(command, commands[command])


if __name__ == "__main__":
    run(main)
