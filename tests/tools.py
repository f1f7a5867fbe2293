"""Running the compilers and other programs that tests need."""

import os
import shutil
import subprocess

import pytest

SANITIZED = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]


def need(*programs):
    """Skip the test if one is not installed, but never in CI."""
    if missing := [str(program) for program in programs if not shutil.which(program)]:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"Not installed: {', '.join(missing)}")


def attempt(*command, timeout=300, **options):
    return subprocess.run(command, capture_output=True, text=True, timeout=timeout, **options)


def run(*command, **options):
    """What it prints. It must succeed."""
    done = attempt(*command, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def built_with(folder, *arguments, compiler="cc"):
    """A program made of the solver "ctl" in a generated folder, and of these sources and flags."""
    run(compiler, f"-I{folder / 'src'}", folder / "src/ctl.c", *arguments, "-o", folder / "main")
    return folder / "main"


def self_test(folder, *flags):
    return built_with(folder, *flags, *folder.glob("selftest/*.c"))


def replace_in(file, old, new):
    text = file.read_text(encoding="utf-8")
    assert old in text
    file.write_text(text.replace(old, new), encoding="utf-8")
