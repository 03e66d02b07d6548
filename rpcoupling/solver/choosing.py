"""Choose a scheme and its steps, so that the saved states' moments meet a tolerance."""

import math
from typing import Any, NamedTuple

import numpy as np

from rpcoupling.arguments import Floats, Integers, positive_number
from rpcoupling.grid import Grid, Schedule
from rpcoupling.solver.approach import Approach, approaches
from rpcoupling.solver.pilot import FEWEST_PATHS, LANDMARKS, halving, work_a_path_step
from rpcoupling.solver.request import Request
from rpcoupling.solver.switches import scheduled
from rpcoupling.solver.trend import Trend
from symbolic.errors import ModelError, warn_of_accuracy
from symbolic.schemes import Scheme

_USUAL_TOL = 0.01
_LEAST_NOISY_TOL = 1e-6  # normals are drawn in single precision
_MOST_STEPS, _MOST_PILOT_STEPS = 2**20, 2**15

# With no tolerance given: the steps that make a picture, and those to take if it is out of reach.
_STEPS_OF_A_PICTURE, _STEPS_IN_DOUBT = 256, 4096

# Paths that still fail on so many steps are the model's own doing.
_STEPS_THAT_CURE = 1024

_PILOT_PATHS, _AMPLE_PATHS, _LEAST_PATHS = 4096, 1024, 128
_WORK_A_PILOT = 2**30
_MOST_TIMES = 64

# The share of the tolerance to aim for, and a bias that is small enough to fall by a power law.
_AIM, _SETTLED = 0.7, 0.1


class _Choice(NamedTuple):
    scheme: Scheme
    steps: int
    #: Why those steps may not meet the tolerance.
    doubt: str | None = None


def chosen_run(
    request: Request, named: Scheme | None, save: Any, tol: Any
) -> tuple[Scheme, Schedule]:
    tolerance = _USUAL_TOL if tol is None else _read_tol(tol, request)
    coarsest = scheduled(request, Grid.regular(request.span, 1), save)
    *better, last = approaches(request, named, coarsest, _MOST_PILOT_STEPS)
    found = (_search(approach, save, tolerance, False) for approach in better)
    choice = next(filter(None, found), None) or _search(last, save, tolerance, True)
    assert choice is not None
    scheme, steps, doubt = choice
    if doubt and tol is not None:
        raise ModelError(
            f"tol is {tolerance:g}, which is out of reach: {doubt}. Raise it, or give steps."
        )
    if doubt:
        steps = _STEPS_IN_DOUBT
        warn_of_accuracy(
            f"The usual tolerance, {_USUAL_TOL:g}, is out of reach: {doubt}. This run takes "
            f"{steps:,} steps, and may be biased. Give steps, or a larger tol."
        )
    if tol is None and coarsest.saves_all:
        steps = max(steps, _STEPS_OF_A_PICTURE)
    return scheme, scheduled(request, Grid.regular(request.span, steps), save)


def _read_tol(tol: Any, request: Request) -> float:
    tolerance = positive_number("tol", tol)
    if tolerance < _LEAST_NOISY_TOL and any(request.model.columns):
        raise ModelError(
            f"tol is {tolerance:g}, which is out of reach; expected at least {_LEAST_NOISY_TOL:g}. "
            "It is a share of each state's standard deviation."
        )
    return tolerance


def _search(approach: Approach, save: Any, tol: float, is_last: bool) -> _Choice | None:
    """Halve the steps until the bias is small, or its trend is plain. None if paths fail."""
    request, scheme = approach.request, approach.scheme
    if approach.steps > _MOST_PILOT_STEPS:
        doubt = f"it takes {approach.steps:.1e} steps to follow the model's fastest motion"
        return _Choice(scheme, 0, doubt)
    steps = approach.first_steps(2, _MOST_PILOT_STEPS // 2)
    changes: list[Floats] = []
    errors: list[Floats] = []
    while steps <= _MOST_PILOT_STEPS:
        job = request.job(scheme, scheduled(request, Grid.regular(request.span, steps), save), 0)
        grid, judged = job.schedule.grid, _judged_points(job.schedule)
        if not len(judged):
            return _Choice(scheme, steps)
        # Saved times may have split the steps further, and the next grid must still be finer.
        steps = max(steps, int((grid.end - grid.start) / grid.longest_step))
        points = np.union1d(judged, np.ceil(LANDMARKS * judged.max()).astype(np.int64))
        affordable = _WORK_A_PILOT // (work_a_path_step(job) * grid.steps)
        paths = int(np.clip(affordable, _LEAST_PATHS, _PILOT_PATHS)) // FEWEST_PATHS * FEWEST_PATHS
        found = halving(request.model, job, points, paths, 0.1 if job.schedule.saves_all else 1e-3)
        if found is None or found.failed:
            if not is_last and steps >= 8 * max(approach.steps, 2):
                return None
            if found is None and steps >= _STEPS_THAT_CURE:
                return _Choice(scheme, steps)  # the run itself says what fails
            if found is None or not is_last or steps < _STEPS_THAT_CURE:
                changes, errors, steps = [], [], 2 * steps
                continue
        rows = np.searchsorted(points, judged)
        changes.append(found.change[:, rows])
        errors.append(found.error[:, rows])
        trend = Trend.of(changes, errors, approach.orders)
        if len(changes) > 1 and approach.resolves(grid.split(2)):
            if trend.bias <= _AIM * tol:
                is_ample = trend.bias + trend.sizes[-1] <= _AIM * tol and approach.resolves(grid)
                return _Choice(scheme, steps if is_ample else 2 * steps)
            if trend.bias <= _SETTLED and affordable < _AMPLE_PATHS:
                needed = math.ceil(2 * steps * trend.refinement(_AIM * tol))
                doubt = f"scheme {scheme.name!r} would take about {needed:.0e} steps"
                return _Choice(scheme, needed, doubt if needed > _MOST_STEPS else None)
        steps *= 2
    return _Choice(scheme, 0, f"the bias has not settled at {steps:,} steps")


def _judged_points(schedule: Schedule) -> Integers:
    """As many on every grid. Where all are saved, the first few stand for a fast beginning."""
    steps = schedule.grid.steps
    if schedule.saves_all or schedule.points is None:
        shares = np.array([1 / 16, 1 / 8, 1 / 4, 1 / 2, 3 / 4, 1])
        return np.minimum([1, 2, 4, *np.ceil(shares * steps)], steps).astype(np.int64)
    later = schedule.points[schedule.points > 0]
    return later[np.linspace(0, len(later) - 1, min(len(later), _MOST_TIMES)).astype(np.int64)]
