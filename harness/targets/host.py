"""Runs the solver in this process, as a shared library."""

from functools import partial
from typing import Any

import cffi
import numpy as np
from numpy.typing import NDArray

from ...codegen.manifest import Folder
from ...problem.errors import TargetError
from ...solver.controller import Stepped, controller_of, has_controller
from ...solver.result import Answers
from .catalogue import HOST, require_tools
from .layout import Footprint, Layout
from .library import Library, link_with_driver

DRIVER_FILES = ("host/wq_batch.h", "host/wq_batch.c", "host/wq_clock.h", "host/wq_export.h")
_COUNTS = (
    "status",
    "iterations",
    "finish_steps",
    "outside_training",
    "out_of_budget",
    "restarted",
    "blind",
    "nanoseconds",
)
_ROW = np.dtype([*((count, np.int64) for count in _COUNTS), ("residuals", np.float64, 2)])


class HostRunner:
    """Compiles src/ as it is now."""

    def __init__(self, folder: Folder, *, warm: bool) -> None:
        require_tools(HOST)
        self._folder = folder
        self._outputs, self._warm = folder.model.qp.output_indices.size, warm
        self._ffi = ffi = cffi.FFI()
        ffi.cdef(
            f"void {folder.name}_batch_layout(int64_t *, char *);"
            f"void {folder.name}_batch_solve(int64_t, void *, void *, void *, void *, void *, void *);"
            f"void {folder.name}_batch_step_layout(int64_t *);"
            f"int64_t {folder.name}_batch_step(void *, void *, void *, void *, void *, void *, void *);"
        )
        self._library = Library(ffi, partial(link_with_driver, folder, DRIVER_FILES, "-O3"))
        sizes, fingerprint = ffi.new("int64_t[6]"), ffi.new("char[17]")
        self._library.call(f"{folder.name}_batch_layout", sizes, fingerprint)
        params, start, work, result, real, outputs = sizes
        stated = bytes(ffi.buffer(fingerprint, 16)).decode(errors="replace")
        self._layout = Layout(stated, real, params, start, work, result)
        is_ours = stated == folder.fingerprint and outputs == self._outputs and self._layout.fits(folder)
        if not is_ours or not self._controller_fits():
            self.close()
            raise TargetError(
                f"The C in {folder.path / 'src'} is not the solver of the model beside it: its fingerprint "
                "or its structs differ. Generate the folder again."
            )
        self._start, self._work, self._result = (_aligned(size) for size in (start, work, result))
        self._state = _aligned(self._layout.controller(folder)[1])

    def _controller_fits(self) -> bool:
        folder, sizes = self._folder, self._ffi.new("int64_t[4]")
        if not has_controller(folder.model.qp):
            return True
        if describe := getattr(self._library.symbols, f"{folder.name}_batch_step_layout", None):
            describe(sizes)
        plant, tables = controller_of(folder.model.qp)
        return list(sizes) == [*self._layout.controller(folder), plant.B.shape[1], tables.states]

    def run(self, params: NDArray[Any]) -> Answers:
        outputs, rows = np.empty((len(params), self._outputs), params.dtype), np.empty(len(params), _ROW)
        arrays = (params, self._start if self._warm else self._ffi.NULL, self._work, self._result)
        self._library.call(f"{self._folder.name}_batch_solve", len(params), *arrays, outputs, rows)
        return _answers(rows, outputs)

    def step(self, signals: NDArray[Any], applied: NDArray[Any]) -> Stepped:
        qp, rows = self._folder.model.qp, np.empty(1, _ROW)
        outputs = np.empty(self._outputs + controller_of(qp)[1].states, signals.dtype)
        arrays = (signals, applied, self._state, self._work, self._result, outputs, rows)
        skipped = self._library.call(f"{self._folder.name}_batch_step", *arrays)
        theta = self._state.view(signals.dtype)[: qp.p].astype(np.float64)
        estimate = outputs[self._outputs :].astype(np.float64)
        answers = _answers(rows, outputs[None, : self._outputs])
        return Stepped(answers, theta, estimate, skipped, bool(rows["restarted"][0]), bool(rows["blind"][0]))

    def kept(self, *, stepped: bool) -> bytes:
        return (self._state if stepped else self._start).tobytes()

    def reset(self) -> None:
        self._start[:] = self._state[:] = 0

    def footprint(self) -> Footprint:
        ram = self._layout.ram(self._folder, warm=self._warm)
        return Footprint(flash=None, ram=ram, stack=None, stack_bound=None)

    def close(self) -> None:
        self._library.close()


def _answers(rows: NDArray[Any], outputs: NDArray[Any]) -> Answers:
    return Answers(
        status=rows["status"].copy(),
        outputs=outputs.astype(np.float64),
        iterations=rows["iterations"].copy(),
        finish_steps=rows["finish_steps"].copy(),
        residuals=rows["residuals"].copy(),
        outside_training=rows["outside_training"] != 0,
        out_of_budget=rows["out_of_budget"] != 0,
        seconds=rows["nanoseconds"] * 1e-9,
    )


def _aligned(size: int) -> NDArray[np.uint8]:
    """Zeroed memory that starts on a cache line, so that times do not depend on the allocator."""
    block = np.zeros(size + 64, np.uint8)
    return block[-block.ctypes.data % 64 :][:size]
