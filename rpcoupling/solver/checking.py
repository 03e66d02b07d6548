"""Warn when the steps that a user gave are plainly too long.

The pilot's size follows from a model of the work, and never from the clock, so warnings repeat.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rpcoupling.kernel.shape import Shape
from rpcoupling.solver.forcing import unseen_share
from rpcoupling.solver.job import Job
from rpcoupling.solver.pace import Pace, pace_of
from rpcoupling.solver.pilot import (
    FEWEST_PATHS,
    LANDMARKS,
    MOMENTS,
    halving,
    steps_in_small_memory,
    work_a_path_step,
)
from rpcoupling.solver.request import Request
from symbolic.errors import ModelError, shown, warn_of_accuracy
from symbolic.schemes import MIDPOINT, Scheme

# Fewer path-steps than this are a probe of the step itself.
_FEWEST_PATH_STEPS = 4

# A pilot's work: some tenths of a millisecond, or a share of what a run does beyond some 40 ms.
_LEAST_WORK, _SHARE, _WORK_OF_A_SHORT_RUN = 4e6, 0.02, 5e8
_SHORTEST = 4

# A bias is plain above this share of the spread, and above so many of the run's standard errors.
_PLAIN, _RUN_ERRORS = 0.03, 3

# Or above this share, if a step spans so many of the model's fastest time scale.
_GROSS, _FAR_LONGER = 0.1, 3

# In the pilot's standard errors: to be sure of a change, and to be so with a time scale's word.
_SURE, _LIKELY, _MARGIN = 5, 3, 2

_GOOD = 0.01


class _Stage(NamedTuple):
    #: As a share of the pilot's.
    work: float
    least_paths: int
    most_paths: int
    evidence_to_go_on: float


# Most runs are cleared by a few paths. The last stage is over budget, and only confirms a bias.
_STAGES = (
    _Stage(0.4, FEWEST_PATHS, FEWEST_PATHS, 0),
    _Stage(0.8, 64, 2048, 2),
    _Stage(8, 128, 2048, math.inf),
)


class _Bias(NamedTuple):
    name: str
    moment: str
    time: float
    size: float
    share: float
    #: Whether the bias is plain, whatever the model's time scales.
    is_plain: bool


def read_check(check: object) -> bool:
    if check not in (True, False):
        raise ModelError(f"check is {shown(check)}; expected True or False.")
    return bool(check)


def check_steps(request: Request, scheme: Scheme, job: Job, paths: int, option: str) -> None:
    """`option` is the argument that would have the steps chosen."""
    grid, points, problem = job.schedule.grid, job.schedule.points, job.problem
    if paths * grid.steps < _FEWEST_PATH_STEPS and not request.model.timed_formulas:
        return
    known: list[str | None] = []
    if len(problem.starts) == len(problem.parameters) == 1:
        known = _verdicts(
            *(request.model, problem.program, problem.tolerance, paths, option),
            *(grid.start, grid.end, grid.spacing, None if points is None else points[-1]),
            *(array.tobytes() for array in (problem.starts, problem.parameters, grid.inserted)),
        )
    if not known:
        known.append(_verdict(request, scheme, job, paths, option))
    if known[0]:
        warn_of_accuracy(known[0])


@lru_cache(maxsize=64)
def _verdicts(*run: object) -> list[str | None]:
    """A place for a run's verdict. The seed has no part in it, so a loop over seeds pays once."""
    return []


def _verdict(request: Request, scheme: Scheme, job: Job, paths: int, option: str) -> str | None:
    grid, pace = job.schedule.grid, None
    if unseen_share(request.model, job.problem, grid) > 0.9:
        return (
            f"The model changes with time faster than {grid.steps:,} steps can see, so a pulse or "
            f"a season may be missed. Take more steps, or give {option}= in their place."
        )
    for bias in _suspects(request, scheme, job, paths):
        pace = pace or pace_of(request, scheme)
        scales = pace.fastest * grid.longest_step / (grid.end - grid.start)
        if bias.is_plain or scales > _FAR_LONGER:
            return _described(bias, pace, scales, scheme, job, option)
    return None


