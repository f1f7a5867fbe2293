"""Fetches the peers from PyPI into an environment of their own, since they hold NumPy at old versions."""

import subprocess
import sys
import tarfile
from pathlib import Path

BUILD = Path(__file__).resolve().parents[2] / "build" / "compare"
VERSIONS = {"daqp": "0.11.0", "osqp": "1.1.3", "tinympc": "0.0.8"}
PYTHON = BUILD / "env" / "bin" / "python"


def _pip(*arguments: str | Path) -> None:
    if not PYTHON.exists():
        subprocess.run([sys.executable, "-m", "venv", PYTHON.parents[1]], check=True)
    subprocess.run([PYTHON, "-m", "pip", "--quiet", "--disable-pip-version-check", *arguments], check=True)


def install(package: str) -> None:
    """Make `package` importable by PYTHON."""
    stamp = PYTHON.parents[1] / f"{package}-{VERSIONS[package]}.installed"
    if not stamp.exists():
        _pip("install", f"{package}=={VERSIONS[package]}")
        stamp.touch()


def source_tree(package: str) -> Path:
    """The unpacked source distribution."""
    version, downloads = VERSIONS[package], BUILD / "downloads"
    tree = downloads / f"{package}-{version}"
    stamp = tree / ".unpacked"
    if not stamp.exists():
        _pip("download", "--no-deps", "--no-binary", package, "--dest", downloads, f"{package}=={version}")
        with tarfile.open(f"{tree}.tar.gz") as archive:
            archive.extractall(downloads, filter="data")
        stamp.touch()
    return tree
