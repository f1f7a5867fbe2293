"""What the host target does for Windows and macOS, as far as Linux can show it."""

import os
import shlex
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from solvers import STRICT, draws, generated
from tools import need, run

import warmqp as wq
from warmqp.harness.targets.catalogue import host_compiler
from warmqp.harness.targets.firmware import write_runtime
from warmqp.harness.targets.host import DRIVER_FILES

MINGW = "x86_64-w64-mingw32-gcc"


@pytest.mark.parametrize("fixture", ["v1_finish", "v3_one_stage"])
def test_mingw_builds_the_solver_and_the_driver_into_a_dll(fixture, tmp_path):
    need(MINGW)
    src, library = generated(fixture, tmp_path) / "src", tmp_path / "solver.dll"
    driver = write_runtime(DRIVER_FILES, "ctl", tmp_path)
    run(MINGW, "-std=c99", *STRICT, "-shared", f"-I{src}", src / "ctl.c", *driver, "-o", library)
    listing = run("x86_64-w64-mingw32-objdump", "-p", library)
    assert "] ctl_batch_solve" in listing and "] ctl_solve" not in listing and "pthread" not in listing


@pytest.mark.parametrize(
    ("value", "words"),
    [
        (r"C:\msys64\bin\gcc.exe -m64", [r"C:\msys64\bin\gcc.exe", "-m64"]),
        (r'"C:\Program Files\LLVM\clang.exe" -I"a b\c"', [r"C:\Program Files\LLVM\clang.exe", r"-Ia b\c"]),
    ],
)
def test_cc_keeps_its_backslashes_on_windows(value, words, monkeypatch):
    monkeypatch.setenv("CC", value)
    monkeypatch.setattr("shutil.which", lambda name: None)
    monkeypatch.setattr(sys, "platform", "win32")
    assert host_compiler() == words


def test_cc_may_be_a_path_with_spaces(tmp_path, monkeypatch):
    (tmp_path / "my cc").symlink_to(shutil.which("cc"))
    monkeypatch.setenv("CC", str(tmp_path / "my cc"))
    assert host_compiler() == [str(tmp_path / "my cc")]


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_library_that_cannot_be_deleted_while_loaded_goes_on_closing(tmp_path, monkeypatch):
    folder, scratch = generated("v1_pure", tmp_path / "out"), tmp_path / "scratch"
    scratch.mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(scratch))
    unlink = os.unlink

    def as_on_windows(path, **options):
        if str(path).endswith(".so") and str(scratch) in Path("/proc/self/maps").read_text():
            raise PermissionError
        unlink(path, **options)

    monkeypatch.setattr(os, "unlink", as_on_windows)
    with wq.connect(folder) as solver:
        assert solver.solve(x0=[0, 0]).status == "solved"
    assert list(scratch.iterdir()) == []


def test_a_clock_coarser_than_a_solve_still_times_it_and_changes_no_result(tmp_path, monkeypatch):
    folder, step = generated("v1_pure", tmp_path / "out"), 50_000
    theta = draws(wq.load(folder / "model.npz").qp, 20)
    with wq.connect(folder, warm=True) as solver:
        fine = solver.answers(theta)
    (tmp_path / "coarse.c").write_text(f"""
        #define _POSIX_C_SOURCE 199309L
        #include <time.h>
        int __real_clock_gettime(clockid_t clock, struct timespec *now);
        int __wrap_clock_gettime(clockid_t clock, struct timespec *now) {{
            __real_clock_gettime(clock, now);
            now->tv_nsec -= now->tv_nsec % {step};
            return 0;
        }}""")
    monkeypatch.setenv("CC", shlex.join(["cc", "-Wl,--wrap=clock_gettime", str(tmp_path / "coarse.c")]))
    with wq.connect(folder, warm=True) as solver:
        coarse = solver.answers(theta)
    assert 0 < np.median(coarse.seconds) < step * 1e-9 / 2
    np.testing.assert_array_equal(coarse.outputs, fine.outputs)
