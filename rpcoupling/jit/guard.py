"""Let one thread compile at a time, undisturbed by Ctrl-C and by forks."""

import gc
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pkgutil import resolve_name
from typing import Any

from rpcoupling.jit.interrupts import interrupts_deferred


def _lock_named(name: str) -> Any:
    """Another library's private lock, or one of our own if it has moved."""
    try:
        return resolve_name(name)
    except (ImportError, AttributeError):
        return threading.RLock()


_COMPILER_LOCK = _lock_named("numba.core.compiler_lock:global_compiler_lock")
_LLVM_LOCK = _lock_named("llvmlite.binding.ffi:lib._lock")


@contextmanager
def compiling() -> Iterator[None]:
    """Guards a compilation. It may be nested.

    Ctrl-C waits for its end, since LLVM's callbacks swallow exceptions and leave locks held.
    Garbage collection waits too, since it took a tenth of the time.
    """
    with interrupts_deferred(), _COMPILER_LOCK:
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            yield
        finally:
            if was_collecting:
                gc.enable()


def _hold_across_forks(lock: Any) -> None:
    """A child has none of its parent's other threads, so it could never get a lock of theirs."""

    def release() -> None:
        lock.__exit__(None, None, None)

    os.register_at_fork(before=lock.__enter__, after_in_parent=release, after_in_child=release)


if hasattr(os, "register_at_fork"):
    _hold_across_forks(_LLVM_LOCK)
    _hold_across_forks(_COMPILER_LOCK)  # the last registered is taken first
