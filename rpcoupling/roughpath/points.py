"""Turn points into increments: exactly for large integers, and across gaps as asked."""

from typing import Any

import numpy as np

from rpcoupling.arguments import Floats, masked_index
from rpcoupling.jit.cache import kernel
from rpcoupling.roughpath.inputs import batched, require_finite
from rpcoupling.roughpath.times import EXACT_INTEGERS, exact_numbers, is_float64
from symbolic.errors import ModelError, shown

FILLS = ("linear", "previous")


def read_points(name: str, value: Any) -> Floats:
    """`value` as floats, with NaN for each missing value. Plain floats are not copied."""
    try:
        given = np.asarray(_with_gaps(value))
        kinds = {kind.__name__ for kind in map(type, given.flat)} if given.dtype == object else ()
        is_dated = "datetime64" in kinds or "timedelta64" in kinds
        if given.dtype.kind not in "biufO" or is_dated or not given.ndim:
            raise TypeError
        if "NAType" in kinds:
            given = np.frompyfunc(_none_for_na, 1, 1)(given)
        return np.ascontiguousarray(given, dtype=np.float64)
    except (TypeError, ValueError, OverflowError, RecursionError):
        advice = (
            "Drop the columns that hold other things, and make the times its index."
            if hasattr(value, "columns")
            else "Paths of unequal lengths go in a list, each as (points, d)."
        )
        raise ModelError(
            f"{name} is {shown(value)}; expected real numbers, in rows of equal length. {advice}"
        ) from None


def _none_for_na(value: Any) -> Any:
    """pandas' NA, which is known by its name so that pandas need not be imported."""
    return None if type(value).__name__ == "NAType" else value


def _with_gaps(value: Any) -> Any:
    """`value` with NaN in place of its masked values, and with its integers still whole."""
    if isinstance(value, np.ma.MaskedArray):
        numbers = value.data.astype(object) if value.dtype.kind in "iu" else value.data
        return np.where(np.ma.getmaskarray(value), np.nan, numbers)[()]
    if isinstance(value, list | tuple) and masked_index(value) is not None:
        return [_with_gaps(part) for part in value]
    return value


def first_and_increments(
    name: str, value: Any, points: Floats, t: Floats, fill: str | None
) -> tuple[Floats, Floats]:
    """Of `value`, which `read_points` made into `points`: (paths, 1, d) and (paths, steps, d)."""
    samples = batched(name, points, t.size, "time")
    paths, _, dim = samples.shape
    increments = np.empty((paths, t.size - 1, dim))
    flat = samples.reshape(paths, -1)
    flat.setflags(write=False)  # so that one compiled form serves every input
    if _subtract_if_ordinary(flat, dim, increments.reshape(paths, -1)):
        return samples[:, :1].copy(), increments
    _refuse_bad_points(name, value, points, fill)
    numbers = samples
    if not is_float64(value) and (abs(samples) >= EXACT_INTEGERS).any():
        given = np.array(value.astype(object) if hasattr(value, "iloc") else _with_gaps(value), "O")
        numbers = exact_numbers(np.where(np.isnan(points), 0, given)).reshape(samples.shape)
    first, increments = _across_gaps(numbers, np.isnan(samples), t, fill)
    return first, require_finite("An increment", increments)


@kernel
def _subtract_if_ordinary(flat: Floats, dim: int, increments: Floats) -> bool:
    """Take differences, and say whether every point is a number below the first inexact integer."""
    unusual = 0
    for path in range(len(flat)):
        earlier, later, out = flat[path], flat[path, dim:], increments[path]
        for i in range(dim):
            unusual |= not abs(earlier[i]) < EXACT_INTEGERS
        for i in range(out.size):
            out[i] = later[i] - earlier[i]
            unusual |= not abs(later[i]) < EXACT_INTEGERS
    return not unusual


def _refuse_bad_points(name: str, value: Any, points: Floats, fill: str | None) -> None:
    is_bad = np.isinf(points) if fill else ~np.isfinite(points)
    if is_bad.any():
        index = tuple(np.argwhere(is_bad)[0].tolist())
        found = "masked" if index == masked_index(value) else points[index]
        remedy = (
            "a finite number."
            if np.isinf(points[index])
            else "a number. To fill gaps, pass fill='linear', which interpolates in time, or "
            "fill='previous', which holds the last value."
        )
        raise ModelError(
            f"{name}{list(index)} is {found}{_labels(value, index)}; expected {remedy}"
        )
    is_empty = np.isnan(points).all(axis=max(points.ndim - 2, 0), keepdims=True)
    if is_empty.any():
        place = [*map(str, np.argwhere(is_empty)[0])]
        place[max(points.ndim - 2, 0)] = ":"
        raise ModelError(
            f"{name}[{', '.join(place)}] is missing throughout; expected a value to fill it from."
        )


def _labels(value: Any, index: tuple[int, ...]) -> str:
    if not hasattr(value, "iloc"):
        return ""
    column = f" in column {shown(value.columns[index[1]])}" if len(index) > 1 else ""
    return f", at {value.index[index[0]]}{column}"


def _across_gaps(numbers: Any, is_gap: Any, t: Floats, fill: str | None) -> tuple[Floats, Floats]:
    """Share the move between each two known values among the steps that part them.

    Before its first known value and after its last, a channel rests.
    """
    place = np.arange(t.size)[:, None]
    before = np.maximum.accumulate(np.where(is_gap, -1, place), axis=1)
    after = np.minimum.accumulate(np.where(is_gap, t.size, place)[:, ::-1], axis=1)[:, ::-1]
    before, after = np.where(before < 0, after, before), np.where(after == t.size, before, after)
    start, end = before[:, :-1], after[:, 1:]
    with np.errstate(over="ignore", invalid="ignore"):
        moves = np.take_along_axis(numbers, end, 1) - np.take_along_axis(numbers, start, 1)
        shares = (~is_gap[:, 1:]).astype(float)
        if fill == "linear":
            length = t[end] - t[start]
            np.divide(np.diff(t)[:, None], length, out=shares, where=length > 0)
        increments = np.multiply(moves.astype(float), shares, order="C")
    return np.take_along_axis(numbers, after[:, :1], 1).astype(float), increments
