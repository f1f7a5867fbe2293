"""Compiles and loads the reference's C."""

import tempfile
from functools import cache
from pathlib import Path
from typing import Any

import cffi

from warmqp.harness.targets.catalogue import HOST, host_compiler, run_tool

_HERE = Path(__file__).resolve().parent
_FLAGS = ("-std=c99", "-O2", "-Wall", "-Wextra", "-Werror", "-shared", "-fPIC")

ffi = cffi.FFI()
ffi.cdef((_HERE / "interface.h").read_text())


@cache
def library(*, quadruple: bool) -> Any:
    """quadruple: work in 128 bits throughout, which is tens of times slower."""
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch) / "reference.so"
        flags = [*_FLAGS, "-DSOAK_QUADRUPLE"] if quadruple else _FLAGS
        run_tool([*host_compiler(), *flags, _HERE / "active_set.c", "-o", path, "-lm"], Path(scratch), HOST)
        return ffi.dlopen(str(path))
