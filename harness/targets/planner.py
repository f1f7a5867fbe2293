"""A nonlinear controller's C in this process, with its settings, its plans and its plant laid open."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import cffi
import numpy as np
from numpy.typing import NDArray

from ...codegen.nonlinear.plan import patience, plans_in
from ...problem.arrays import Array, Indices, in_type
from ...problem.qp import ParametricQP
from ...solver.method import Method
from ...solver.nonlinear.form import form_of, program_of
from .firmware import write_runtime
from .library import Library, link_natively


@dataclass(frozen=True)
class Settings:
    """As the macros of those names."""

    rounds: int
    passes: int
    retries: int
    radius: float
    alertness: float
    damping: float = 0.0

    @staticmethod
    def of(method: Method) -> "Settings":
        form, rounds, passes = form_of(method), method.stopping.iterations, method.stopping.finish_steps
        return Settings(rounds, passes, form.retries, form.radius, form.alertness, form.damping)

    def applied_to(self, method: Method) -> Method:
        form = replace(
            form_of(method),
            retries=self.retries,
            radius=self.radius,
            alertness=self.alertness,
            damping=self.damping,
        )
        return replace(method, form=form).stopped(iterations=self.rounds, finish_steps=self.passes)


@dataclass(frozen=True)
class Planned:
    """A row for each solve. cut: 1 if it was out of budget. defect, moved: its two residuals."""

    outputs: Array
    status: Indices
    rounds: Indices
    passes: Indices
    cut: Indices
    defect: Array
    moved: Array


class Planner:
    """files: those of src/, by name. `ram` is the bytes in the structs that a caller needs."""

    def __init__(
        self, qp: ParametricQP, name: str, dtype: str, files: Mapping[str, bytes], level: str = "-O1"
    ) -> None:
        self._qp, self._name, self._dtype, ffi = qp, name, dtype, cffi.FFI()
        ffi.cdef(
            f"void {name}_set_plans(void *);"
            f"void {name}_plan_sizes(void *);"
            f"void {name}_run_plans(int64_t, void *, void *, void *, void *);"
            f"void {name}_show_motion(int64_t, void *, void *, void *);"
        )
        self._library = Library(ffi, partial(_compile, name, files, level))
        self._call("plan_sizes", sizes := np.zeros(2, np.int64))
        self._start_bytes, self.ram = sizes.tolist()

    def _call(self, function: str, *arguments: Any) -> Any:
        return self._library.call(f"{self._name}_{function}", *arguments)

    def new_starts(self, count: int) -> NDArray[Any]:
        return np.zeros((count, self._start_bytes // np.dtype(self._dtype).itemsize), self._dtype)

    def starts_at(self, plans: Array) -> NDArray[Any]:
        """Starts from which the next solve takes these plans, but for their last record, if it has no
        alertness.
        """
        starts = self.new_starts(len(plans))
        plans_in(program_of(self._qp), starts)[0][:, 1:] = plans[:, :-1]
        starts.view(np.int32)[:, -(starts.itemsize // 4)] = 1
        return starts

    def solve(self, settings: Settings, theta: Array, starts: NDArray[Any]) -> Planned:
        """Each row of theta from its own row of `starts`, which it leaves its plan in."""
        most = settings.rounds, settings.passes
        counts = *most, settings.retries, patience(*most)
        reals = settings.radius, settings.alertness, settings.damping
        self._call("set_plans", np.array([*counts, *reals]))
        outputs = np.zeros((len(theta), self._qp.output_indices.size), self._dtype)
        facts = np.zeros((len(theta), 6))
        self._call("run_plans", len(theta), in_type(theta, self._dtype), starts, outputs, facts)
        status, rounds, passes, cut = facts[:, :4].T.astype(np.int64)
        return Planned(outputs.astype(np.float64), status, rounds, passes, cut, facts[:, 4], facts[:, 5])

    def motion(self, theta: Array, records: Array) -> tuple[Array, Array]:
        """The change of each state, found in two ways along the second axis, and the Jacobian in (x, u)."""
        program = program_of(self._qp)
        found = np.zeros((len(theta), program.width + 2, program.states), self._dtype)
        self._call(
            "show_motion", len(theta), in_type(theta, self._dtype), in_type(records, self._dtype), found
        )
        return found[:, :2].astype(np.float64), found[:, 2:].transpose(0, 2, 1).astype(np.float64)

    def close(self) -> None:
        self._library.close()


def _compile(name: str, files: Mapping[str, bytes], level: str, scratch: Path) -> Path:
    (scratch / "src").mkdir()
    for file, content in files.items():
        (scratch / "src" / file).write_bytes(content)
    driver = write_runtime(("host/wq_plans.c", "host/wq_export.h"), name, scratch)
    # GCC needs the second flag to fuse multiply-adds.
    return link_natively(scratch, level, "-fexpensive-optimizations", "-iquote", scratch / "src", *driver)
