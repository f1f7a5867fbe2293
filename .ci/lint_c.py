"""Runs cppcheck and its MISRA C:2012 add-on on runtime_c/ and on generated code of each form.

A finding fails the check unless the table of deviations in docs/static-checks.md covers it.
"""

import re
import shutil
import subprocess
import sys
import tempfile
import warnings
from dataclasses import dataclass
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

import numpy as np

import warmqp as wq

ROOT = Path(__file__).resolve().parents[1]
CPPCHECK = (
    "cppcheck",
    "--addon=misra",
    "--enable=warning,style,performance,portability",
    "--std=c99",
    "--language=c",
    "--platform=unix32",
    "--quiet",
    "--template={id}\t{file}\t{line}\t{message}",
)


@dataclass(frozen=True)
class Finding:
    check: str
    file: str
    line: int
    detail: str


def read_deviations() -> list[tuple[str, str]]:
    """Pairs of a check and a pattern of files."""
    rows = re.findall(
        r"^\| (`.+?) \| (`.+?) \| \S", (ROOT / "docs/static-checks.md").read_text(), re.MULTILINE
    )
    return [
        (f"misra-c2012-{check}" if check[0].isdigit() else check, pattern)
        for checks, patterns in rows
        for check in re.findall(r"`(.+?)`", checks)
        for pattern in re.findall(r"`(.+?)`", patterns)
    ]


def cppcheck(directory: Path, patterns: list[str], includes: list[str]) -> set[Finding]:
    files = sorted(str(file.relative_to(directory)) for glob in patterns for file in directory.glob(glob))
    command = [*CPPCHECK, *(f"-I{folder}" for folder in includes), *files]
    done = subprocess.run(command, cwd=directory, capture_output=True, text=True)
    lines = [line.split("\t") for line in done.stderr.splitlines()]
    if done.returncode or done.stdout.strip() or any(len(parts) != 4 for parts in lines):
        sys.exit(f"cppcheck did not check everything:\n{done.stdout}{done.stderr}")
    findings = set()
    for check, file, line, message in lines:
        # The add-on has no rule texts to show, and the generated files will be gone, so quote the line.
        source = (directory / file).read_text().splitlines()[int(line) - 1].strip()
        findings.add(Finding(check, file, int(line), source if check.startswith("misra") else message))
    return findings


def generate_each_form(scratch: Path) -> list[Path]:
    A, B, box = [[1, 0.1], [0, 1]], [[0.005], [0.1]], wq.Box([-0.3, -0.5], [0.3, 0.5])
    mpc = wq.mpc(A, B, Q=np.eye(2), R=[[0.1]], horizon=5, x0=box, u_min=-1, u_max=1, x_max=[0.5, np.inf])
    rows, bounds = np.array([[1.0, 0], [0, 1], [1, 1]]), np.ones(3)
    linear = wq.Family(lambda c: (np.zeros((2, 2)), c, rows, -bounds, bounds), parameters={"c": box})
    varying = wq.Family(
        lambda c: (np.diag(1 + c), 4 * c, rows + c[0] / 4, -bounds, bounds), parameters={"c": box}
    )
    forms: dict[str, tuple[wq.Family, str, dict[str, Any]]] = {
        "dense": (mpc, "float32", {"form": "dense", "finish": False, "hidden": 8}),
        "finish": (mpc, "float32", {"form": "dense", "finish": True, "hidden": ()}),
        "sparse": (mpc, "float64", {"form": "sparse", "hidden": ()}),
        "singular": (linear, "float32", {"hidden": ()}),
        "varying": (varying, "float32", {"hidden": ()}),
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", wq.WarmQPWarning)  # Accuracy does not matter here.
        return [
            wq.generate(
                wq.train(family, iterations=3, progress=False, **options), scratch / form, dtype=dtype
            )
            for form, (family, dtype, options) in forms.items()
        ]


def main() -> int:
    if not shutil.which("cppcheck"):
        sys.exit("cppcheck is missing. On Debian or Ubuntu, run: sudo apt install cppcheck")
    findings = set()
    with tempfile.TemporaryDirectory() as scratch:
        # cppcheck writes its working files beside the sources.
        runtime = shutil.copytree(ROOT / "runtime_c", Path(scratch) / "runtime_c")
        kernels = "".join(f'#include "{header.name}"\n' for header in sorted(runtime.glob("wq_*.h")))
        (runtime / "kernels.c").write_text(kernels)
        (runtime / "boards/dwt.c").write_text('#include "wq_dwt.h"\n')
        programs = (
            ["kernels.c"],
            ["link/*.c", "boards/dwt.c", "boards/cortex_m_start.c", "boards/qemu_mps2.c"],
            ["boards/qemu_virt.c"],
            ["host/*.c"],
        )
        for program in programs:
            findings |= cppcheck(runtime, program, ["link", "tests/mock"])
        for folder in generate_each_form(Path(scratch)):
            findings |= cppcheck(folder, ["src/*.c", "selftest/*_selftest.c"], ["src"])
    if not any(finding.check.startswith("misra") for finding in findings):
        sys.exit("The MISRA add-on reported none of the known deviations, so it did not run.")
    uncovered = set(findings)
    for check, pattern in read_deviations():
        covered = {
            finding for finding in findings if finding.check == check and fnmatch(finding.file, pattern)
        }
        if not covered:
            print(f"note: the deviation from {check} in {pattern} was not needed")
        uncovered -= covered
    for finding in sorted(uncovered, key=lambda finding: (finding.file, finding.line, finding.check)):
        print(f"{finding.file}:{finding.line}: {finding.check}: {finding.detail}")
    print(f"{len(findings) - len(uncovered)} findings are listed deviations, and {len(uncovered)} are not.")
    return int(bool(uncovered))


if __name__ == "__main__":
    sys.exit(main())
