"""A candidate's C, compiled for the host with its meter on. It has the true rounding, and is quick."""

import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Protocol

import cffi
import numpy as np

from ..codegen.solver import metered_prices, render_solver
from ..harness.targets.firmware import write_runtime
from ..harness.targets.library import Library, link_natively
from ..model.model import Model
from ..problem.arrays import Array, Indices, Mask
from ..problem.errors import WarmQPWarning
from ..solver.prices import MOST_INSTRUCTIONS, Prices
from ..solver.result import INACCURATE, SOLVED

_NAME = "warmqp_candidate"
_FLAGS = ("-O1", "-fexpensive-optimizations")
"""Quick to compile. GCC needs the second to fuse multiply-adds."""
_TABLE = re.compile(rf"^static const (\w+) ({_NAME}_table_\w+)(\[\d+\]) = \{{([^}}]*)\}};", re.MULTILINE)


@dataclass(frozen=True)
class Readings:
    """A row for each solve.

    charged: by the meter, with its fixed part. estimated: the instructions that this stands for.
    held: the rows that the finish held, as runtime_c/host/wq_candidate.c gives them.
    """

    status: Indices
    outputs: Array
    iterations: Indices
    finish_steps: Indices
    charged: Indices
    estimated: Array
    held: Indices

    @property
    def solved(self) -> Mask:
        return np.asarray(self.status == SOLVED)


class Runner(Protocol):
    def measure(self, theta: Array) -> Readings:
        """Solves each row from cold."""


class Build:
    """A solver's code, with tables that are written before it runs. `owner` is whose they are."""

    def __init__(self, files: dict[str, str]) -> None:
        self.ffi, self.owner = cffi.FFI(), object()
        self.ffi.cdef(
            f"void *{_NAME}_table_at(int64_t);"
            f"int64_t {_NAME}_set_cap(int64_t);"
            f"void {_NAME}_run_candidate(int64_t, int64_t, void *, void *, void *, void *, void *, void *);"
        )
        self._library = Library(self.ffi, partial(_compile, files))

    def call(self, function: str, *arguments: Any) -> Any:
        return getattr(self._library.symbols, f"{_NAME}_{function}")(*arguments)


class Compiled:
    """It is built on first use, and raises a WarmQPError if it cannot be.

    builds: those of earlier candidates, by their code. Other tables, or another cap, need no new one.
    """

    def __init__(
        self, model: Model, dtype: str, builds: dict[tuple[str, ...], Build], cap: int = MOST_INSTRUCTIONS
    ) -> None:
        self._model, self._dtype, self._builds, self._cap = model.with_cap(cap), dtype, builds, cap

    @cached_property
    def prices(self) -> Prices:
        with warnings.catch_warnings(action="ignore", category=WarmQPWarning):
            return metered_prices(self._model)

    @cached_property
    def _built(self) -> tuple[Build, list[bytes]]:
        with warnings.catch_warnings(action="ignore", category=WarmQPWarning):
            source = render_solver(self._model, _NAME, self._dtype)
        files = {name: text.replace(source.fingerprint, "") for name, text in source.files.items()}
        files[f"{_NAME}.h"] = files[f"{_NAME}.h"].replace(f"INSTRUCTIONS {self._cap}\n", "INSTRUCTIONS 0\n")
        tables, values = _TABLE.findall(files[f"{_NAME}.c"]), []
        for kind, _, _, numbers in tables:
            words = np.array(re.sub("[fU,]", " ", numbers).split(), np.float64)
            values.append(words.astype(self._dtype if "real" in kind else kind.removesuffix("_t")).tobytes())
        files[f"{_NAME}.c"] = _TABLE.sub(r"static \1 \2\3;", files[f"{_NAME}.c"])
        files[f"{_NAME}.c"] += f"#define {_NAME.upper()}_TABLES {', '.join(table[1] for table in tables)}\n"
        if (code := tuple(files.values())) not in self._builds:
            self._builds[code] = Build(files)
        return self._builds[code], values

    def measure(self, theta: Array, fresh: Mask | None = None, width: int = 0) -> Readings:
        """Each solve starts from the one before unless it is `fresh`, as all are by default.

        width: how many entries of `held` to give.
        """
        return self._run(theta, fresh, width, None)

    def measure_twice(self, theta: Array) -> Readings:
        """Two readings for each row: from cold, and then from its own answer."""
        return self.measure(np.repeat(theta, 2, axis=0), np.arange(2 * len(theta)) % 2 == 0)

    def in_loops(self, count: int) -> Callable[[Array], Readings]:
        """Solves a step of so many loops at once, each from where its last step left it."""
        size = self._built[0].call("set_cap", self._cap)
        starts = self._built[0].ffi.new("int64_t[]", count * size // 8 + 1)
        return lambda theta: self._run(theta, None, 0, starts)

    def _run(self, theta: Array, fresh: Mask | None, width: int, starts: Any) -> Readings:
        (build, tables), count = self._built, len(theta)
        build.call("set_cap", self._cap)
        if build.owner is not tables:
            for index, table in enumerate(tables):
                build.ffi.memmove(build.call("table_at", index), table, len(table))
            build.owner = tables
        with np.errstate(over="ignore"):
            params = np.ascontiguousarray(theta, self._dtype)
        outputs = np.zeros((count, self._model.qp.output_indices.size), self._dtype)
        held, counts = np.zeros((count, width), np.int32), np.zeros((count, 5), np.int64)
        restarts = np.ones(count, np.uint8) if fresh is None else fresh.astype(np.uint8)
        arrays = (
            build.ffi.from_buffer(a.reshape(-1).data) for a in (params, restarts, outputs, held, counts)
        )
        build.call("run_candidate", count, width, build.ffi.NULL if starts is None else starts, *arrays)
        status, iterations, steps, outside, charged = counts.T
        estimated = self.prices.estimate(iterations, charged - self.prices.unmetered(outside != 0))
        return Readings(
            status, outputs.astype(np.float64), iterations, steps, charged, estimated, held.astype(np.int64)
        )


@dataclass(frozen=True)
class WithFallback:
    """What `first` leaves inaccurate goes to a fuller build, which is often never compiled."""

    first: Runner
    then: Runner

    def measure(self, theta: Array) -> Readings:
        readings = self.first.measure(theta)
        if (failed := readings.status == INACCURATE).any():
            again = self.then.measure(theta[failed])
            for field in fields(Readings):
                getattr(readings, field.name)[failed] = getattr(again, field.name)
        return readings


def _compile(files: dict[str, str], scratch: Path) -> Path:
    for file, text in files.items():
        (scratch / file).write_text(text, encoding="utf-8")
    driver = write_runtime(("host/wq_candidate.c", "host/wq_export.h"), _NAME, scratch)
    # With no SIMD the host rounds as a microcontroller does, and so takes its path on a close call.
    return link_natively(scratch, *_FLAGS, f"-D{_NAME.upper()}_NO_SIMD", *driver)
