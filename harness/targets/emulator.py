"""A QEMU process with its UART on a socket, which cannot outlive this process."""

import contextlib
import os
import socket
import subprocess
import tempfile
import weakref
from typing import NoReturn

from ...problem.errors import TargetError
from .catalogue import CORES, install_hint
from .firmware import Firmware

# It leads the emulator's process group, and ends that group when its input closes. The system closes the
# input however this process dies, and no handler of ours need run.
_WATCHDOG = ("/bin/sh", "-c", "read line; kill -s KILL 0")
_OPTIONS = ("-nodefaults", "-display", "none", "-no-reboot", "-serial", "chardev:uart")
# A multiplexer buffers input, which saves waking two threads for each byte. No byte is its escape, 256.
_UART = "socket,id=uart,mux=on,fd={}"
_NO_ESCAPE = ("-echr", "256")
_WRITE_SECONDS = 600
_BOOT_SECONDS = 60


class Emulator:
    """A `Wire` to freshly booted firmware. `options` are more arguments for QEMU, such as for a trace."""

    seconds_per_byte = None

    def __init__(self, firmware: Firmware, options: tuple[str, ...] = ()) -> None:
        if os.name != "posix":
            raise TargetError("Emulated targets need Linux or macOS. On Windows, use WSL.")
        self._target = firmware.target
        machine = CORES[firmware.target].emulator
        with contextlib.ExitStack() as resources:
            self._log = resources.enter_context(tempfile.TemporaryFile())
            self._socket, uart = socket.socketpair()
            resources.enter_context(self._socket)
            with uart:
                chardev = ("-chardev", _UART.format(uart.fileno()), *_NO_ESCAPE)
                try:
                    watchdog = subprocess.Popen(_WATCHDOG, stdin=subprocess.PIPE, process_group=0)
                    resources.callback(_end, watchdog)
                    self._process = subprocess.Popen(
                        [*machine, *_OPTIONS, *options, *chardev, "-kernel", firmware.elf],
                        stdin=subprocess.DEVNULL,
                        stdout=self._log,
                        stderr=self._log,
                        pass_fds=[uart.fileno()],
                        process_group=watchdog.pid,
                    )
                    resources.callback(_end, self._process)
                except OSError as error:
                    raise TargetError(
                        f"Cannot start {machine[0]}: {error.strerror}. {install_hint(self._target)}"
                    ) from None
            self._release = weakref.finalize(self, resources.pop_all().close)
        if CORES[firmware.target].announces:
            self.read(_BOOT_SECONDS)

    def fileno(self) -> int:
        return self._socket.fileno()

    def read(self, seconds: float) -> bytes:
        self._socket.settimeout(max(seconds, 1e-3))
        try:
            return self._socket.recv(65536) or self._stopped()
        except TimeoutError:
            return b""
        except OSError:
            self._stopped()

    def write(self, data: bytes) -> None:
        self._socket.settimeout(_WRITE_SECONDS)
        try:
            self._socket.sendall(data)
        except OSError:
            self._stopped()

    def explain_silence(self, seconds: float, heard: bytes) -> str:
        return (
            f"The emulated {self._target} gave no reply in {seconds:.3g} s. If the solver is large or the "
            "computer busy, give a longer timeout. If src/ was edited, look for an endless loop."
        )

    def close(self) -> None:
        self._release()

    def _stopped(self) -> NoReturn:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(2)
        if self._process.returncode == 0:  # A fault asks for a reset, on which -no-reboot exits.
            raise TargetError(
                f"The firmware crashed on the emulated {self._target}. "
                "If the files in src/ were edited, correct them or generate the folder again."
            )
        self._log.seek(0)
        raise TargetError(
            f"The emulator for {self._target} stopped, with status {self._process.returncode}. "
            f"Check that nothing ended it, and that QEMU is recent: 7.2 is known to work.\n"
            f"{self._log.read(2000).decode(errors='replace')}"
        )


def _end(process: "subprocess.Popen[bytes]") -> None:
    process.kill()
    if process.stdin:
        process.stdin.close()
    process.wait()
