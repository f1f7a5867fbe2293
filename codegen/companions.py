"""The files around src/: build and library files, the link, the self-test and the examples."""

import textwrap
from pathlib import PurePosixPath
from typing import Any

import numpy as np

from ..model.model import Model
from ..problem.arrays import Array
from ..problem.mpc.input_rows import input_rows
from ..problem.qp import Parameter, split
from ..problem.tolerance import in_words
from ..solver.controller import has_controller, signal_parts
from .render import literal, render, runtime_source
from .selftest import choose_steps, choose_vectors, infeasible_vector
from .solver import SolverSource

LINK_FILES = ("link/wq_frame.h", "link/wq_frame.c", "link/wq_link.h", "link/wq_link.c")
_BARE_METAL_FILES = ("boards/cortex_m_start.c", "boards/mps2.ld", "boards/wq_dwt.h", "boards/wq_mps2_uart.h")
_SAME_NAME = (
    "CMakeLists.txt",
    "README.md",
    "library.json",
    "library.properties",
    "idf_component.yml",
    "zephyr/module.yml",
    "zephyr/CMakeLists.txt",
    "examples/host/main.c",
    "examples/bare_metal/main.c",
    "examples/bare_metal/Makefile",
    "selftest/main.c",
)


def runtime_files(paths: tuple[str, ...], name: str) -> dict[str, str]:
    """Files of runtime_c/ that are written against a solver called wq, renamed for this one.

    The keys are file names with no folder.
    """
    return {
        PurePosixPath(path).name.replace("wq_", f"{name}_", 1): runtime_source(path, name)
        .replace('"wq.', f'"{name}.')
        .replace('"wq"', f'"{name}"')
        for path in paths
    }


def companion_files(model: Model, name: str, dtype: str, solver: SolverSource) -> dict[str, str]:
    """The text of each file, by its path in the folder."""
    qp, stopping, vectors = model.qp, model.method.stopping, choose_vectors(model, dtype)
    example = qp.named_parameters(vectors.theta[-1])
    infeasible = infeasible_vector(model, dtype)
    # The board and the reference may each be tol from the optimum, and the stored outputs are rounded.
    allowed = 2 * model.tolerance.each + np.finfo(dtype).eps * np.abs(vectors.outputs).max(axis=0)
    values = {
        "name": name,
        "NAME": name.upper(),
        "dtype": dtype,
        "tol": in_words(model.tol),
        "fingerprint": solver.fingerprint,
        "sources": sorted(file for file in solver.files if file.endswith(".c")),
        "parameters": qp.parameters,
        "signals": [part.name for part in signal_parts(qp)] if has_controller(qp) else [],
        "outputs": qp.outputs,
        "example": {key: _initialiser(array, dtype) for key, array in example.items()},
        "vector_parameters": [_members(qp.parameters, row, dtype) for row in vectors.theta],
        "infeasible_parameters": None if infeasible is None else _members(qp.parameters, infeasible, dtype),
        "is_nonlinear": bool(qp.nonlinear),
        "truncates": stopping.truncates,
        "may_differ": bool(input_rows(qp) if stopping.truncates else stopping.max_instructions),
        "real_words": np.dtype(dtype).itemsize // 4,
        "vector_outputs": [_initialiser(row, dtype) for row in vectors.outputs],
        "status_is_wrong": ("!= {}_SOLVED" if vectors.solved.all() else "== {}_BAD_INPUT").format(
            name.upper()
        ),
        "steps": _steps(model, dtype) if has_controller(qp) else None,
        "allowed_errors": _initialiser(allowed, dtype),
    }

    def rendered(template: str) -> str:
        return render(f"folder/{template}.j2", **values)

    link = runtime_files(LINK_FILES, name)
    selftest = {f"{name}_selftest.{kind}": rendered(f"selftest/selftest.{kind}") for kind in "hc"}
    sketch = {f"{name}_board_test.ino": rendered("examples/board_test.ino")}
    places = {
        "link": link,
        "selftest": selftest,
        "examples/bare_metal": runtime_files(_BARE_METAL_FILES, name),
        # Arduino builds a library's src/ and the sketch's own folder, and sees nothing else.
        f"examples/{name}_board_test": sketch | link | selftest | runtime_files(("boards/wq_dwt.h",), name),
    }
    return {path: rendered(path) for path in _SAME_NAME} | {
        f"{place}/{file}": text for place, files in places.items() for file, text in files.items()
    }


def _steps(model: Model, dtype: str) -> dict[str, Any]:
    qp, steps = model.qp, choose_steps(model, dtype)
    return {
        "signals": [_members(signal_parts(qp), row, dtype) for row in steps.signals],
        "applied": [_initialiser(row, dtype) for row in steps.applied],
        "beliefs": [_initialiser(row, dtype) for row in steps.beliefs],
        "allowed": _initialiser(steps.allowed, dtype),
        "size": steps.allowed.size,
    }


def _members(parts: tuple[Parameter, ...], values: Array, dtype: str) -> str:
    """The initialiser of a struct of these."""
    members = (_initialiser(array, dtype) for array in split(values, parts).values())
    return "{" + ",\n         ".join(members) + "}"


def _initialiser(array: Array, dtype: str) -> str:
    numbers = ", ".join(literal(float(value), dtype) for value in array.ravel())
    return "{" + "\n         ".join(textwrap.wrap(numbers, 96, break_on_hyphens=False)) + "}"
