"""TinyMPC, ADMM with a cached Riccati solution, in float and without printing."""

import re
from dataclasses import replace
from functools import cache

import numpy as np
from families import Array, Benchmark
from scipy.linalg import solve_discrete_are

from .packages import source_tree
from .program import Peer, Program, Settings, ladder, wrapper_files

# Firmware has no C++ run-time library, so there are no exceptions.
_PRELUDE = """#pragma GCC optimize("no-exceptions")
#undef __EXCEPTIONS
#undef __cpp_exceptions
#define NDEBUG
#define EIGEN_NO_IO
"""


@cache
def _library() -> dict[str, str]:
    root = source_tree("tinympc") / "tinympc" / "TinyMPC"
    edits = {
        r"#include <Eigen\.h>": f'{_PRELUDE}#include "{root}/include/Eigen/Eigen/Core"',
        r"typedef double tinytype": "typedef float tinytype",
        r"#include <iostream>|std::cout.*": "",
        # The features that are switched off should not count towards its flash.
        r"solver->settings->(en_\w+_(soc|linear)|adaptive_rho)\b": "false",
    }
    names = ("admm.cpp", "admm.hpp", "types.hpp", "rho_benchmark.hpp")
    files = {name: (root / "src" / "tinympc" / name).read_text() for name in names}
    for pattern, replacement in edits.items():
        files = {name: re.sub(pattern, replacement, text) for name, text in files.items()}
    return files


def _augmented(benchmark: Benchmark, settings: Settings) -> tuple[Array, Array, Array]:
    """The Q, R and P of its Riccati equation.

    ADMM needs rho added once, and the package's set-up adds it twice. A user can undo that.
    """
    added = settings["rho"] * (1 + settings["rho_in_cost"])
    Q, R = (weight + added * np.eye(len(weight)) for weight in (benchmark.Q, benchmark.R))
    return Q, R, np.asarray(solve_discrete_are(benchmark.A, benchmark.B, Q, R), dtype=np.float64)


def _limit(benchmark: Benchmark, settings: Settings) -> Benchmark:
    """It has no terminal weight but the Riccati solution, which depends on rho."""
    Q, R, Qf = (weight - settings["rho"] * np.eye(len(weight)) for weight in _augmented(benchmark, settings))
    return replace(benchmark, Q=Q, R=R, Qf=(Qf + Qf.T) / 2)


def _program(benchmark: Benchmark, settings: Settings) -> Program:
    A, B = benchmark.A, benchmark.B
    _, R, P = _augmented(benchmark, settings)
    Quu_inv = np.linalg.inv(R + B.T @ P @ B)
    K = Quu_inv @ B.T @ P @ A
    tables = {"A": A, "B": B, "Kinf": K, "Pinf": P, "Quu_inv": Quu_inv, "AmBKt": (A - B @ K).T}
    files = wrapper_files(
        benchmark, settings, "tinympc_wrapper.cpp", "tinympc_tables.c", tables=tables, benchmark=benchmark
    )
    return Program(files, _library())


TINYMPC = Peer(
    label="TinyMPC",
    program=_program,
    grid={
        "tolerance": ladder(-7, 0),
        "rho": ladder(-2, 4),
        "check_interval": (1, 2, 3, 5, 10, 25),
    },
    starts=(
        {"tolerance": 1e-4, "rho": 5, "rho_in_cost": 0, "check_interval": 1},
        {"tolerance": 1e-4, "rho": 100, "rho_in_cost": 1, "check_interval": 1},
    ),
    check_cost=0.15,
    is_slow=True,
    limit=_limit,
)
