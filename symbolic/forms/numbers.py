"""Read the numbers of a table or an array."""

import datetime
from typing import Any

import numpy as np

from symbolic.errors import ModelError, shown

_DATES = (datetime.date, datetime.time, datetime.timedelta, np.datetime64, np.timedelta64)


def finite_numbers(what: str, given: Any, dtype: type = float) -> Any:
    """A fresh array of `dtype`, which is float or complex."""
    try:
        array = np.asarray(given)
        kinds = set(map(type, array.flat)) if array.dtype.kind == "O" else {array.dtype.type}
        is_dated = any(issubclass(kind, _DATES) for kind in kinds)
        if array.dtype.kind not in "biufO" + "c" * (dtype is complex) and not is_dated:
            raise TypeError
        array = array if is_dated else np.array(array, dtype=dtype, order="C")
    except (TypeError, ValueError, OverflowError):
        kind = "real numbers" if dtype is float else "numbers"
        raise ModelError(
            f"{what} is {shown(given)}; expected {kind}, in rows of equal length."
        ) from None
    if is_dated:
        raise ModelError(
            f"{what} holds dates or durations; expected numbers in the model's unit of time. Count "
            "years with (dates - start) / timedelta(days=365.25), or seconds likewise."
        )
    is_masked = np.ma.getmaskarray(given) if np.ma.is_masked(given) else False
    if (is_bad := ~np.isfinite(array) | is_masked).any():
        index = np.argwhere(is_bad)[0].tolist()
        value = "masked" if np.isfinite(array[tuple(index)]) else array[tuple(index)]
        raise ModelError(f"{what}{index or ''} is {value}; expected a finite number.")
    return array
