"""Runs the solver on firmware at the other end of a wire: the host's half of runtime_c/link/wq_link.c."""

import struct
import time
import warnings
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from ...codegen.manifest import Folder
from ...problem.arrays import Indices
from ...problem.errors import TargetError, WarmQPWarning
from ...solver.controller import Stepped, controller_of
from ...solver.result import STATUS_NAMES, Answers
from .exchange import Exchange, Wire
from .firmware import Firmware, measure_solver
from .layout import Footprint, Layout

_VERSION = 1
HELLO, SOLVE, SOLVE_FROM, STEP, IDENTITY, RESULT = 0x01, 0x02, 0x03, 0x04, 0x81, 0x82
_CYCLES, _CLOCK, _INSTRUCTIONS = 1, 2, 3
_IDENTITY = struct.Struct("<4B5I16s")
_WORDS = ("iterations", "finish_steps", "ticks", "slow_ticks", "idle_ticks", "stack")
_IDLE_INSTRUCTIONS = 2
"""The empty solver that the board times for comparison sets a status and returns."""
_STACK_PROBES = 8


@dataclass(frozen=True)
class _Identity:
    timer_kind: int
    timer_rate: int
    layout: Layout


class RemoteRunner:
    """`firmware` is the build that is running, if it is known."""

    def __init__(
        self, folder: Folder, wire: Wire, *, timeout: float, warm: bool, firmware: Firmware | None = None
    ) -> None:
        self._folder, self._warm, self._firmware = folder, warm, firmware
        self._exchange = Exchange(wire, timeout)
        self._identity = _checked_identity(folder, *self._exchange.ask(HELLO, b"", _IDENTITY.size + 64))
        self._stack = 0
        self._start = bytes(self._identity.layout.start if warm else 0)
        self._state = bytes(self._identity.layout.controller(folder)[1])
        self._real = real = np.dtype(folder.dtype).newbyteorder("<")
        self._reply = np.dtype(
            [
                ("status", "u1"),
                ("flags", "u1"),
                *((word, "<u4") for word in _WORDS),
                ("residuals", real, (2,)),
                ("outputs", real, (folder.model.qp.output_indices.size,)),
            ]
        )

    def run(self, params: NDArray[Any]) -> Answers:
        replies = bytearray()
        for row in params:
            kind = SOLVE_FROM if self._warm else SOLVE
            reply, self._start = self._ask(kind, row, self._start, len(self._start))
            replies += reply
        return self._answers(bytes(replies))

    def step(self, signals: NDArray[Any], applied: NDArray[Any]) -> Stepped:
        qp = self._folder.model.qp
        states = controller_of(qp)[1].states
        found = 4 + states * self._real.itemsize
        reply, rest = self._ask(STEP, np.append(signals, applied), self._state, found + len(self._state))
        self._state = rest[found:]
        reals = np.frombuffer(rest, self._real, states + qp.p, 4).astype(np.float64)
        skipped, restarted, blind = int.from_bytes(rest[:4], "little"), reply[1] & 4 != 0, reply[1] & 8 != 0
        return Stepped(self._answers(reply), reals[states:], reals[:states], skipped, restarted, blind)

    def _answers(self, replies: bytes) -> Answers:
        rows = np.frombuffer(replies, self._reply)
        self._stack = max(self._stack, int(rows["stack"].max(initial=0)))
        return Answers(
            status=rows["status"].astype(np.int64),
            outputs=rows["outputs"].astype(np.float64),
            iterations=rows["iterations"].astype(np.int64),
            finish_steps=rows["finish_steps"].astype(np.int64),
            residuals=rows["residuals"].astype(np.float64),
            outside_training=rows["flags"] & 1 != 0,
            out_of_budget=rows["flags"] & 2 != 0,
            **self._costs(unwrapped(rows["ticks"], rows["slow_ticks"]), rows["idle_ticks"].astype(np.int64)),
        )

    def _ask(self, kind: int, reals: NDArray[Any], kept: bytes, more: int) -> tuple[bytes, bytes]:
        """Send the reals and what is kept between calls. Return the reply's fixed part, and `more` bytes."""
        request = self._folder.fingerprint.encode() + reals.astype(self._real).tobytes() + kept
        size, began = self._reply.itemsize, time.monotonic()
        kind, reply = self._exchange.ask(kind, request, size + more)
        if kind == IDENTITY:  # The board was flashed with something else since the handshake.
            _checked_identity(self._folder, kind, reply)
        if kind != RESULT or len(reply) != size + more or reply[0] >= len(STATUS_NAMES):
            _refuse_reply(self._folder)
        if self._identity.timer_kind in (_CYCLES, _CLOCK):
            self._warn_of_wrap(time.monotonic() - began, reply)
        return reply[:size], reply[size:]

    def _warn_of_wrap(self, seconds: float, reply: bytes) -> None:
        rate = self._identity.timer_rate or 10**9
        if seconds * rate >= 2**32 and not np.frombuffer(reply, self._reply, 1)["slow_ticks"][0]:
            warnings.warn(
                "A reply took so long that the board's 32-bit timer may have wrapped, which makes that "
                "solve's cost too low. If solves are this slow, give the link a read_slow_timer.",
                WarmQPWarning,
                stacklevel=2,
            )

    def _costs(self, ticks: Indices, idle: Indices) -> dict[str, Any]:
        kind, rate = self._identity.timer_kind, self._identity.timer_rate
        if kind == _INSTRUCTIONS and rate:
            # Each reading is within a tick of the truth, so each is rounded before they are subtracted.
            total, overhead = (np.rint(count * 1000 / rate).astype(np.int64) for count in (ticks, idle))
            return {"instructions": total - overhead + _IDLE_INSTRUCTIONS}
        if kind not in (_CYCLES, _CLOCK) or (ticks.size and not ticks.any()):
            return {}  # A timer that stands still has measured nothing.
        net = np.maximum(ticks - idle, 0)
        return {"cycles": net if kind == _CYCLES else None, "seconds": net / rate if rate else None}

    def kept(self, *, stepped: bool) -> bytes:
        return self._state if stepped else self._start

    def reset(self) -> None:
        self._start, self._state = bytes(len(self._start)), bytes(len(self._state))

    def footprint(self) -> Footprint:
        ram = self._identity.layout.ram(self._folder, warm=self._warm)
        if self._firmware is None:
            return Footprint(flash=None, ram=ram, stack=self._stack or None, stack_bound=None)
        if not self._stack:
            qp, kept = self._folder.model.qp, self._start
            probes = np.random.default_rng(0).uniform(qp.low, qp.high, (_STACK_PROBES, qp.p))
            try:
                self.run(probes.astype(self._folder.dtype))
            finally:
                self._start = kept
        entry = "step" if self._state else "solve_from" if self._warm else "solve"
        image = measure_solver(self._firmware, f"{self._folder.name}_{entry}")
        return Footprint(image.flash, ram + image.static_ram, self._stack, image.stack_bound)


