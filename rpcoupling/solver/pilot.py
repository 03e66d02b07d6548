"""A few trial paths on a grid and on its halved steps, under one noise: what halving changes.

NumPy draws the noise, and the run's own program takes it as a driver, so nothing is compiled. It is
the same noise for every seed, so that what follows from a pilot depends on the request alone.
"""

import math
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rpcoupling.arguments import Floats, Integers
from rpcoupling.grid import Grid, Schedule
from rpcoupling.noise.halves import powers, unit_noise
from rpcoupling.solver.job import Job
from rpcoupling.solver.tolerance import Tolerance
from symbolic.model.events import Arrival, Extreme
from symbolic.model.record import Model

FEWEST_PATHS = 32
MOMENTS = ("mean", "standard deviation")

#: Shares of a span at which to take a state's size. No season has its zeros at them all.
LANDMARKS = np.array([0.382, 0.729, 1.0])

_MOST_VALUES_AT_ONCE, _VECTOR = 2**15, 16
_NO_SPREAD = 1e-9  # of a state's size
_TINY, _NUDGE = 1e-10, 1e-6  # of the largest state, and of the span


class Halving(NamedTuple):
    """`change` and its standard `error` are (moments, times, states), as shares of `spread`."""

    change: Floats
    error: Floats
    #: For each time and state: its standard deviation, or its size if it `is_fixed`.
    spread: Floats
    is_fixed: NDArray[np.bool_]
    #: The paths that failed on either grid, and were left out.
    failed: int


def work_a_path_step(job: Job) -> int:
    """For one step of the grid, its two halves, and their noise."""
    return 3 * job.work_a_step + 200 * len(job.problem.program.words)


def steps_in_small_memory(job: Job) -> int:
    """A pilot holds the noise of some paths at a time, and more steps than this take megabytes."""
    return _MOST_VALUES_AT_ONCE // (_VECTOR * max(1, len(job.problem.program.words)))


@np.errstate(over="ignore", invalid="ignore")
def halving(model: Model, job: Job, points: Integers, paths: int, floor: float) -> Halving | None:
    """At these increasing `points` of the job's grid; None if most paths fail.

    A spread counts as at least `floor` times the state's largest.
    """
    x = _solved(job, points, paths)
    is_kept = np.isfinite(x).all(axis=(0, 2, 3)) if math.isnan(x[:, :, -1].sum()) else slice(None)
    if 2 * (count := (x := x[:, is_kept]).shape[1]) < paths:
        return None
    unit = abs(x).max(axis=(0, 1, 2))
    if (is_tiny := (unit > 0) & (unit < _TINY * unit.max())).any():
        # It may be in small units of its own. If it is mere rounding, any nudge changes it wholly.
        nudged = _solved(job, points, paths, 1 - _NUDGE)[:, is_kept]
        x *= ~(is_tiny & (abs(nudged - x).max(axis=(0, 1, 2)) > 1000 * _NUDGE * unit))
    unit[unit == 0] = 1
    x /= unit  # so that no square leaves the range of floats
    means = x.sum(axis=1) / count
    squares = np.square(x - means[:, None])
    deviations = np.sqrt(squares.sum(axis=1) / count)
    both = deviations[0] + deviations[1]
    terms = np.array([x[1] - x[0], (squares[1] - squares[0]) / np.where(both > 0, both, 1)])
    change = terms.sum(axis=1) / count
    error = np.sqrt(np.square(terms - change[:, None]).sum(axis=1) / (count * (count - 1)))

    sizes = abs(means[1]) + deviations[1]
    is_fixed = (deviations[1] <= _NO_SPREAD * sizes) | _unshaken(model)
    spread = np.where(
        is_fixed,
        np.maximum(sizes, floor * np.maximum(sizes.max(axis=0), _start_sizes(job) / unit)),
        np.maximum(deviations[1], floor * deviations[1].max(axis=0)),
    )
    spread[spread == 0] = 1
    return Halving(change / spread, error / spread, spread * unit, is_fixed, paths - count)


def _start_sizes(job: Job) -> Floats:
    """A running extreme starts from the largest float, which is no size of its own."""
    sizes = abs(job.problem.starts[0])
    return sizes * (sizes < np.finfo(float).max)


@lru_cache(maxsize=64)
def _unshaken(model: Model) -> NDArray[np.bool_]:
    """The states that no noise reaches. Any spread that they show is the solver's own."""
    shaken = {x for column in model.columns for x in column.rates}
    if any(isinstance(e, Arrival) or (shaken and not isinstance(e, Extreme)) for e in model.events):
        return np.zeros(len(model.state), bool)
    uses = dict(model.drift.symbols_by_rate)
    uses |= {e.state: e.quantity.free_symbols for e in model.events if isinstance(e, Extreme)}
    while more := {
        x for x, used in uses.items() if x not in shaken and not shaken.isdisjoint(used)
    }:
        shaken |= more
    return np.array([x not in shaken for x in model.state])


def _grids(grid: Grid, steps: int, stretch: float) -> tuple[Grid, Grid, Floats]:
    """The first `steps` of `grid`, their halves, and their lengths."""
    start, spacing = grid.start, stretch * grid.spacing
    is_whole = steps < grid.steps or math.isclose(steps * grid.spacing, grid.end - start)
    if is_whole and not len(grid.inserted):  # a regular grid is quicker to lay out
        end = start + steps * spacing
        coarse, fine = (Grid(start, end, n * steps, spacing / n) for n in (1, 2))
        return coarse, fine, np.full(steps, spacing)
    times = grid.at(np.arange(steps + 1))
    coarse = Grid.through(times if stretch == 1 else start + stretch * (times - start))
    return coarse, coarse.split(2), np.diff(coarse.times())


class _Coordinates(NamedTuple):
    """A driver with no more than a job reads."""

    values: Floats

    def coordinates(self, words: Any) -> Floats:
        return self.values


def _solved(job: Job, points: Integers, paths: int, stretch: float = 1.0) -> Floats:
    """As (grids, paths, times, states), up to the last of `points`. The coarse grid is first."""
    grid, program, steps = job.schedule.grid, job.problem.program, int(points[-1])
    coarse, fine, lengths = _grids(grid, steps, stretch)
    scales = lengths[:, None] ** powers(program.words)
    grids = (Schedule(coarse, points), scales), (Schedule(fine, 2 * points), scales.repeat(2, 0))
    tolerance = Tolerance(job.problem.tolerance.at(grid.steps))
    problem = replace(job.problem.sampled(paths), tolerance=tolerance)
    x = np.empty((2, paths, len(points), program.states))
    size = _VECTOR * max(1, steps_in_small_memory(job) // steps)
    for first in range(0, paths, size):
        last = min(first + size, paths)
        noises = unit_noise(program.words, program.noises, (last - first) * steps, first)
        for out, noise, (schedule, scale) in zip(x, noises, grids, strict=True):
            driver: Any = _Coordinates(noise.reshape(last - first, *scale.shape) * scale)
            own = Job(problem.of_paths(first, last), schedule, driver=driver, shape=job.shape)
            own.run(first, last, out[first:last])
    return x
