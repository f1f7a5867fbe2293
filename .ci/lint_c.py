"""Runs cppcheck and its MISRA C:2012 add-on on runtime_c/ and on generated code of each form.

A finding fails the check unless the table of deviations in docs/static-checks.md covers it.
"""

import re
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from fnmatch import fnmatch
from pathlib import Path

import warmqp as wq

ROOT = Path(__file__).resolve().parents[1]
FORMS = ("condensed", "dense", "sparse", "stagewise")
METERED = ("model_v1_singular", "model_v1_retuning", "model_v3_one_stage")
UNPOLISHED = "model_v6_softened"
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
# The kernels test more macros than cppcheck will combine, so it is told which compilers to be.
GCC_ON_M4F = ("-D__GNUC__=12", "-D__GCC_IEC_559=2", "-D__arm__", "-D__ARM_FP=4", "-D__ARM_FEATURE_FMA")
ANY_COMPILER = ("-D__STDC__",)
CHOICES = (
    "CANCELS",
    "CHOOSES_START",
    "FINISHES",
    "MAX_ITERATIONS",
    "PINS",
    "PIVOTS",
    "POLISHES",
    "RECENTRES",
    "SINGULAR",
    "SOFTENS",
)
CONDENSED = ("CAN_CONFLICT", "INLINES_SUMS", "ITERATES", "UNROLLS", "UNROLLS_FACTOR", "UNROLLS_ROWS")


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


def cppcheck(directory: Path, patterns: list[str], includes: list[str], *macros: str) -> set[Finding]:
    files = sorted(str(file.relative_to(directory)) for glob in patterns for file in directory.glob(glob))
    command = [*CPPCHECK, *macros, *(f"-I{folder}" for folder in includes), *files]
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
    """The stored models cover each form, and need no training."""
    folders = []
    for path in sorted((ROOT / "tests/fixtures").glob("model_v*.npz")):
        model = wq.load(path)
        if path.stem in METERED:
            model = model.with_cap(10**6)
        if path.stem == UNPOLISHED:
            model = replace(model, method=model.method.stopped(polish_steps=0))
        dtype = "float64" if "sparse" in path.stem else "float32"
        folders.append(wq.generate(model, scratch / path.stem, dtype=dtype))
    return folders


def check_generated(folder: Path) -> set[Finding]:
    return cppcheck(folder, ["src/*.c", "selftest/*_selftest.c"], ["src"], *ANY_COMPILER)


def main() -> int:
    if not shutil.which("cppcheck"):
        sys.exit("cppcheck is missing. On Debian or Ubuntu, run: sudo apt install cppcheck")
    findings = set()
    with tempfile.TemporaryDirectory() as scratch:
        # cppcheck writes its working files beside the sources.
        runtime = shutil.copytree(ROOT / "runtime_c", Path(scratch) / "runtime_c")
        for form in FORMS:  # Each has a wq_system.h of its own.
            headers = sorted(
                header
                for folder in ("kernels", "controller", form)
                for header in (runtime / folder).glob("*.h")
            )
            (runtime / f"{form}.c").write_text("".join(f'#include "{header.name}"\n' for header in headers))
            for compiler, chosen in ((GCC_ON_M4F, 1), (ANY_COMPILER, 0)):
                macros = (*compiler, *(f"-DWQ_{choice}={chosen}" for choice in CHOICES))
                if form == "condensed":
                    macros += (*(f"-DWQ_{choice}={chosen}" for choice in CONDENSED), "-DWQ_VARIABLES=9")
                findings |= cppcheck(runtime, [f"{form}.c"], ["kernels", "controller", form], *macros)
        (runtime / "boards/dwt.c").write_text('#include "wq_dwt.h"\n')
        programs = (
            ["link/*.c", "boards/dwt.c", "boards/cortex_m_start.c", "boards/qemu_mps2.c"],
            *([f"boards/qemu_{machine}.c"] for machine in ("microbit", "mps3", "virt")),
            ["host/*.c"],
            ["fmi/*.c"],
        )
        for program in programs:
            findings |= cppcheck(runtime, program, ["kernels", "link", "tests/mock"])
        for program in ("link/*.c", "host/*.c", "fmi/*.c"):  # Again, for a solver that has a controller.
            findings |= cppcheck(runtime, [program], ["link", "tests/mock"], "-DWQ_SENSOR_COUNT=1")
        with ThreadPoolExecutor(2) as pool:
            findings = findings.union(*pool.map(check_generated, generate_each_form(Path(scratch))))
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
