"""Writes the generated folder: the solver, and all that is needed to build, test and package it."""

import os
import tempfile
from functools import partial
from pathlib import Path

from ..problem.errors import InputError
from ..problem.model import Model
from ..problem.names import check_name
from .companions import companion_files
from .manifest import DTYPES, MODEL_FILE, Manifest, folder_path
from .solver import render_solver
from .update import update_folder

# src/ goes on the include path, where NAME.h would hide one of these from the whole program. They are the
# headers of C and POSIX, those that the common C libraries include from their own, and the frameworks'.
_SYSTEM_HEADERS = """
    assert complex ctype errno fenv float inttypes iso646 limits locale math setjmp signal stdalign stdarg
    stdatomic stdbit stdbool stdckdint stddef stdint stdio stdlib stdnoreturn string tgmath threads time
    uchar wchar wctype
    aio dirent dlfcn fcntl fnmatch glob grp iconv langinfo libgen netdb poll pthread pwd regex sched search
    semaphore spawn strings syslog termios unistd utime
    alloca byteswap endian features getopt ieeefp libintl malloc memory newlib picolibc reent syscall unwind
    arduino binary client freertos hardwareserial pins_arduino print printable sdkconfig server soc stream
    udp variant wcharacter wstring
"""
# Windows takes a file with one of these names for a device.
_DEVICES = "aux con nul prn"


def generate(
    model: Model, folder: str | os.PathLike[str], *, name: str = "solver", dtype: str = "float32"
) -> Path:
    """Write `model` as C into `folder`, and return the folder's path.

    name: the prefix of every C file, symbol and macro.
    dtype: "float32" or "float64".

    `folder/src` holds exactly what goes onto the board. The files of an earlier generation are replaced,
    all or none. Files that you added or edited are never lost, and a warning says where any clash went.
    """
    if not isinstance(model, Model):
        raise InputError(
            f"generate needs a trained model, but got a {type(model).__name__}. "
            "Pass what wq.train or wq.load returns."
        )
    path = folder_path(folder)
    _check_solver_name(name)
    if not isinstance(dtype, str) or dtype not in DTYPES:
        raise InputError(f'dtype must be "float32" or "float64", but is {dtype!r}.')
    solver = render_solver(model, name, dtype)
    texts = {f"src/{file}": text for file, text in solver.files.items()}
    texts |= companion_files(model, name, dtype, solver)
    files = {relative: text.encode() for relative, text in texts.items()} | {MODEL_FILE: _saved(model)}
    manifest_for = partial(Manifest, name, dtype, solver.fingerprint, solver.multiply_adds, solver.divisions)
    update_folder(path, files, manifest_for)
    return Path(folder)


def _check_solver_name(name: str) -> None:
    check_name(name, "solver")
    if name.lower() in _SYSTEM_HEADERS.split():
        raise InputError(
            f"The solver name {name!r} cannot be used: {name}.h would hide the system header of that name. "
            f'Choose another, such as "{name}_qp".'
        )
    if name.lower() in _DEVICES.split():
        raise InputError(f'The solver name {name!r} cannot name a file on Windows. Try "{name}_qp".')
    if name.endswith("_"):
        raise InputError(
            f"The solver name {name!r} would give names such as {name}_solve, which C++ reserves. "
            "Leave out the last underscore."
        )


def _saved(model: Model) -> bytes:
    with tempfile.TemporaryDirectory(prefix="warmqp-") as scratch:
        file = Path(scratch) / MODEL_FILE
        model.save(file)
        return file.read_bytes()
