"""Gets one reply to each request, over a wire that may lose, damage or repeat anything."""

import secrets
import struct
import time
from typing import Protocol

from ...problem.errors import TargetError
from .frames import FLAG, FrameReader, encode_frame

_HEADER = struct.Struct("<BI")
_REPLY_BIT = 0x80
_LEAST_PATIENCE = 0.05
_HEARD_BYTES = 80
_LEAVE_BOOTLOADER = FLAG + 2 * bytes.fromhex("1b 01 0001 0e 11 04") + FLAG
"""STK500v2's command to start the program, twice, since the bootloader may be partway into a false message.

Opening the port resets an Arduino Mega. Once its bootloader has heard any byte, it waits for seconds of
silence, which repeated requests never give it. To the link these bytes are one damaged frame.
"""


class Wire(Protocol):
    """A byte stream to the firmware. Its methods raise TargetError once it is broken."""

    @property
    def seconds_per_byte(self) -> float | None:
        """None for a wire that is instant and loses nothing."""

    def read(self, seconds: float) -> bytes:
        """Wait up to `seconds` for a byte, and return all that have come."""

    def write(self, data: bytes) -> None: ...

    def explain_silence(self, seconds: float, heard: bytes) -> str:
        """The message for a time-out, during which the last bytes to come were `heard`."""

    def close(self) -> None: ...


class Exchange:
    """One request at a time, sent again until a reply carries its sequence number."""

    def __init__(self, wire: Wire, timeout: float) -> None:
        self._wire, self._timeout = wire, timeout
        self._reader = FrameReader()
        # Replies to an earlier connection may still be on their way.
        self._sequence = secrets.randbits(32)
        self._patience = _LEAST_PATIENCE

    def ask(self, kind: int, payload: bytes, reply_bytes: int) -> tuple[int, bytes]:
        """Return the reply's kind and payload. `reply_bytes` is about how long that will be."""
        self._sequence = (self._sequence + 1) % 2**32
        frame = encode_frame(_HEADER.pack(kind, self._sequence) + payload)
        pace = self._wire.seconds_per_byte
        transfer = 1.25 * (pace or 0.0) * (len(frame) + reply_bytes)
        began = now = resend_at = time.monotonic()
        # However slow the line, there is time for several attempts.
        deadline = began + self._timeout + 4 * transfer
        attempts, heard = 0, b""
        while now < deadline:
            if now >= resend_at:
                if attempts:
                    self._patience = min(2 * self._patience, max(self._timeout / 8, _LEAST_PATIENCE))
                self._wire.write(frame if attempts < 2 else _LEAVE_BOOTLOADER + frame)
                attempts += 1
                resend_at = deadline if pace is None else now + transfer + self._patience
            data = self._wire.read(min(resend_at, deadline) - now)
            heard = (heard + data)[-_HEARD_BYTES:]
            now = time.monotonic()
            for reply in self._reader.feed(data):
                if reply[0] & _REPLY_BIT and reply[1 : _HEADER.size] == self._sequence.to_bytes(4, "little"):
                    if attempts == 1:  # Otherwise there is no telling which attempt this answers.
                        self._patience = max(_LEAST_PATIENCE, 3 * (now - began - transfer))
                    return reply[0], reply[_HEADER.size :]
        raise TargetError(self._wire.explain_silence(now - began, heard))
