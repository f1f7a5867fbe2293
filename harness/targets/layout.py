"""What a compiled solver says about itself, and the memory that it takes."""

from dataclasses import dataclass

import numpy as np

from ...codegen.manifest import Folder
from ...solver.controller import has_controller, state_sizes


@dataclass(frozen=True)
class Layout:
    """A compiled solver's fingerprint, and the bytes in its real type and in each of its structs."""

    fingerprint: str
    real: int
    params: int
    start: int
    work: int
    result: int

    def fits(self, folder: Folder) -> bool:
        """Whether the folder's parameters and outputs can be copied to and from these structs."""
        qp, real = folder.model.qp, np.dtype(folder.dtype).itemsize
        return (self.real, self.params) == (real, real * qp.p) and self.result > real * qp.output_indices.size

    def controller(self, folder: Folder) -> tuple[int, int]:
        """The bytes in a controller's signals and in its state, whose members need no padding."""
        if not has_controller(folder.model.qp):
            return 0, 0
        sizes = state_sizes(folder.model.qp)
        return self.real * sizes["signals"], self.real * sum(sizes.values()) + self.start + 8

    def ram(self, folder: Folder, *, warm: bool) -> int:
        if has_controller(folder.model.qp):
            return sum(self.controller(folder)) + self.work + self.result
        return self.params + self.work + self.result + (self.start if warm else 0)


@dataclass(frozen=True)
class Footprint:
    """The solver's memory in bytes, without link or start-up code. Only emulated targets know all of it.
    For a controller it is that of the whole step.

    flash: code and tables, with the library routines that they call.
    ram: the structs that the caller owns, and any static data of those routines. The stack is not in it.
    stack: the most that a solve on this connection has used.
    stack_bound: the most that any solve can use, from the call graph and the sizes of the frames.
    """

    flash: int | None
    ram: int
    stack: int | None
    stack_bound: int | None
