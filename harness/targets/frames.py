"""Frames on a byte stream: the host's half of runtime_c/link/wq_frame.c."""

import re
import zlib

FLAG = b"\x7e"
_ESCAPED = re.compile(rb"\x7d(.)", re.DOTALL)


def encode_frame(content: bytes) -> bytes:
    checked = content + zlib.crc32(content).to_bytes(4, "little")
    return FLAG + checked.replace(b"\x7d", b"\x7d\x5d").replace(FLAG, b"\x7d\x5e") + FLAG


class FrameReader:
    """Picks the intact frames out of a stream, and drops all else."""

    def __init__(self) -> None:
        self._unfinished = bytearray()

    def feed(self, data: bytes) -> list[bytes]:
        """Return the content of each frame that `data` completes."""
        self._unfinished += data
        if FLAG not in data:
            return []
        *pieces, self._unfinished = self._unfinished.split(FLAG)
        frames = (_ESCAPED.sub(lambda match: bytes([match[1][0] ^ 0x20]), piece) for piece in pieces)
        return [
            frame[:-4]
            for frame in frames
            if len(frame) > 4 and zlib.crc32(frame[:-4]) == int.from_bytes(frame[-4:], "little")
        ]
