"""Read samples as people hold them: arrays, frames, and lists of paths that differ in length."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rpcoupling.arguments import require_memory
from rpcoupling.roughpath.points import FILLS, first_and_increments, read_points
from rpcoupling.roughpath.record import Held, Record
from rpcoupling.roughpath.times import as_dates, read_times
from symbolic.errors import ModelError, one_of, shown


def read_samples(t: Any, points: Any, fill: Any, names: Any) -> Record:
    """The piecewise linear paths through `points`."""
    fill = None if fill is None else one_of("fill", fill, FILLS)
    if hasattr(points, "data_vars"):
        points = _dataset_as_frame(points)
    elif t is None and hasattr(points, "dims") and hasattr(points, "to_pandas"):  # from xarray
        points = [path.to_pandas() for path in points] if points.ndim == 3 else points.to_pandas()
    if (paths := _separate(t, points)) is None:
        record = _read_batch("t", t, "points", _rows_in_order(points), fill)
    else:
        record = _stacked(_read_each(t, paths, fill))
    if names is not None:
        return record._replace(names=_clean_names(names, record.shape[2]))
    is_plain = record.names and _axes(t) == 1 and as_dates("t", t) is None
    return record._replace(names=None) if is_plain else record


def _dataset_as_frame(dataset: Any) -> Any:
    if not 0 < len(dataset.sizes) <= 2:
        raise ModelError(
            f"points is a Dataset over {shown(list(dataset.sizes))}; expected a variable for each "
            "channel, over time, or path and time. Or give one DataArray of (paths, points, d)."
        )
    return dataset.to_dataframe()[list(dataset.data_vars)]


def _level_of_paths(index: Any) -> int:
    """The first of the two, unless its name says that it is time."""
    is_named = [str(name).casefold() in ("t", "time") for name in index.names]
    is_dated = [level.dtype.kind in "mM" for level in index.levels]
    if is_dated == [True, False] and not any(is_named):
        raise ModelError(
            f"points is indexed by {shown(list(index.names))}, with dates first; expected path and "
            "then time. Use .swaplevel(), or name the level of time 't'."
        )
    return int(is_named == [True, False])


def _axes(value: Any) -> int:
    """The number of axes, judged by first entries."""
    axes = 0
    while isinstance(value, list | tuple | range) and axes < 4:
        axes, value = axes + 1, value[0] if value else None
    return axes + getattr(value, "ndim", 0)


def _separate(t: Any, points: Any) -> Sequence[Any] | None:
    """The paths one by one, if they may differ in their times, lengths or labels."""
    if t is None and getattr(getattr(points, "index", None), "nlevels", 1) == 2:
        level = _level_of_paths(points.index)
        groups = points.groupby(level=level, sort=False, dropna=False)
        return [path.droplevel(level) for _, path in groups]
    if _axes(t) == 2 and _axes(points) > 1:
        return [points] if hasattr(points, "iloc") else list(points)
    if isinstance(points, np.ndarray) and points.dtype.kind == "O" and points.ndim == 1:
        points = list(points)
    if not isinstance(points, list | tuple) or not points:
        return None
    # Rows of numbers are one path's points, unless they are series or arrays that cannot be.
    is_scalar = t is None and getattr(points[0], "ndim", None) == 1
    if not is_scalar and _axes(points[0]) != 2:
        return None
    lengths = {len(path) if _axes(path) else None for path in points}
    return points if len(lengths) > 1 or any(hasattr(path, "iloc") for path in points) else None


def _read_each(t: Any, paths: Sequence[Any], fill: str | None) -> list[Record]:
    if (has_rows := _axes(t) == 2) and len(t) != len(paths):
        raise ModelError(
            f"t has {len(t)} rows; expected one row of times, or one for each of the {len(paths)} "
            "paths."
        )
    rows = list(t) if has_rows else None
    shared = None if t is None or has_rows else read_times("t", t)
    longest = max(len(path) if _axes(path) else 0 for path in paths)
    if shared is not None and shared.size != longest:
        raise ModelError(
            f"t has {shared.size} times; expected the {longest} of the longest path, a row of "
            "times for each path, or None."
        )
    records: list[Record] = []
    names = None
    for i, path in enumerate(paths):
        if _axes(path) not in (1, 2):
            raise ModelError(f"points[{i}] is {shown(path)}; expected one path, as (points, d).")
        times = rows[i] if rows else None if shared is None else shared[: len(path) or None]
        path = _in_order(f"points[{i}]", path, names)
        records.append(_read_batch(f"t[{i}]", times, f"points[{i}]", path, fill))
        names = names or (_column_names(path) if hasattr(path, "columns") else None)
    return records


def _rows_in_order(points: Any) -> Any:
    """A list with a series for each point, each put in the order of the first one's labels."""
    if not isinstance(points, list | tuple) or not all(hasattr(row, "iloc") for row in points):
        return points
    labels = list(points[0].index) if points else []
    is_named = len(set(labels)) == len(labels) and all(isinstance(x, str) for x in labels)
    if is_named and all(sorted(map(str, row.index)) == sorted(labels) for row in points):
        return [row[labels] for row in points]
    return points