def _suspects(request: Request, scheme: Scheme, job: Job, paths: int) -> Iterator[_Bias]:
    """Where a stage cannot afford the whole grid, it takes the first steps."""
    grid, problem, points = job.schedule.grid, job.problem, job.schedule.points
    last = grid.steps if points is None else int(points[-1])
    if (held := steps_in_small_memory(job)) < 4 * _SHORTEST and paths < FEWEST_PATHS:
        return  # with so many noises, the pilot would take more memory than the run
    last = min(last, max(held, _SHORTEST))
    shape = Shape.of(problem.program, paths, grid.steps, problem.tolerance.at(grid.steps))
    if shape.width < 8:  # the pilot's own shape would be one more to compile
        job = replace(job, shape=shape)
    work = max(_LEAST_WORK, _SHARE * (paths * grid.steps * job.work_a_step - _WORK_OF_A_SHORT_RUN))
    path_steps = int(work / work_a_path_step(job) * min(1, shape.width / 4))
    is_probe = not last or paths * grid.steps < _FEWEST_PATH_STEPS
    if is_probe or path_steps < 2 * FEWEST_PATHS * min(last, _SHORTEST):
        return
    for stage in _STAGES:
        allowed = int(stage.work * path_steps)
        most = min(stage.most_paths, max(paths, 4 * FEWEST_PATHS))
        count = min(max(allowed // last, stage.least_paths), most) // 16 * 16
        steps = min(last, max(allowed // count, _SHORTEST))
        bias, evidence = _measured(request, scheme, job, paths, count, steps)
        if bias:
            yield bias
        if evidence < stage.evidence_to_go_on:
            return


def _measured(
    request: Request, scheme: Scheme, job: Job, paths: int, count: int, steps: int
) -> tuple[_Bias | None, float]:
    """The worst bias after `steps` steps, if any stands out, and the evidence for one.

    That is in standard errors, or -1 if a bias that matters is ruled out.
    """
    points = np.array(sorted({math.ceil(share * steps) for share in LANDMARKS}))
    if (found := halving(request.model, job, points, count, floor=1)) is None:
        return None, -1
    gain = 1 / (1 - 2**-scheme.weak_order)  # all later halvings, over the first
    bias, error = gain * abs(found.change[:, -1]), gain * found.error[:, -1]
    plain = np.where(found.is_fixed[-1], _PLAIN, max(_PLAIN, _RUN_ERRORS / math.sqrt(paths)))
    matters = np.minimum(plain, 2 * _GROSS)
    if not (bias + _MARGIN * error > matters).any():
        return None, -1
    evidence = float(np.max(bias / np.maximum(error, 1e-9), where=bias > matters, initial=0))
    is_plain = (bias > _SURE * error) & (bias - _MARGIN * error > plain)
    suspects = is_plain if is_plain.any() else (bias > _LIKELY * error) & (bias > _GROSS)
    if not suspects.any():
        return None, evidence
    moment, state = np.unravel_index(np.argmax(np.where(suspects, bias, 0)), bias.shape)
    share, time = float(bias[moment, state]), float(job.schedule.grid.at(points)[-1])
    size, name = share * float(found.spread[-1, state]), job.problem.names[state]
    return _Bias(name, MOMENTS[moment], time, size, share, bool(is_plain.any())), evidence


def _described(
    bias: _Bias, pace: Pace, scales: float, scheme: Scheme, job: Job, option: str
) -> str:
    grid = job.schedule.grid
    span, is_stiff = grid.end - grid.start, scales > _FAR_LONGER
    # A bias grows about like time, and a spread like its root. An unstable step's has no trend.
    share = min(bias.share, 2) * (1 if is_stiff else math.sqrt(span / (bias.time - grid.start)))
    needed = span / grid.longest_step * (share / _GOOD) ** (1 / scheme.weak_order)
    needed = math.ceil(float(f"{max(needed, 8 * pace.fastest):.2g}"))
    message = (
        f"The steps are too long: with {grid.steps:,} of them, the {bias.moment} of {bias.name!r} "
        f"at t = {bias.time:.3g} is biased by about {bias.size:.2g}, or {100 * bias.share:.3g}% "
        "of its spread. "
    )
    if is_stiff:
        message += (
            f"A step is {scales:.2g} times the model's fastest time scale, so it may be more. "
        )
    message += f"Take about {needed:,} steps, "
    if is_stiff and pace.is_linear and scheme is not MIDPOINT:
        message += "use scheme='midpoint', "
    return f"{message}or give {option}= in place of steps. check=False skips this check."
