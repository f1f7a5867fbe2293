"""A pseudo-terminal in front of emulated firmware, which damages frames on their way through."""

import os
import random
import select
import threading
import tty
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Self

from warmqp.harness.targets.emulator import Emulator
from warmqp.harness.targets.firmware import Firmware
from warmqp.harness.targets.frames import FLAG

Fault = Callable[[bytes, random.Random], bytes]
BOOT_MESSAGE = b"\x00\xffboot ROM v1.2 {~ok~}\r\n"


def _flipped(frame: bytes, rng: random.Random) -> bytes:
    at = rng.randrange(len(frame))
    return frame[:at] + bytes([frame[at] ^ (1 << rng.randrange(8))]) + frame[at + 1 :]


def _spliced(frame: bytes, rng: random.Random, removed: int, inserted: bytes) -> bytes:
    at = rng.randrange(1, len(frame) - 1)
    return frame[:at] + inserted + frame[at + removed :]


DAMAGE: dict[str, Fault] = {
    "flipped bit": _flipped,
    "lost frame": lambda frame, rng: b"",
    "lost byte": lambda frame, rng: _spliced(frame, rng, 1, b""),
    "partial frame": lambda frame, rng: _spliced(frame, rng, len(frame), b""),
    "noise inside": lambda frame, rng: _spliced(frame, rng, 0, rng.randbytes(rng.randint(1, 40))),
}
"""Each of these destroys the frame."""

CLUTTER: dict[str, Fault] = {
    "noise before": lambda frame, rng: rng.randbytes(rng.randint(1, 400)) + frame,
    "boot message": lambda frame, rng: BOOT_MESSAGE + frame,
    "repeated frame": lambda frame, rng: frame + frame,
}
"""These leave it whole."""


class FaultyLine:
    """`target` is for wq.connect. A share `rate` of the frames, each way, meets one of `faults`.

    `reboots` maps the number of a reply to the firmware that boots in the middle of sending it.
    `greeting` is what the firmware printed before its first frame.
    """

    def __init__(
        self,
        firmware: Firmware,
        faults: Mapping[str, Fault] | None = None,
        rate: float = 0.0,
        reboots: Mapping[int, Firmware] | None = None,
    ) -> None:
        self.counts: Counter[str] = Counter()
        self.greeting = b""
        self._faults, self._rate, self._reboots = faults or {}, rate, reboots or {}
        self._rng = random.Random(0)
        self._board = Emulator(firmware)
        self._near, self._far = os.openpty()
        tty.setraw(self._far)
        os.set_blocking(self._near, False)
        self.target = f"serial:{os.ttyname(self._far)}"
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._relay, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._stop.set()
        self._thread.join()
        self._board.close()
        os.close(self._near)
        os.close(self._far)

    def _relay(self) -> None:
        requests, replies = bytearray(), bytearray()
        while not self._stop.is_set():
            ready, _, _ = select.select([self._near, self._board.fileno()], [], [], 0.05)
            if self._near in ready:
                requests += os.read(self._near, 65536)
            if self._board.fileno() in ready:
                replies += self._board.read(0)
            if not self.counts["replies"] and (first := replies.find(FLAG)) > 0:
                self.greeting = bytes(replies[:first])
                del replies[:first]
            while frame := _take_frame(requests):
                self.counts["requests"] += 1
                self._board.write(self._disturbed(frame))
            while frame := _take_frame(replies):
                self.counts["replies"] += 1
                if firmware := self._reboots.get(self.counts["replies"]):
                    self.counts["reboots"] += 1
                    self._board.close()
                    self._board = Emulator(firmware)
                    replies.clear()
                    os.write(self._near, frame[: len(frame) // 2] + BOOT_MESSAGE)
                else:
                    os.write(self._near, self._disturbed(frame))

    def _disturbed(self, frame: bytes) -> bytes:
        if self._rng.random() >= self._rate:
            return frame
        name = self._rng.choice(sorted(self._faults))
        self.counts[name] += 1
        return self._faults[name](frame, self._rng)


def _take_frame(stream: bytearray) -> bytes:
    end = stream.find(FLAG, 1) + 1
    frame = bytes(stream[:end])
    del stream[:end]
    return frame
