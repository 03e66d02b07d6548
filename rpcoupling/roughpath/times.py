"""Read the times of samples: numbers, whole numbers too large for floats, dates and durations."""

import datetime
from typing import Any

import numpy as np

from rpcoupling.arguments import Floats, finite_array, masked_index
from symbolic.errors import ModelError, shown

EXACT_INTEGERS = 2**53

_DATES = (datetime.date, datetime.timedelta, np.datetime64, np.timedelta64)
_SECONDS = {"W": 604_800, "D": 86_400, "h": 3600, "m": 60, "s": 1}
_FRACTIONS = {"ms": 1, "us": 2, "ns": 3, "ps": 4, "fs": 5, "as": 6}  # in powers of 1000
_STEP_ROUNDING = 1e-6  # as a share of the step


def read_times(name: str, value: Any) -> Floats:
    """One or more times that never fall. Dates and durations become seconds from the first."""
    if (dates := as_dates(name, value)) is not None:
        return _seconds(name, dates)
    try:
        times = finite_array(name, value)
    except ModelError as error:
        is_text = not isinstance(value, str) and isinstance(_first(value), str)
        advice = " Turn text into dates with np.datetime64 or pd.to_datetime." if is_text else ""
        raise ModelError(f"{error}{advice}") from None
    _require_row(name, times)
    if max(abs(times[0]), abs(times[-1])) >= EXACT_INTEGERS and not is_float64(value):
        exact = exact_numbers(value)
        if (exact != times.astype(object)).any():
            return _from_the_first(name, exact)
    _require_order(name, times)
    return times


def is_float64(value: Any) -> bool:
    return getattr(value, "dtype", None) == np.float64


def exact_numbers(value: Any) -> Any:
    """An array of Python's own numbers, whose integers subtract without rounding or wrapping."""
    given = value.astype(object) if hasattr(value, "iloc") else value
    as_python = np.frompyfunc(lambda x: int(x) if int(x) == x else float(x), 1, 1)
    return as_python(np.array(given, dtype=object))


def _from_the_first(name: str, exact: Any) -> Floats:
    _require_order(name, exact)
    times, steps = (exact - exact[0]).astype(float), np.diff(exact).astype(float)
    if (rounded := np.flatnonzero(abs(np.diff(times) - steps) > _STEP_ROUNDING * steps)).size:
        i = rounded[0]
        raise ModelError(
            f"{name}[{i + 1}] is {exact[i + 1]}, after {exact[i]}: a step that floats cannot hold "
            "so far from the first time. Give the times as datetime64, or as floats to round them."
        )
    return times


def as_dates(name: str, value: Any) -> Any:
    """`value` as an array of datetime64 in UTC or of timedelta64; None if it holds neither."""
    dtype = getattr(value, "dtype", None)
    if str(dtype).startswith("period"):
        return as_dates(name, getattr(value, "array", value).to_timestamp())
    if hasattr(dtype, "tz"):
        return np.asarray(value, dtype=f"datetime64[{getattr(dtype, 'unit', 'ns')}]")
    is_numpy = isinstance(dtype, np.dtype) and dtype.kind in "mM"
    if not is_numpy and not isinstance(_first(value), _DATES):
        return None
    if (index := masked_index(value)) is not None:
        raise ModelError(f"{name}{list(index)} is masked; expected a time for every sample.")
    return np.asarray(value) if is_numpy else _from_objects(name, list(value))


def _first(value: Any) -> Any:
    try:
        return next(iter(value), None) if hasattr(value, "__len__") else None
    except TypeError:  # an array with no axes
        return None


def _from_objects(name: str, objects: list[Any]) -> Any:
    dates, forms = [], set()
    for i, given in enumerate(objects):
        if not isinstance(given, _DATES) or given != given:
            raise ModelError(f"{name}[{i}] is {shown(given)}; expected a time like the others.")
        offset = given.utcoffset() if isinstance(given, datetime.datetime) else None
        date: Any
        if hasattr(given, "to_numpy"):  # from pandas, in UTC and with its nanoseconds
            date = given.to_numpy()
        elif isinstance(given, datetime.timedelta | np.timedelta64):
            date = np.timedelta64(given)
        elif isinstance(given, datetime.datetime) and offset is not None:
            # Python subtracts two times of one zone by the wall clock, which misses its changes.
            date = np.datetime64(given.replace(tzinfo=None) - offset)
        else:
            date = np.datetime64(given)
        dates.append(date)
        forms.add((date.dtype.kind, offset is None))
        if len(forms) > 1:
            raise ModelError(
                f"{name}[{i}] is {shown(given)}, after {shown(objects[0])}; expected dates that "
                "all have a time zone, dates that have none, or durations."
            )
    return np.array(dates)


def _seconds(name: str, dates: Any) -> Floats:
    _require_row(name, dates)
    if (missing := np.flatnonzero(np.isnat(dates))).size:
        raise ModelError(f"{name}[{missing[0]}] is NaT; expected a time for every sample.")
    unit, count = np.datetime_data(dates.dtype)
    if unit in ("Y", "M", "generic"):
        if dates.dtype.kind == "m":
            raise ModelError(f"{name} is {shown(dates)}; expected durations of a fixed length.")
        dates, unit, count = dates.astype("datetime64[D]"), "D", 1
    _require_order(name, dates)
    ticks = dates.astype(np.int64).view(np.uint64)  # so that no span is too long to subtract
    elapsed = (ticks - ticks[0]).astype(float) * count
    return elapsed * _SECONDS[unit] if unit in _SECONDS else elapsed / 1000.0 ** _FRACTIONS[unit]


def _require_row(name: str, times: Any) -> None:
    if times.ndim != 1 or not times.size:
        raise ModelError(f"{name} has shape {times.shape}; expected one row of times.")


def _require_order(name: str, times: Any) -> None:
    if (falls := np.flatnonzero(times[1:] < times[:-1])).size:
        i = falls[0]
        advice = ", and give local times their time zone" if times.dtype.kind == "M" else ""
        raise ModelError(
            f"{name}[{i + 1}] is {times[i + 1]}, after {name}[{i}] = {times[i]}; expected "
            f"increasing or tied times. Sort the samples with a stable sort{advice}."
        )
