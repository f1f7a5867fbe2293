"""Loading a shared library that is built for one use."""

import shutil
import sys
import tempfile
import weakref
from collections.abc import Callable
from pathlib import Path
from typing import Any

import cffi
import numpy as np

from ...codegen.manifest import Folder
from ...problem.errors import TargetError
from .catalogue import HOST, host_compiler, run_tool
from .firmware import write_runtime

_LIBRARY, SYSTEM_FLAGS = (
    ("solver.dll", ()) if sys.platform == "win32" else ("solver.so", ("-fPIC", "-fvisibility=hidden"))
)


def compile_natively(scratch: Path, *arguments: str | Path) -> None:
    """Run the host's compiler for this very processor, with its fused multiply-adds."""
    command = [*host_compiler(), "-std=c99", "-ffp-contract=fast", *SYSTEM_FLAGS, *arguments]
    try:
        run_tool([*command, "-march=native"], scratch, HOST)
    except TargetError as error:
        if "native" not in str(error):  # Compilers for some processors do not know that flag.
            raise
        run_tool(command, scratch, HOST)


def link_natively(scratch: Path, *arguments: str | Path) -> Path:
    """Compile the same way into a shared library, and return its path."""
    compile_natively(scratch, "-shared", "-o", scratch / _LIBRARY, *arguments, "-lm")
    return scratch / _LIBRARY


def link_with_driver(folder: Folder, driver: tuple[str, ...], level: str, scratch: Path) -> Path:
    """The folder's src/ as it is now, with those files of runtime_c/."""
    sources = [*folder.sources, *write_runtime(driver, folder.name, scratch)]
    return link_natively(scratch, level, "-iquote", folder.path / "src", *sources)


class Library:
    """`build` writes the library into the folder that it is given, and returns its path.

    Each has a path of its own, so the loader reuses none. Its files go as soon as the system allows.
    """

    def __init__(self, ffi: cffi.FFI, build: Callable[[Path], Path]) -> None:
        scratch = Path(tempfile.mkdtemp(prefix="warmqp-"))
        try:
            self.symbols: Any = ffi.dlopen(str(build(scratch)))
        except OSError as error:
            raise TargetError(
                f"The compiled solver cannot be loaded: {error}. Check that CC builds for this computer, "
                "and that TMPDIR is a folder from which programs may run."
            ) from None
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
        self._ffi = ffi
        self._release = weakref.finalize(self, _unload, ffi, self.symbols, scratch)
        self._release.atexit = scratch.exists()  # Otherwise there is no need, and a thread may be solving.

    def call(self, function: str, *arguments: Any) -> Any:
        """An array is passed as a pointer to its memory."""
        given = (self._ffi.from_buffer(a.data) if isinstance(a, np.ndarray) else a for a in arguments)
        return getattr(self.symbols, function)(*given)

    def close(self) -> None:
        self._release()


def _unload(ffi: cffi.FFI, symbols: Any, scratch: Path) -> None:
    ffi.dlclose(symbols)
    shutil.rmtree(scratch, ignore_errors=True)  # Windows deletes no library while it is loaded.
