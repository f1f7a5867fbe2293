"""The serial link, with faults injected on a pseudo-terminal in front of the emulated firmware."""

import os
import struct
import threading

import numpy as np
import pytest
from faulty_line import CLUTTER, DAMAGE, FaultyLine
from hypothesis import given, settings
from hypothesis import strategies as st
from link import count_differences
from small_solver import scripted_folder, small_folder, states

import warmqp as wq
from warmqp.codegen.manifest import open_folder
from warmqp.harness.targets.firmware import build_firmware
from warmqp.harness.targets.frames import FrameReader, encode_frame
from warmqp.harness.targets.remote import HELLO, IDENTITY, RESULT, RemoteRunner

emulator = pytest.mark.emulator
FAST = 3_000_000


def firmware_of(folder):
    (folder / "build").mkdir()
    return build_firmware(open_folder(folder), "cortex-m4f", folder / "build")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return small_folder(tmp_path_factory.mktemp("real"))


@pytest.fixture(scope="module")
def firmware(folder):
    return firmware_of(folder)


@pytest.fixture(scope="module")
def clean(folder):
    with wq.connect(folder, "cortex-m4f", warm=True) as solver:
        return solver.answers(states(20))


@emulator
@pytest.mark.parametrize("name", [*DAMAGE, *CLUTTER])
def test_no_fault_changes_or_loses_a_result(folder, firmware, clean, name):
    with (
        FaultyLine(firmware, {name: (DAMAGE | CLUTTER)[name]}, rate=0.12) as line,
        wq.connect(folder, line.target, baud=FAST, warm=True) as solver,
    ):
        assert count_differences(solver.answers(states(20)), clean) == 0
    assert line.counts[name] >= 2


@emulator
def test_a_warm_solve_is_applied_once_through_lost_replies_and_resets(tmp_path):
    counting = firmware_of(scripted_folder(tmp_path))
    with (
        FaultyLine(counting, DAMAGE, rate=0.15, reboots={1: counting, 12: counting}) as line,
        wq.connect(tmp_path, line.target, baud=FAST, warm=True) as solver,
    ):
        result = solver.solve(x0=states(30))
    assert line.counts["reboots"] == 2
    assert line.counts["replies"] > 1 + 30 + 2
    assert list(result.iterations) == list(range(30))
    assert list(result.outputs["u"][:, 0, 0]) == list(states(30)[:, 0].astype(np.float32))


@emulator
@pytest.mark.parametrize("mid_run", [False, True])
def test_stale_firmware_is_refused_by_name(folder, firmware, tmp_path, mid_run):
    stale = firmware_of(small_folder(tmp_path, "older", "float64"))
    message = f"stale.*'older'.*{open_folder(tmp_path).fingerprint}.*'ctl'.*{open_folder(folder).fingerprint}"
    line = FaultyLine(firmware, reboots={3: stale}) if mid_run else FaultyLine(stale)
    with line, pytest.raises(wq.WarmQPError, match=message), wq.connect(folder, line.target) as solver:
        solver.solve(x0=states(5))


@pytest.fixture
def terminal():
    near, far = os.openpty()
    with os.fdopen(near, "r+b", buffering=0) as board, os.fdopen(far, "rb"):
        yield board, f"serial:{os.ttyname(far)}"


def test_a_silent_board_says_what_to_check_and_frees_the_port(folder, terminal):
    for _ in range(2):
        with pytest.raises(wq.WarmQPError, match=r"silent.*test firmware.*115200 baud.*TX, RX"):
            wq.connect(folder, terminal[1], timeout=0.1)


def test_an_echo_is_no_reply_and_is_shown(folder, terminal):
    board, target = terminal
    threading.Thread(target=lambda: board.write(board.read(99) + b"login:"), daemon=True).start()
    with pytest.raises(wq.WarmQPError, match=r"no valid reply.*login:"):
        wq.connect(folder, target, timeout=1)


def test_a_port_that_goes_away_or_is_not_there(folder, terminal, tmp_path):
    board, target = terminal
    threading.Thread(target=lambda: (board.read(1), board.close()), daemon=True).start()
    with pytest.raises(wq.WarmQPError, match="went away"):
        wq.connect(folder, target)
    with pytest.raises(wq.WarmQPError, match=r"Cannot open .*plugged in"):
        wq.connect(folder, f"serial:{tmp_path}/absent")


class ScriptedBoard:
    """A wire whose replies are packed by hand, as docs/protocol.md lays them out."""

    seconds_per_byte = None

    def __init__(self, folder, head=(1, 1, 4), timer=(1, 0), ticks=1250, status=0):
        self.identity = (
            struct.pack("<4B5I", *head, *timer, 8, 4, 4, 40) + folder.fingerprint.encode() + b"ctl"
        )
        self.result = struct.pack("<2B6I7f", status, 0, 2, 0, ticks, 0, min(ticks, 50), 0, *[0] * 7)

    def write(self, data):
        [request] = FrameReader().feed(data)
        kind, payload = (IDENTITY, self.identity) if request[0] == HELLO else (RESULT, self.result)
        self.reply = encode_frame(bytes([kind]) + request[1:5] + payload)

    def read(self, seconds):
        return self.reply


def solve_on(folder, **script):
    opened = open_folder(folder)
    runner = RemoteRunner(opened, ScriptedBoard(opened, **script), timeout=1, warm=False)
    return runner.run(np.zeros((1, 2), np.float32)).result(opened.model.qp, batched=False)


@pytest.mark.parametrize(
    ("script", "cycles", "seconds"),
    [
        ({"timer": (1, 0)}, 1200, None),
        ({"timer": (1, 48_000_000)}, 1200, 25e-6),
        ({"timer": (1, 48_000_000), "ticks": 0}, None, None),
        ({"timer": (2, 1_000_000)}, None, 1.2e-3),
        ({"timer": (0, 0)}, None, None),
    ],
)
def test_a_boards_timer_is_never_reported_as_instructions(folder, script, cycles, seconds):
    result = solve_on(folder, **script)
    assert (result.instructions, result.cycles, result.seconds) == (None, cycles, seconds)


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ({"head": (2, 1, 4)}, "version 2 of the link"),
        ({"head": (1, 0, 4)}, "big-endian"),
        ({"head": (1, 1, 8)}, "reals have 8 bytes"),
        ({"status": 9}, "not what the link should send"),
    ],
)
def test_firmware_that_does_not_fit_is_refused(folder, script, message):
    with pytest.raises(wq.WarmQPError, match=message):
        solve_on(folder, **script)


BYTES = st.lists(st.sampled_from([0x7D, 0x7E, 0x5D, 0x5E]) | st.integers(0, 255), min_size=1).map(bytes)


@settings(derandomize=True, deadline=None, max_examples=150)
@given(noise=BYTES, content=BYTES, step=st.integers(1, 20))
def test_a_frame_is_found_after_any_noise_in_any_pieces(noise, content, step):
    stream, reader = noise + encode_frame(content), FrameReader()
    frames = [frame for at in range(0, len(stream), step) for frame in reader.feed(stream[at : at + step])]
    assert frames[-1] == content


def test_the_documented_frame():
    assert encode_frame(b"\x01\x7e\0\0\0").hex(" ") == "7e 01 7d 5e 00 00 00 02 09 a2 70 7e"
