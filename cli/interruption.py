"""Making Ctrl-C stop the command, wherever in a library it arrives."""

import _thread
import contextlib
import signal
import sys
import threading
from collections.abc import Iterator
from typing import NoReturn

_RETRY_SECONDS = 0.05


@contextlib.contextmanager
def interruptible() -> Iterator[None]:
    """After Ctrl-C, the block ends with KeyboardInterrupt.

    Left alone, Python drops one that is raised in a garbage collector's callback, which JAX installs, and
    extension modules turn one that is raised while they load into some other error.
    """
    pressed, earlier_hook = threading.Event(), sys.unraisablehook

    def on_signal(*_: object) -> NoReturn:
        pressed.set()
        raise KeyboardInterrupt

    def on_dropped(dropped: "sys.UnraisableHookArgs") -> None:
        if dropped.exc_type is KeyboardInterrupt:
            threading.Timer(_RETRY_SECONDS, _thread.interrupt_main).start()
        else:
            earlier_hook(dropped)

    # A background job's shell has switched the signal off, and only the main thread can handle one.
    is_ours = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if not is_ours or threading.current_thread() is not threading.main_thread():
        yield
        return
    signal.signal(signal.SIGINT, on_signal)
    sys.unraisablehook = on_dropped
    try:
        yield
    except Exception:
        if pressed.is_set():
            raise KeyboardInterrupt from None
        raise
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        sys.unraisablehook = earlier_hook