def unwrapped(ticks: NDArray[Any], slow_ticks: NDArray[Any]) -> Indices:
    """Restore the high bits of 32-bit counts from a timer that is 256 times slower, or reads 0."""
    low = ticks.astype(np.int64)
    wraps = np.rint((256.0 * slow_ticks - low) / 2**32).clip(min=0).astype(np.int64)
    return np.asarray(low + (wraps << 32))


def _checked_identity(folder: Folder, kind: int, payload: bytes) -> _Identity:
    if kind == IDENTITY and payload and payload[0] != _VERSION:
        raise TargetError(
            f"The firmware speaks version {payload[0]} of the link, and this warmqp version {_VERSION}. "
            "Generate the folder with this warmqp, and flash the board again."
        )
    if kind != IDENTITY or len(payload) < _IDENTITY.size:
        _refuse_reply(folder)
    _, little_endian, real, timer_kind, timer_rate, *sizes, fingerprint = _IDENTITY.unpack_from(payload)
    name = payload[_IDENTITY.size :][:64].decode("ascii", "replace")
    layout = Layout(fingerprint.decode("ascii", "replace"), real, *sizes)
    if (name, layout.fingerprint) != (folder.name, folder.fingerprint):
        raise TargetError(
            f"The firmware is stale: it holds the solver {name!r} with fingerprint {layout.fingerprint!r}, "
            f"but {folder.path} holds {folder.name!r} with fingerprint {folder.fingerprint!r}. "
            "Build the firmware from this folder, and flash it again."
        )
    if little_endian != 1:
        raise TargetError(
            "The board is big-endian, which the link does not support. Use the self-test on it."
        )
    if not layout.fits(folder):
        raise TargetError(
            f"The firmware's reals have {real} bytes and its parameters {layout.params}, which does not fit "
            f"the {folder.dtype} solver in {folder.path}. If the board's compiler has no 8-byte double, "
            "generate float32. If src/ was edited, generate it again."
        )
    return _Identity(timer_kind, timer_rate, layout)


def _refuse_reply(folder: Folder) -> NoReturn:
    raise TargetError(
        "The firmware's reply is intact, but not what the link should send. "
        f"Build the firmware from the unedited files of {folder.path}, and flash it again."
    )