def _in_order(name: str, path: Any, names: tuple[str, ...] | None) -> Any:
    """A frame with its columns in the order of `names`."""
    own = _column_names(path) if hasattr(path, "columns") else None
    if names is None or own is None or own == names:
        return path
    if sorted(own) != sorted(names) or len(set(own)) < len(own):
        raise ModelError(
            f"{name} has the columns {shown(own)}; expected those of the other paths, "
            f"{shown(names)}. To go by position, give .to_numpy()."
        )
    return path[[path.columns[own.index(column)] for column in names]]


def _column_names(points: Any) -> tuple[str, ...] | None:
    """The labels of a frame's columns or of a series, unless they merely count from 0."""
    if hasattr(points, "columns"):
        labels = list(points.columns)
    else:
        labels = [points.name] if hasattr(points, "iloc") and points.name is not None else []
    return None if labels == list(range(len(labels))) else tuple(map(str, labels))


def _read_batch(t_name: str, t: Any, name: str, value: Any, fill: str | None) -> Record:
    points = read_points(name, value)
    if not points.size:
        raise ModelError(f"{name} has shape {points.shape}; expected at least one point.")
    if t is not None:
        times = read_times(t_name, t)
    elif hasattr(value, "iloc"):
        times = read_times(f"{name}.index", value.index)
    else:
        times = np.arange(float(points.shape[1 if points.ndim == 3 else 0]))
    origin, increments = first_and_increments(name, value, points, times, fill)
    return Record(times, Held(increments, origin=origin), names=_column_names(value))


def _stacked(records: Sequence[Record]) -> Record:
    """Single paths as one batch, in which each rests after its last point."""
    dim, lengths = records[0].shape[2], np.array([record.shape[1] for record in records])
    paths, steps = len(records), int(lengths.max())
    require_memory(
        f"Padding {paths:,} paths to {steps:,} steps",
        paths * steps * (dim + 3),
        "Put paths of like lengths in batches of their own.",
    )
    increments, times = np.zeros((paths, steps, dim)), np.empty((paths, steps + 1))
    origin = np.empty((paths, 1, dim))
    for i, (record, length) in enumerate(zip(records, lengths, strict=True)):
        if record.shape[2] != dim:
            raise ModelError(
                f"points[{i}] has {record.shape[2]} channels; expected the {dim} of points[0]."
            )
        increments[i, :length], origin[i] = record.held.increments[0], record.held.origin
        times[i, :length], times[i, length:] = record.t[:-1], record.t[-1]
    named = {record.names for record in records} - {None}
    held = Held(increments, origin=origin, times=times, lengths=lengths)
    return Record(times[0], held, names=named.pop() if len(named) == 1 else None).settled()


def _clean_names(names: Any, dim: int) -> tuple[str, ...]:
    listed = names.replace(",", " ").split() if isinstance(names, str) else names
    if _axes(listed) != 1 or len(listed) != dim:
        raise ModelError(f"names is {shown(names)}; expected one for each of the {dim} channels.")
    return tuple(map(str, listed))
