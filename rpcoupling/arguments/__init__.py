"""Checks on numerical arguments, and on the memory that a result would take."""

import datetime
import math
from collections.abc import Sequence
from itertools import pairwise
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rpcoupling.arguments.machine import available_memory
from symbolic.errors import ModelError, shown

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

_EXACT_INTEGERS = 2**53
_HARMLESS_ROUNDING = 1e-9  # as a share of the gap between two times
_DATES = (datetime.date, datetime.time, datetime.timedelta, np.datetime64, np.timedelta64)
_PLAIN = frozenset((float, int, np.float64))
_FEW = 32


def finite_array(name: str, value: Any) -> Floats:
    """A fresh C-ordered float64 copy of `value`, which must hold finite real numbers."""
    if plain_row(value) is not None:
        return np.array(value, dtype=np.float64)
    array = _real_array(name, value)
    if not np.isfinite(array).all():
        index = tuple(int(i) for i in np.argwhere(~np.isfinite(array))[0])
        raise ModelError(f"{_place(name, index)} is {array[index]}; expected a finite number.")
    return array


def plain_row(value: Any) -> Sequence[float] | None:
    """The numbers of `value`, if it is one plain number or a short row of them."""
    if type(value) is np.ndarray and value.ndim == 1 and value.size <= _FEW:
        value = value.tolist() if value.dtype.kind in "if" else None
    row = value if type(value) in (list, tuple) else (value,)
    return row if are_plain_numbers(row) else None


def are_plain_numbers(values: Any) -> bool:
    """Whether these are a few floats or ints, which NumPy's slower checks would pass."""
    return len(values) <= _FEW and all(
        type(value) in _PLAIN and abs(value) < _EXACT_INTEGERS for value in values
    )


def finite_times(name: str, value: Any, length: float = math.inf) -> Floats:
    """A `finite_array` of times, in a span of `length`. Rounding must not change their gaps."""
    try:
        times = finite_array(name, value)
    except ModelError:
        if not _holds_dates(value):
            raise
        raise ModelError(
            f"{name} is {shown(value)}; expected numbers in the model's unit of time, and no dates "
            "or durations. Count years with (date - start) / timedelta(days=365.25), or seconds "
            "with (date - start) / timedelta(seconds=1); for NumPy's dates, divide by "
            "np.timedelta64(1, 's')."
        ) from None
    if times.size and np.abs(times).max() >= _EXACT_INTEGERS:
        given = np.asarray(value, dtype=object).ravel()
        exact = [int(time) if isinstance(time, Integral) else float(time) for time in given]
        gap = min([length, *(b - a for a, b in pairwise(sorted(set(exact))))])
        for time in exact:
            if abs(int(time) - int(float(time))) > _HARMLESS_ROUNDING * gap:
                raise ModelError(
                    f"{name} holds {time}, which a float rounds to {float(time):.0f}; expected "
                    "times that floats can hold. Subtract the first time from each."
                )
    return times


def positive_number(name: str, value: Any) -> float:
    """`value` as a finite float above zero."""
    if type(value) is float and 0 < value < math.inf:
        return value
    array = finite_array(name, value)
    if array.ndim or array <= 0 or isinstance(value, bool):
        raise ModelError(f"{name} is {shown(value)}; expected one number above zero.")
    return float(array)


def require_memory(what: str, floats: int, remedy: str) -> None:
    """Refuse `what` at once if its `floats` float64 values would not fit in memory."""
    if floats < 2**22:
        return
    limit = available_memory()
    if 8 * floats > limit:
        raise ModelError(
            f"{what} would take {_size(8 * floats)}, and {_size(limit)} of memory is "
            f"available. {remedy}"
        )


def masked_index(value: Any) -> tuple[int, ...] | None:
    """Where the first masked value is, in an array or in lists of them. NumPy drops their masks."""
    if isinstance(value, np.ma.MaskedArray):
        found = np.argwhere(np.atleast_1d(np.ma.getmaskarray(value)))
        return tuple(found[0].tolist()[: value.ndim]) if len(found) else None
    is_nested = isinstance(value, list | tuple) or (
        isinstance(value, np.ndarray) and value.dtype.kind == "O" and value.ndim
    )
    if is_nested and not _PLAIN.issuperset(map(type, value)):
        for position, entry in enumerate(value):
            if (index := masked_index(entry)) is not None:
                return position, *index
    return None


def _real_array(name: str, value: Any) -> Floats:
    try:
        if (index := masked_index(value)) is None:
            given = np.asarray(value)
            if given.dtype.kind not in "biufO" or value is None:
                raise TypeError
            if given.dtype.kind == "O" and _holds_dates(given):
                raise TypeError
            return np.array(given, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError, RecursionError):
        raise ModelError(
            f"{name} is {shown(value)}; expected real numbers, in rows of equal length."
        ) from None
    raise ModelError(
        f"{_place(name, index)} is masked; expected real numbers. Fill it in, or leave it out."
    )


def _holds_dates(value: Any) -> bool:
    try:
        given = np.asarray(value)
    except (TypeError, ValueError):
        return False
    if given.dtype.kind != "O":
        return given.dtype.kind in "mM"
    return any(issubclass(kind, _DATES) for kind in set(map(type, given.flat)))


def _place(name: str, index: tuple[int, ...]) -> str:
    return f"{name}{list(index)}" if index else name


def _size(size: int) -> str:
    if size < 10**9:
        return f"{size / 1e6:.0f} MB"
    return f"{size / 1e9:,.1f} GB" if size < 10**18 else f"10^{math.log10(size) - 9:.0f} GB"
