"""The generated folder builds as its README says."""

import json
import re

import numpy as np
import pytest
from faulty_line import FaultyLine
from small_solver import small_folder, small_model, states, tamper
from solvers import STRICT
from tools import attempt, run

import warmqp as wq
from warmqp.harness.targets.firmware import Firmware

C_FLAGS = " ".join(STRICT)


def cmake(source, build, *options):
    settings = f"-DCMAKE_C_FLAGS={C_FLAGS}", "-DCMAKE_BUILD_TYPE=Debug", *options
    run("cmake", "-S", source, "-B", build, *settings)
    run("cmake", "--build", build)


def test_the_example_runs_and_ctest_catches_a_wrong_solver(tmp_path):
    folder, build = small_folder(tmp_path / "my solver"), tmp_path / "build"
    cmake(folder, build, "-DWARMQP_CTL_FLAGS=-O0")
    assert re.fullmatch(r"solved after \d+ iterations\nu =( \S+){5}\n", run(build / "ctl_example"))
    assert "100% tests passed" in run("ctest", "--test-dir", build)

    tamper(folder, "result->u[4] += 0.003f;")
    run("cmake", "--build", build)
    failed = attempt("ctest", "--test-dir", build, "--output-on-failure")
    assert failed.returncode != 0
    assert "8 of 10 stored vectors failed" in failed.stdout


def test_the_solver_gets_its_flags_in_every_configuration_unless_others_are_asked_for(tmp_path):
    folder, build = small_folder(tmp_path / "out"), tmp_path / "build"
    for option, level in (
        ("CMAKE_BUILD_TYPE=Debug", "-O2"),
        ("CMAKE_BUILD_TYPE=Release", "-O2"),
        ("WARMQP_CTL_FLAGS=-Og -g", "-Og"),
        ("WARMQP_CTL_FLAGS=", "-O3"),
    ):
        run("cmake", "-S", folder, "-B", build, "-DCMAKE_EXPORT_COMPILE_COMMANDS=ON", f"-D{option}")
        commands = json.loads((build / "compile_commands.json").read_text())
        command = next(each["command"] for each in commands if each["file"].endswith("src/ctl.c"))
        assert re.findall(r" (-O\w)", command)[-1] == level


def test_two_solvers_as_subdirectories_of_a_cpp_project(tmp_path):
    # Awkward names: the runtime's own prefix, and the name of one of the folder's parts.
    small_folder(tmp_path / "a", "wq")
    small_folder(tmp_path / "b", "link", "float64")
    (tmp_path / "CMakeLists.txt").write_text("""
        cmake_minimum_required(VERSION 3.16)
        project(app CXX)
        add_subdirectory(a)
        add_subdirectory(b)
        add_executable(app main.cpp)
        target_link_libraries(app warmqp::wq::selftest warmqp::wq::link)
        target_link_libraries(app warmqp::link::selftest warmqp::link::link)
    """)
    (tmp_path / "main.cpp").write_text("""
        #include "link_link.h"
        #include "link_selftest.h"
        #include "wq_link.h"
        #include "wq_selftest.h"
        static int32_t nothing() { return -1; }
        static wq_link a; static wq_port a_port; static link_link b; static link_port b_port;
        int main() {
            a_port.read_byte = b_port.read_byte = nothing;
            wq_link_poll(&a, &a_port);
            link_link_poll(&b, &b_port);
            return wq_selftest(&a.work) + link_selftest(&b.work);
        }
    """)
    cmake(tmp_path, tmp_path / "build")
    run(tmp_path / "build/app")


@pytest.mark.emulator
def test_the_bare_metal_example_passes_its_self_test_and_serves_the_link(tmp_path):
    example = small_folder(tmp_path) / "examples/bare_metal"
    run("make", "-C", example, f"CFLAGS={C_FLAGS}")
    firmware = Firmware("cortex-m4f", example / "firmware.elf", ())
    with FaultyLine(firmware) as line, wq.connect(tmp_path, line.target) as solver:
        result = solver.solve(x0=states(3))
    assert line.greeting == b"ctl: self-test passed\r\n"
    assert np.abs(result.outputs["u"] - small_model().solve(x0=states(3)).outputs["u"]).max() < 2e-3
    # QEMU's cycle counter stands still, and that must not read as a free solve.
    assert (result.instructions, result.cycles) == (None, None)
