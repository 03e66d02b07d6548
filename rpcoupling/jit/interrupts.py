"""Keep Ctrl-C out of work that cannot be left half done: imports, and compilations."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

INTERRUPTED_STATUS = 130


@contextmanager
def interrupts_deferred() -> Iterator[None]:
    """Ctrl-C takes effect at the end of the block."""
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return
    received: list[Any] = []
    signal.signal(signal.SIGINT, lambda _, frame: received.append(frame))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if received:
            handler(signal.SIGINT, received[0])


@contextmanager
def starting() -> Iterator[None]:
    """Guards the package's imports, since NumPy and numba cannot be imported a second time.

    They run before the command's first line, so its Ctrl-C is made quiet here.
    """
    program = sys.orig_argv[-len(sys.argv) :][:1]  # the script, or the module after -m
    if [Path(name).stem for name in program] == ["rpcoupling"]:
        sys.excepthook = _end_quietly
    with interrupts_deferred():
        yield


def _end_quietly(kind: type[BaseException], *details: Any) -> None:
    if issubclass(kind, KeyboardInterrupt):
        print("rpcoupling: error: interrupted", file=sys.stderr)
        sys.exit(INTERRUPTED_STATUS)
    sys.__excepthook__(kind, *details)
