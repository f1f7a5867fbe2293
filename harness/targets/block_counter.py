"""Counts the basic blocks that each solve runs on the host.

That is nearly in proportion to a microcontroller's instructions, and far quicker than an emulator. Unlike a
time it is the same on every run, and unlike a count of steps it sees that some steps are far dearer.
"""

from functools import partial
from pathlib import Path

import cffi
import numpy as np

from ...codegen.manifest import Folder
from ...problem.arrays import Array, Indices, Mask, in_type
from ...solver.result import SOLVED
from .firmware import write_runtime
from .library import Library, compile_natively, link_natively

_COUNTING = "-fsanitize-coverage=trace-pc"


class BlockCounter:
    """Compiles src/ as it is now. Raises TargetError if the host has no GCC or Clang that can."""

    def __init__(self, folder: Folder) -> None:
        self._dtype, self._count, ffi = folder.dtype, f"{folder.name}_count_blocks", cffi.FFI()
        ffi.cdef(f"void {self._count}(int64_t, void *, void *, void *);")
        self._library = Library(ffi, partial(_compile, folder))

    def price(self, theta: Array) -> tuple[Indices, Mask]:
        """The blocks of each solve from cold, and whether it was solved."""
        counts, statuses = np.zeros((2, len(theta)), np.int64)
        self._library.call(self._count, len(theta), in_type(theta, self._dtype), counts, statuses)
        return counts, statuses == SOLVED

    def close(self) -> None:
        self._library.close()


def _compile(folder: Folder, scratch: Path) -> Path:
    flags = ["-O2", "-iquote", str(folder.path / "src")]
    objects = [scratch / f"{k}.o" for k in range(len(folder.sources))]
    for source, compiled in zip(folder.sources, objects, strict=True):
        # With no SIMD the host rounds as the emulated cores do, and so takes their path on a close call.
        compile_natively(
            scratch, *flags, _COUNTING, f"-D{folder.name.upper()}_NO_SIMD", "-c", source, "-o", compiled
        )
    driver = write_runtime(("host/wq_blocks.c", "host/wq_export.h"), folder.name, scratch)
    return link_natively(scratch, *flags, *driver, *objects)
