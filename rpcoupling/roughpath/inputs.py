"""Turn what users pass to `RoughPath` into clean arrays, or say what is wrong with it."""

from contextlib import suppress
from numbers import Integral
from typing import Any

import numpy as np

from rpcoupling.arguments import Floats, Integers, finite_array
from rpcoupling.roughpath.times import as_dates, read_times
from symbolic.errors import ModelError, shown


def clean_times(t: Any) -> Floats:
    """Two or more times, which may be tied."""
    times = read_times("t", t)
    if times.size < 2:
        raise ModelError(f"t is {shown(t)}; expected two or more times.")
    return times


def clean_grid(t: Any) -> Floats:
    """Two or more times, with no ties."""
    grid = clean_times(t)
    if (ties := np.flatnonzero(grid[1:] == grid[:-1])).size:
        raise ModelError(
            f"t[{ties[0] + 1}] is {grid[ties[0]]}, like the one before; expected increasing times."
        )
    return grid


def clean_increments(value: Any, steps: int) -> Floats:
    """`value` as (paths, steps, d)."""
    return batched("increments", finite_array("increments", value), steps, "step")


def batched(name: str, given: Floats, rows: int, row: str) -> Floats:
    """`given` as (paths, rows, d), where each row belongs to one `row` of the grid."""
    samples = given[:, None] if given.ndim == 1 else given
    samples = samples[None] if samples.ndim == 2 else samples
    if samples.ndim != 3 or samples.shape[1] != rows or not samples.size:
        raise ModelError(
            f"{name} has shape {given.shape}; expected (paths, {rows}, d), or ({rows}, d) for one "
            f"path: a row for each {row} of t. RoughPath takes increments, and "
            "RoughPath.from_points takes positions."
        )
    return samples


def clean_areas(value: Any, increments: Floats) -> Floats:
    """`value` as the (paths, steps, pairs) that go with `increments`."""
    given = finite_array("areas", value)
    paths, steps, dim = increments.shape
    shape = (paths, steps, dim * (dim - 1) // 2)
    if shape not in (given.shape, (1, *given.shape)):
        raise ModelError(
            f"areas has shape {given.shape}; expected {shape}: for each path and step, one area "
            f"for each pair k < l of the {dim} components, in the order 12, 13, ..., 23, ..."
        )
    return given.reshape(shape)


def clean_span(t_span: Any, t: Floats) -> tuple[float, float]:
    """An interval within the grid `t`."""
    if as_dates("t_span", t_span) is not None:
        raise ModelError(
            f"t_span is {shown(t_span)}; expected numbers, as in .t. For dated samples those are "
            "seconds from the first: (date - first) / np.timedelta64(1, 's')."
        )
    span = finite_array("t_span", t_span)
    slack = time_rounding(t)
    if span.shape != (2,) or not t[0] - slack <= span[0] <= span[1] <= t[-1] + slack:
        raise ModelError(
            f"t_span is {shown(t_span)}; expected (s, t) with {t[0]} <= s <= t <= {t[-1]}."
        )
    start, end = np.clip(span, t[0], t[-1])
    return start, end


def time_rounding(t: Floats) -> float:
    """How far apart two computations of the same time of the grid `t` may fall."""
    return 4 * float(np.spacing(max(abs(t[0]), abs(t[-1]))))


def clean_selection(index: Any, paths: int) -> slice | Integers:
    """The one or more paths that `index` picks: a slice if they are a run, which needs no copy."""
    if isinstance(index, Integral) and not isinstance(index, bool):
        if not -paths <= int(index) < paths:
            raise IndexError(f"The index is {index}; expected one of the {paths} paths.")
        return slice(int(index), int(index) + 1 or None)
    with suppress(IndexError, TypeError, ValueError):
        if isinstance(index, slice) and index.step in (None, 1) and range(paths)[index]:
            return index
        if not isinstance(index, tuple):
            rows = np.arange(paths)[index]
            if rows.ndim == 1 and rows.size:
                return rows
    raise ModelError(
        f"The index is {shown(index)}; expected a number, a slice, a list or a mask that picks at "
        f"least one of the {paths} paths. For steps or components, index `.increments`."
    )


def require_finite(what: str, result: Floats) -> Floats:
    """`result`, unless it has overflowed."""
    if not np.isfinite(result).all():
        raise ModelError(f"{what} is too large for float64. Scale the path down.")
    return result
