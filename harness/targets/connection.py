"""One interface to a generated solver, wherever it runs."""

import contextlib
import math
import numbers
import os
import tempfile
import threading
from pathlib import Path
from typing import Any, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from ...codegen.manifest import Folder, open_folder
from ...model.model import Model
from ...problem.arrays import Array, in_type
from ...problem.errors import InputError, TargetError
from ...problem.mpc.arguments import is_count
from ...solver.controller import Step, Stepped, controller_of, pack_signals, state_sizes
from ...solver.result import Answers, Result
from .catalogue import HOST, SERIAL_PREFIX, check_target
from .emulator import Emulator
from .firmware import Firmware, build_firmware
from .host import HostRunner
from .layout import Footprint
from .remote import RemoteRunner
from .serial_port import SerialPort

_LEAST_TIMEOUT = 10.0
_SLOWEST_MULTIPLY_ADD = 5e-6
"""Seconds, in software floating point on a slow board or a busy emulator."""


class _Runner(Protocol):
    def run(self, params: NDArray[Any]) -> Answers: ...

    def step(self, signals: NDArray[Any], applied: NDArray[Any]) -> Stepped: ...

    def kept(self, *, stepped: bool) -> bytes:
        """The C's state, or else its start."""

    def reset(self) -> None: ...

    def footprint(self) -> Footprint: ...


class Solver:
    """A generated solver that is ready to run. `wq.connect` makes one; use it in a `with` block."""

    def __init__(
        self,
        folder: Folder,
        target: str,
        runner: _Runner,
        resources: contextlib.ExitStack,
        firmware: Firmware | None = None,
        *,
        warm: bool = False,
    ) -> None:
        self.folder, self.target, self._firmware, self._warm = folder, target, firmware, warm
        self._runner: _Runner | None = runner
        self._resources = resources
        # There is one workspace and one wire, so threads take turns.
        self._lock = threading.Lock()

    @property
    def model(self) -> Model:
        return self.folder.model

    def solve(self, /, **parameters: Any) -> Result:
        """Solve for the named parameters. A leading axis solves a batch, in order."""
        theta, batched = self.model.qp.pack(parameters)
        return self.answers(theta).result(self.model.qp, batched=batched)

    def answers(self, theta: Array) -> Answers:
        """Solve for flat parameters of shape (batch, p)."""
        params = in_type(theta, self.folder.dtype)
        if params.shape[1:] != (self.model.qp.p,):
            raise InputError(f"theta has shape {params.shape}. It must be (batch, {self.model.qp.p}).")
        with self._lock:
            return self._open().run(params)

    def step(self, /, *, applied: Any = None, **signals: Any) -> Step:
        """One sample of a controller: from the readings `y` and the other signals, the input `u` to apply.

        applied: what was really sent to the plant, if that was not the last step's input.
        """
        flat = pack_signals(self.model.qp, signals, applied)
        return self.stepped(*flat).result(self.model.qp, flat[0])

    def stepped(self, signals: Array, applied: Array) -> Stepped:
        """The same for flat signals, as `pack_signals` gives them."""
        qp = self.model.qp
        shapes = [(state_sizes(qp)["signals"],), controller_of(qp)[0].B.shape[1:]]
        arrays = [in_type(part, self.folder.dtype) for part in (signals, applied)]
        if [array.shape for array in arrays] != shapes:
            raise InputError(f"The flat signals and the applied input must have the shapes {shapes}.")
        with self._lock:
            return self._open().step(*arrays)

    def reset(self) -> None:
        """Forget the previous solution, and start a controller again from rest."""
        with self._lock:
            self._open().reset()

    def footprint(self) -> Footprint:
        """The solver's memory on this target."""
        with self._lock:
            return self._open().footprint()

    def close(self) -> None:
        """Stop the emulator, or release the port or the library."""
        with self._lock:
            self._runner = None
            self._resources.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<solver {self.folder.name!r} on {self.target}>"

    def _open(self) -> _Runner:
        if self._runner is None:
            raise TargetError("This connection is closed. Solve inside the `with` block, or connect again.")
        return self._runner


def forgets_its_iterate(solver: Solver) -> bool:
    """Whether it was designed to go on from its last call, and is called cold."""
    method = solver.model.method
    carries = method.steps.rho.size > 0 or bool(solver.model.qp.nonlinear)
    return method.stopping.truncates and carries and not solver._warm


def last_start(solver: Solver, *, stepped: bool) -> NDArray[Any]:
    """The reals of the start that the last warm solve left, or else the last step."""
    kept = np.frombuffer(solver._open().kept(stepped=stepped), solver.folder.dtype)
    return kept[sum(state_sizes(solver.model.qp).values()) if stepped else 0 :]


def firmware_of(solver: Solver) -> Firmware | None:
    """What an emulated target is running, for the rest of the package. Its files go when it is closed."""
    return solver._firmware


def connect(
    folder: str | os.PathLike[str],
    target: str = HOST,
    *,
    baud: int = 115200,
    timeout: float | None = None,
    warm: bool = False,
) -> Solver:
    """Run the C in a generated folder, as it is on disk now.

    target: "host"; the emulated "cortex-m0", "cortex-m3", "cortex-m4f", "cortex-m7", "cortex-m33",
        "cortex-m55" or "riscv32"; or "serial:PORT" for a flashed board.
    baud: the speed of a serial port.
    timeout: seconds to wait for one reply from an emulator or a board. By default 10, and more for a large
        solver.
    warm: start each solve from the previous solution.
    """
    check_target(target)
    if not is_count(baud):
        raise InputError(f"baud must be a positive whole number, such as 115200, but is {baud!r}.")
    if timeout is not None and not (isinstance(timeout, numbers.Real) and 0 < float(timeout) < math.inf):
        raise InputError(f"timeout must be a positive number of seconds, but is {timeout!r}.")
    opened = open_folder(folder)
    seconds = float(timeout or _LEAST_TIMEOUT + _SLOWEST_MULTIPLY_ADD * opened.multiply_adds)
    runner: _Runner
    firmware = None
    with contextlib.ExitStack() as resources:
        if target == HOST:
            runner = resources.enter_context(contextlib.closing(HostRunner(opened, warm=warm)))
        elif target.startswith(SERIAL_PREFIX):
            port = SerialPort(target.removeprefix(SERIAL_PREFIX), int(baud))
            resources.callback(port.close)
            runner = RemoteRunner(opened, port, timeout=seconds, warm=warm)
        else:
            scratch = resources.enter_context(tempfile.TemporaryDirectory(prefix="warmqp-"))
            firmware = build_firmware(opened, target, Path(scratch))
            emulator = resources.enter_context(contextlib.closing(Emulator(firmware)))
            runner = RemoteRunner(opened, emulator, timeout=seconds, warm=warm, firmware=firmware)
        return Solver(opened, target, runner, resources.pop_all(), firmware, warm=warm)
