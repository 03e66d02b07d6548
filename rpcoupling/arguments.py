"""Checks on numerical arguments, and on the memory that a result would take."""

import math
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from numpy.typing import NDArray

from symbolic.errors import ModelError, shown

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def finite_array(name: str, value: Any) -> Floats:
    """A fresh C-ordered float64 copy of `value`, which must hold finite real numbers."""
    try:
        given = np.asarray(value)
        if given.dtype.kind not in "biufO" or value is None or np.ma.is_masked(value):
            raise TypeError
        array = np.array(given, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        raise ModelError(
            f"{name} is {shown(value)}; expected real numbers, in rows of equal length."
        ) from None
    if not np.isfinite(array).all():
        index = tuple(int(i) for i in np.argwhere(~np.isfinite(array))[0])
        where = f"{name}{list(index)}" if index else name
        raise ModelError(f"{where} is {array[index]}; expected a finite number.")
    return array


def positive_number(name: str, value: Any) -> float:
    """`value` as a finite float above zero."""
    array = finite_array(name, value)
    if array.ndim or array <= 0 or isinstance(value, bool):
        raise ModelError(f"{name} is {shown(value)}; expected one number above zero.")
    return float(array)


def require_memory(what: str, floats: int, remedy: str) -> None:
    """Refuse `what` at once if its `floats` float64 values would not fit in memory."""
    if floats < 2**24:
        return
    limit = _memory_limit()
    if 8 * floats > limit:
        raise ModelError(
            f"{what} would take {_gigabytes(8 * floats)}, and {_gigabytes(limit)} of memory is "
            f"available. {remedy}"
        )


def _memory_limit() -> int:
    limit = int(psutil.virtual_memory().available)
    for file in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limit = min(limit, int(Path(file).read_text()))
    return limit


def _gigabytes(size: int) -> str:
    return f"{size / 1e9:,.1f} GB" if size < 10**18 else f"10^{math.log10(size) - 9:.0f} GB"
