"""A candidate of training, compiled for the host in float32 with its meter on."""

from functools import partial
from pathlib import Path

import cffi
import numpy as np

from ...codegen.solver import render_solver
from ...model.model import Model
from ...problem.arrays import Array, Mask
from ...trainer.gauge import Readings
from .firmware import write_runtime
from .library import Library, link_natively

_NAME = "warmqp_candidate"
_FLAGS = ("-O1", "-fexpensive-optimizations")
"""Quick to compile. GCC needs the second to fuse multiply-adds."""


class CompiledGauge:
    """Raises TargetError if the host has no compiler that works."""

    def __init__(self, model: Model) -> None:
        self._outputs, self._ffi = model.qp.output_indices.size, cffi.FFI()
        self._ffi.cdef(f"void {_NAME}_gauge(int64_t, int64_t, void *, void *, void *, void *, void *);")
        self._library = Library(self._ffi, partial(_compile, model))
        self._run = getattr(self._library.symbols, f"{_NAME}_gauge")

    def measure(self, theta: Array, fresh: Mask | None = None, width: int = 0) -> Readings:
        count = len(theta)
        with np.errstate(over="ignore"):
            params = np.ascontiguousarray(theta, np.float32)
        outputs, states = np.zeros((count, self._outputs), np.float32), np.zeros((count, width))
        counts, restarts = np.zeros((count, 4), np.int64), np.ones(count, bool) if fresh is None else fresh
        arrays = (params, np.ascontiguousarray(restarts, np.uint8), outputs, states, counts)
        self._run(count, width, *(self._ffi.from_buffer(array.reshape(-1).data) for array in arrays))
        status, iterations, finish_steps, charged = counts.T
        return Readings(status, outputs.astype(np.float64), iterations, finish_steps, charged, states)


def _compile(model: Model, scratch: Path) -> Path:
    for file, text in render_solver(model, _NAME, "float32").files.items():
        (scratch / file).write_text(text, encoding="utf-8")
    driver = write_runtime(("host/wq_gauge.c",), _NAME, scratch)
    # With no SIMD the host rounds as a microcontroller does, and so takes its path on a close call.
    return link_natively(scratch, *_FLAGS, f"-D{_NAME.upper()}_NO_SIMD", scratch / f"{_NAME}.c", *driver)
