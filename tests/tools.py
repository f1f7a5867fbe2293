"""Running the compilers and other programs that tests need."""

import os
import shutil
import subprocess

import pytest


def need(*programs):
    """Skip the test if one is not installed, but never in CI."""
    if missing := [str(program) for program in programs if not shutil.which(program)]:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"Not installed: {', '.join(missing)}")


def run(*command):
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout
