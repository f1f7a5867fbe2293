"""Running OSQP without losing Ctrl-C, for which it installs a handler of its own during each solve."""

import ctypes
import signal
import threading
from collections.abc import Callable
from functools import cache
from typing import Any

import osqp

_ONE_AT_A_TIME = threading.Lock()
"""OSQP keeps the earlier handler in a global, so two solves at once would leave its own in place for good."""


def solve_interruptibly(solver: osqp.OSQP) -> Any:
    """Solve, and pass on to Python any interrupt that OSQP caught."""
    with _ONE_AT_A_TIME:
        result = solver.solve(raise_error=False)
        # The status misses one that came after the last iteration began, such as while polishing.
        caught = _flag_reader(solver.ext.__file__)() or result.info.status == "interrupted"
    if caught:
        signal.raise_signal(signal.SIGINT)
    return result


@cache
def _flag_reader(library: str) -> Callable[[], int]:
    """The flag stays set until the next solve. Not every build exports the function that reads it."""
    return getattr(ctypes.CDLL(library), "osqp_is_interrupted", lambda: 0)
