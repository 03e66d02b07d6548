"""Solve a problem for one range of paths, serially. Threads and workers each run such jobs."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rpcoupling.arguments import Floats, Integers
from rpcoupling.grid import Schedule
from rpcoupling.jit.blocks import LANES
from rpcoupling.jit.routines import Packed
from rpcoupling.kernel.records import CAUSES, Batch, Timeline
from rpcoupling.kernel.shape import Shape
from rpcoupling.kernel.stepper import advance, stepper_for
from rpcoupling.noise.draws import Draws
from rpcoupling.noise.variates import plan_variates
from rpcoupling.parallel import checkpoint
from rpcoupling.roughpath.path import RoughPath
from rpcoupling.solver.failures import Failures
from rpcoupling.solver.occurrences import NO_EVENTS, Events
from rpcoupling.solver.problem import Problem

# Work is counted in rough operations on one path. A call of this much takes some milliseconds.
_WORK_A_CALL = 2**28
_MOST_PATHS_A_TASK = 2**15
_MOST_FLOATS_A_TASK = 2**21

_NO_DRIVER = np.empty((1, 0, 0))


class Outcome(NamedTuple):
    saved: Floats
    failures: Failures
    events: Events = NO_EVENTS


@dataclass(frozen=True, eq=False)
class Job:
    """The noise is `driver`, or `sampler` draws it with `key`, and `terms` of the area's series."""

    problem: Problem
    schedule: Schedule
    key: int = 0
    terms: int = 0
    driver: RoughPath | None = None
    sampler: str = "random"

    def of_paths(self, first: int, last: int) -> "Job":
        """This job with the starts, parameters and driver of those paths alone."""
        problem, driver = self.problem.of_paths(first, last), self.driver
        if driver is not None and driver.paths > 1:
            return replace(self, problem=problem, driver=driver[first:last])
        return self if problem is self.problem else replace(self, problem=problem)

    @property
    def work_a_step(self) -> int:
        program = self.problem.program
        return 5 * program.operations + 40 * len(program.words) * (1 + self.terms) + 100

    def paths_a_task(self, floats_a_step: int = 0) -> int:
        """Enough paths to dwarf a task's overhead, and few enough to keep its arrays small.

        `floats_a_step` counts the noise that the caller will hold for each path.
        """
        program, steps = self.problem.program, self.schedule.grid.steps
        floats_a_step += 0 if self.driver is None else len(program.words)
        floats = self.schedule.size * program.states + steps * floats_a_step
        paths = min(_WORK_A_CALL // (steps * self.work_a_step), _MOST_FLOATS_A_TASK // floats)
        return LANES * max(1, min(paths, _MOST_PATHS_A_TASK) // LANES)

    def run(
        self,
        first: int,
        last: int,
        out: Floats | None = None,
        report: Callable[[int], object] | None = None,
    ) -> Outcome:
        """The saved states of paths `first` to `last`, and those that failed.

        The job's arrays must be those paths' own. `report` is told of path-steps as they are taken.
        """
        problem, program, paths = self.problem, self.problem.program, last - first
        grid, points = self.schedule.grid, self.schedule.points
        saved = np.empty((paths, self.schedule.size, program.states)) if out is None else out
        if points is None or points[0] == 0:
            saved[:, 0] = problem.starts
        tolerance = problem.tolerance.at(grid.steps)
        stepper = stepper_for(program, Shape.of(program, paths, grid.steps, tolerance))
        words = program.words if self.driver is None else ()
        coin_row = len(program.words) if program.tosses_coin else None
        plan = plan_variates(program.noises, words, self.terms, coin_row)
        draws = Draws(plan, self.sampler, grid.steps)
        block, sampler = stepper.scratch(draws, tolerance, self.key)
        fates = np.zeros(paths, np.int64)
        records = block, self._batch(first, saved, fates), self._timeline(), sampler
        # Each lane saves to pages of its own, and the processor keeps track of few pages at once.
        lanes = stepper.shape.capacity if 8 * self.schedule.size <= grid.steps + 8 else LANES
        blocks, budget, done = -(-paths // lanes), _WORK_A_CALL // self.work_a_step, 0
        while done < blocks * grid.steps:
            checkpoint()
            before, done = done, advance()(*records, 0, grid.steps, lanes, done, max(budget, 1))
            if report:
                report((done - before) * paths // blocks)
        if not np.count_nonzero(fates):
            return Outcome(saved, Failures())
        failed = np.flatnonzero(fates)
        steps, causes = np.divmod(fates[failed], CAUSES)
        return Outcome(saved, Failures(first + failed, grid.at(steps), causes))

    def _batch(self, first: int, saved: Floats, fates: Integers) -> Packed:
        problem, program, paths = self.problem, self.problem.program, len(saved)
        state = np.empty((paths, program.states))
        state[:] = problem.starts
        parameters = np.ascontiguousarray(problem.parameters)
        driver = _NO_DRIVER if self.driver is None else self.driver.coordinates(program.words)
        return Batch.packed(
            first_path=first,
            members=np.arange(paths, dtype=np.int64),
            count=paths,
            state=state,
            parameters=parameters.size and parameters,
            parameter_count=program.parameters,
            parameter_pitch=_pitch(parameters),
            driver=driver.size and np.ascontiguousarray(driver),
            driver_words=driver.shape[2],
            driver_pitch=_pitch(driver),
            saved=saved,
            saved_pitch=saved.strides[0] // 8,
            fates=fates,
        )

    def _timeline(self) -> Packed:
        grid, points = self.schedule.grid, self.schedule.points
        inserted = len(grid.inserted)
        return Timeline.packed(
            start=grid.start,
            spacing=grid.spacing,
            end=grid.end,
            steps=grid.steps,
            inserted=inserted and np.ascontiguousarray(grid.inserted),
            inserted_points=inserted and grid.inserted_points,
            inserted_count=inserted,
            saved_points=0 if points is None else np.ascontiguousarray(points, np.int64),
            saved_count=-1 if points is None else len(points),
        )


def _pitch(array: Floats) -> int:
    return array[0].size if len(array) > 1 else 0
