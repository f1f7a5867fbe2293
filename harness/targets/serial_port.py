"""A board on a serial port."""

import contextlib
from typing import NoReturn

import serial
from serial.tools import list_ports

from ...problem.errors import TargetError

_POLL_SECONDS = 0.01
_BITS_PER_BYTE = 10


class SerialPort:
    """A `Wire` with 8 data bits, no parity, one stop bit and no flow control."""

    def __init__(self, port: str, baud: int) -> None:
        self._name, self._baud = port, baud
        self.seconds_per_byte = _BITS_PER_BYTE / baud
        try:
            self._port = serial.Serial(port, baud, timeout=_POLL_SECONDS, exclusive=True)
        except (OSError, ValueError, OverflowError) as error:
            found = ", ".join(sorted(info.device for info in list_ports.comports())) or "none"
            raise TargetError(
                f"Cannot open {port} at {baud} baud: {error}. Check that the board is plugged in, that no "
                "serial monitor has the port open, and that you may use it (on Linux, join the dialout "
                f"group). Ports found: {found}."
            ) from None

    def read(self, seconds: float) -> bytes:
        # The port's own time-out stays short and fixed: on some drivers, changing it disturbs the line.
        try:
            return self._port.read(max(1, self._port.in_waiting))
        except OSError as error:
            self._lost(error)

    def write(self, data: bytes) -> None:
        try:
            allowed = 1 + 2 * len(data) * self.seconds_per_byte
            if allowed > (self._port.write_timeout or 0):
                self._port.write_timeout = 2 * allowed
            # A USB board that has stopped reading blocks the write. That is one more lost frame.
            with contextlib.suppress(serial.SerialTimeoutException):
                self._port.write(data)
        except OSError as error:
            self._lost(error)

    def explain_silence(self, seconds: float, heard: bytes) -> str:
        if heard:
            return (
                f"The board on {self._name} sent no valid reply in {seconds:.3g} s, only bytes that end in "
                f"{heard!r}. Check that it runs the test firmware, that its UART is set to "
                f"{self._baud} baud, and that it is not resetting over and over."
            )
        return (
            f"The board on {self._name} was silent for {seconds:.3g} s. Check that it is powered and runs "
            f"the test firmware, that this is its port, that its UART is set to {self._baud} baud, and that "
            "TX, RX and ground are connected. If a solve takes this long, give a longer timeout."
        )

    def close(self) -> None:
        self._port.close()

    def _lost(self, error: OSError) -> NoReturn:
        raise TargetError(
            f"The port {self._name} went away: {error}. Check the cable, and connect again. "
            "A board with built-in USB drops its port when it resets."
        ) from None
