"""A progress bar that costs nothing unless a run turns out to be long."""

import sys
import threading
import time
from functools import cache
from typing import Any

from symbolic.errors import ModelError, shown

_QUIET_SECONDS = 2.0


class Progress:
    """Shown at once if `wanted` is True, never if False, and if None once someone is waiting."""

    def __init__(self, wanted: Any, total: int | None, unit: str) -> None:
        if wanted not in (None, True, False):
            raise ModelError(f"progress is {shown(wanted)}; expected True, False or None.")
        self._is_wanted = wanted
        self._due = time.monotonic() + (0.0 if wanted else _QUIET_SECONDS)
        self._total, self._unit, self._done = total, unit, 0
        self._bar: Any = None
        self._lock = threading.Lock()

    def add(self, work: int) -> None:
        with self._lock:
            self._done += work
            if time.monotonic() < self._due:
                return
            if self._is_wanted is None:
                self._is_wanted = _is_watched()
            if not self._is_wanted:
                return
            if self._bar is None:
                self._bar = _bar_class()(
                    total=self._total, initial=self._done, unit=f" {self._unit}", unit_scale=True
                )
            self._bar.update(self._done - self._bar.n)

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._is_wanted = False
            if self._bar is not None:
                self._bar.close()


def _is_watched() -> bool:
    try:
        return "ipykernel" in sys.modules or sys.stderr.isatty()
    except (AttributeError, ValueError):  # it is missing, a mere writer, or closed
        return False


@cache
def _bar_class() -> Any:
    """tqdm's own lock fixes multiprocessing's start method, and its monitor outlives the bar."""
    from tqdm import tqdm

    class Bar(tqdm):
        monitor_interval = 0

    Bar.set_lock(threading.RLock())
    return Bar
