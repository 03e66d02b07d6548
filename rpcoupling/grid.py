"""Time grids, and the points of them at which states are saved."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from rpcoupling.arguments import (
    Floats,
    Integers,
    finite_times,
    plain_row,
    positive_number,
    require_memory,
)
from symbolic.errors import ModelError, shown, whole_number

MOST_STEPS = 2**32 - 1  # a step's index is one word of the generator's counter


class Span(NamedTuple):
    """One that was checked."""

    start: float
    end: float


@dataclass(frozen=True, eq=False)
class Grid:
    """Regular steps of `spacing`, the last of which may be short, split at `inserted` times.

    Times are computed when they are asked for, so a grid's memory does not grow with its steps.
    """

    start: float
    end: float
    regular_steps: int
    spacing: float
    inserted: Floats = field(default_factory=lambda: np.empty(0))

    @classmethod
    def regular(cls, t_span: Any, steps: Any, dt: Any = None) -> "Grid":
        start, end = read_span(t_span)
        if (steps is None) == (dt is None):
            came = "Neither steps nor dt is" if dt is None else "Both steps and dt are"
            raise ModelError(f"{came} given; expected one of them, such as steps=256.")
        if dt is None:
            count = whole_number("steps", steps)
            spacing = (end - start) / min(count, 2 * MOST_STEPS)
        else:
            spacing = positive_number("dt", dt)
            length = end - start - _rounding(start, end)
            count = max(1, math.ceil(min(length / spacing, 2 * MOST_STEPS)))
        if count > MOST_STEPS or spacing < 4 * _rounding(start, end):
            raise ModelError(
                f"The steps are too many or too short for t_span {(start, end)}; expected at most "
                f"{MOST_STEPS:,}, each longer than {4 * _rounding(start, end):.1e}. "
                "Take fewer steps, or start time nearer to 0."
            )
        return cls(start, end, count, spacing)

    @classmethod
    def through(cls, times: Floats) -> "Grid":
        """The grid of these increasing times."""
        start, end = float(times[0]), float(times[-1])
        return cls(start, end, 1, end - start, np.array(times[1:-1]))

    @property
    def steps(self) -> int:
        return self.regular_steps + len(self.inserted)

    @property
    def longest_step(self) -> float:
        return (
            float(np.diff(self.times()).max())
            if len(self.inserted)
            else min(self.spacing, self.end - self.start)
        )

    def at(self, points: Integers) -> Floats:
        """The times of the points with these indices."""
        if not len(self.inserted):
            return self._regular_times(points)
        inserted_before = np.searchsorted(self.inserted_points, points)
        times = self._regular_times(points - inserted_before)
        following = np.minimum(inserted_before, len(self.inserted) - 1)
        is_inserted = self.inserted_points[following] == points
        times[is_inserted] = self.inserted[following[is_inserted]]
        return times

    def times(self) -> Floats:
        require_memory("The time grid", 4 * self.steps, "Take fewer steps.")
        if len(self.inserted):
            return self.at(np.arange(self.steps + 1))
        times = np.arange(self.steps + 1.0)
        times *= self.spacing
        times += self.start
        times[-1] = self.end
        return times

    def find(self, times: Floats) -> Integers:
        """The index of the point at each time, to rounding, or -1 if there is none."""
        after = self._regular_before(times) + np.searchsorted(self.inserted, times)
        before, after = np.clip(after - 1, 0, self.steps), np.clip(after, 0, self.steps)
        is_earlier = times - self.at(before) < self.at(after) - times
        nearest = np.where(is_earlier, before, after)
        is_close = abs(self.at(nearest) - times) <= _rounding(self.start, self.end)
        return np.where(is_close, nearest, -1)

    def including(self, times: Floats) -> "Grid":
        """This grid, with its steps split at those of `times` that it lacks."""
        if not len(times):
            return self
        return replace(self, inserted=np.union1d(self.inserted, times[self.find(times) < 0]))

    def distinct(self, times: Floats) -> Floats:
        """Those of `times` that are inside the span, in order, and each once to rounding."""
        times = np.sort(times[(times > self.start) & (times < self.end)])
        return times[np.diff(times, prepend=self.start) > _rounding(self.start, self.end)]

    def split(self, parts: int) -> "Grid":
        """This grid, with each step split into so many equal ones."""
        points = np.arange(self.steps + 1)
        return Grid.through(
            np.interp(np.arange(self.steps * parts + 1) / parts, points, self.times())
        )

    def _regular_times(self, indices: Integers) -> Floats:
        return np.where(indices < self.regular_steps, self.start + indices * self.spacing, self.end)

    def _regular_before(self, times: Floats) -> Integers:
        count = np.ceil((times - self.start) / self.spacing).astype(np.int64)
        return np.clip(count, 1, self.regular_steps)

    @cached_property
    def inserted_points(self) -> Integers:
        return self._regular_before(self.inserted) + np.arange(len(self.inserted))


@dataclass(frozen=True, eq=False)
class Schedule:
    """A grid, and the indices of its points at which states are saved. None stands for all."""

    grid: Grid
    points: Integers | None = None
    given_times: Floats | None = None
    #: Whether `points` are all those of the grid that was asked for.
    was_split: bool = False

    @property
    def saves_all(self) -> bool:
        return self.points is None or self.was_split

    @classmethod
    def read(cls, grid: Grid, save: Any, *, may_split: bool = True) -> "Schedule":
        if isinstance(save, str) and save in ("all", "final"):
            return (
                cls(grid)
                if save == "all"
                else cls(grid, np.array([grid.steps]), np.array([grid.end]))
            )
        times = _read_saved_times(save, grid)
        grid = grid.including(times) if may_split else grid
        points = grid.find(times)
        if (points < 0).any():
            raise ModelError(
                f"save holds {times[points < 0][0]}, which is not on the driver's grid; expected "
                "times from driver.t, since values are never interpolated."
            )
        if (np.diff(points) == 0).any():
            raise ModelError(f"save is {shown(save)}, with one time twice; expected each once.")
        return cls(grid, points, times)

    def split_at(self, times: Floats) -> "Schedule":
        """The same saved times, on a grid that has `times` too."""
        if (grid := self.grid.including(times)).steps == self.grid.steps:
            return self
        saved = self.times()
        return Schedule(grid, grid.find(saved), saved, self.saves_all)

    @property
    def size(self) -> int:
        return self.grid.steps + 1 if self.points is None else len(self.points)

    def times(self) -> Floats:
        return self.grid.times() if self.given_times is None else self.given_times.copy()

    def slots(self, points: Integers) -> Integers:
        """For each grid point, where among the saved times it is kept, or -1."""
        if self.points is None:
            return points
        slots = np.minimum(np.searchsorted(self.points, points), len(self.points) - 1)
        return np.where(self.points[slots] == points, slots, -1)


def even_grid(t_span: Any, steps: Any) -> Floats:
    """The `steps + 1` evenly spaced times of `t_span`."""
    return Grid.regular(t_span, steps).times()


def read_span(t_span: Any) -> Span:
    if type(t_span) is Span:
        return t_span
    if (row := plain_row(t_span)) and len(row) == 2 and row[0] < row[1]:
        return Span(float(row[0]), float(row[1]))
    span = finite_times("t_span", t_span)
    if span.shape != (2,) or not 0 < float(span[1]) - float(span[0]) < math.inf:
        raise ModelError(
            f"t_span is {shown(t_span)}; expected (start, end) with start < end, such as (0, 1). "
            "Times to save go in save=."
        )
    return Span(float(span[0]), float(span[1]))


def _read_saved_times(save: Any, grid: Grid) -> Floats:
    expected = "expected 'all', 'final', or a list of increasing times"
    if isinstance(save, str | bool) or save is None:
        raise ModelError(f"save is {shown(save)}; {expected}.")
    times = np.atleast_1d(finite_times("save", save, grid.end - grid.start))
    if times.ndim != 1 or not times.size or (np.diff(times) < 0).any():
        raise ModelError(f"save is {shown(save)}; {expected}.")
    margin = _rounding(grid.start, grid.end)
    if (outside := (times < grid.start - margin) | (times > grid.end + margin)).any():
        raise ModelError(
            f"save holds {times[outside][0]}; expected times from {grid.start} to {grid.end}."
        )
    return times


def _rounding(start: float, end: float) -> float:
    """Times closer than this are one time, written in two ways."""
    return 8 * math.ulp(max(abs(start), abs(end)))
