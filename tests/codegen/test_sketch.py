"""The Arduino sketch, on a simulated Mega and on a stand-in for a board with built-in USB."""

import os
import re
import subprocess
import tty
from pathlib import Path

import pytest
from places import CALLERS
from solvers import generated
from tools import attempt, built_with, need, run

import warmqp as wq

ARDUINO = Path("/usr/share/arduino/hardware")
BOOTLOADER = ARDUINO / "arduino/avr/bootloaders/stk500v2/stk500boot_v2_mega2560.hex"


@pytest.fixture
def folder(tmp_path):
    return generated("v1_finish", tmp_path / "libraries/ctl")


def built_for_a_mega(folder, build):
    build.mkdir()
    options = {
        "-tools": "/usr/bin",
        "-libraries": folder.parent,
        "-build-path": build,
        "-fqbn": "arduino:avr:mega:cpu=atmega2560",
        "-warnings": "all",
        # Debian 12's Arduino core needs a macro that its AVR compiler leaves out in C++.
        "-prefs": "compiler.cpp.extra_flags=-DDECIMAL_DIG=__DECIMAL_DIG__",
    }
    built = attempt(
        *("arduino-builder", "-hardware", ARDUINO, "-hardware", "/usr/share/arduino-builder"),
        *(word for option in options.items() for word in option),
        folder / "examples/ctl_board_test/ctl_board_test.ino",
    )
    assert built.returncode == 0, built.stderr
    assert not re.findall(r"ctl\S*:\d+:\d+: warning.*", built.stderr)
    return build / "ctl_board_test.ino.hex"


def test_a_mega_goes_from_reset_through_its_bootloader_to_a_passing_validation(folder, tmp_path):
    need("arduino-builder", "simavr")
    sketch = built_for_a_mega(folder, tmp_path / "build")
    run("cc", "-O2", CALLERS / "mega.c", "-lsimavr", "-o", tmp_path / "mega")
    near, far = os.openpty()
    tty.setraw(far)
    command = [tmp_path / "mega", BOOTLOADER, sketch]
    with os.fdopen(near, "rb"), os.fdopen(far, "rb"), subprocess.Popen(command, stdin=near) as board:
        try:
            report = wq.validate(folder, f"serial:{os.ttyname(far)}", samples=10, timeout=60)
        finally:
            board.kill()
    assert report.passed, str(report)


def test_built_in_usb_gets_the_verdict_each_time_its_port_opens(folder, tmp_path):
    sketch = folder / "examples/ctl_board_test"
    board = built_with(folder, f"-I{sketch}", *sketch.glob("*.c"), CALLERS / "usb_board.cpp", compiler="c++")
    assert run(board) == 2 * "ctl: self-test passed\nctl: its slowest solve took 7 microseconds\n"
