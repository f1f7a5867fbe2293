"""Names the packages, the host and the compilers that figures were measured with."""

import platform
import re
from collections.abc import Iterable
from pathlib import Path

from ..packages import VERSIONS
from . import board, host


def describe_setup(packages: Iterable[str], *, emulate: bool) -> str:
    cpuinfo = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.+)", cpuinfo.read_text()) if cpuinfo.exists() else None
    peers = ", ".join(f"{package} {VERSIONS[package]}" for package in packages)
    text = f"Packages: {peers}. Host: {named[1] if named else platform.machine()}, {host.compiler_version()}."
    return f"{text} Board: {board.compiler_version()}." if emulate else text
