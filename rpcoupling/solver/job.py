"""Solve a problem for one range of paths, serially. Threads and workers each run such jobs."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from rpcoupling.arguments import Floats
from rpcoupling.grid import Schedule
from rpcoupling.jit.blocks import LANES, new_rows
from rpcoupling.jit.loading import load
from rpcoupling.noise.variates import Sampler, plan_sampler
from rpcoupling.parallel import checkpoint
from rpcoupling.roughpath.path import RoughPath
from rpcoupling.solver.adaptive import CONTROL_ROWS, WORK_GROUPS
from rpcoupling.solver.failures import Failures
from rpcoupling.solver.problem import Problem
from rpcoupling.solver.rescue import RESCUE
from rpcoupling.solver.stepping import Batch, Stepper, Window, advance
from symbolic.codegen.program import COIN_ROW, NOISE_ROW

_STEPS_A_WINDOW = 4096

# Work is counted in rough operations on one path. A call of this much takes some milliseconds.
_WORK_A_CALL = 2**28
_MOST_PATHS_A_TASK = 2**15
_MOST_FLOATS_A_TASK = 2**21


@dataclass(frozen=True, eq=False)
class Job:
    """The noise is `driver`, or else is drawn with `key`, and `terms` of the area's series."""

    problem: Problem
    schedule: Schedule
    key: int = 0
    terms: int = 0
    driver: RoughPath | None = None

    def of_paths(self, first: int, last: int) -> "Job":
        """This job with the starts, parameters and driver of those paths alone."""
        driver = self.driver
        if driver is not None and driver.paths > 1:
            driver = driver[first:last]
        return replace(self, problem=self.problem.of_paths(first, last), driver=driver)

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
    ) -> tuple[Floats, Failures]:
        """The saved states of paths `first` to `last`, and those that failed.

        The job's arrays must be those paths' own. `report` is told of path-steps as they are taken.
        """
        batch, sampler = self._batch(first, last - first, out), self._sampler()
        stepper = self._stepper(sampler)
        blocks = -(-(last - first) // LANES)
        budget = max(1, _WORK_A_CALL // (LANES * self.work_a_step))
        if self.schedule.slots(np.zeros(1, np.int64))[0] == 0:
            batch.saved[:, 0] = self.problem.starts
        for window in self._windows():
            done = 0
            while done < blocks * len(window.slots):
                checkpoint()
                before, done = done, advance(stepper, sampler, batch, window, done, budget)
                if report:
                    report((done - before) * (last - first) // blocks)
        failed = np.flatnonzero(batch.causes)
        times = self.schedule.grid.at(batch.failed_steps[failed])
        return batch.saved, Failures(first + failed, times, batch.causes[failed])

    def _windows(self) -> Iterator[Window]:
        grid = self.schedule.grid
        for first in range(0, grid.steps, _STEPS_A_WINDOW):
            points = np.arange(first, min(first + _STEPS_A_WINDOW, grid.steps) + 1)
            yield Window(first, grid.at(points), self.schedule.slots(points[1:]))

    def _batch(self, first: int, paths: int, out: Floats | None) -> Batch:
        problem, program = self.problem, self.problem.program
        state = np.empty((paths, 1, program.states))
        state[:, 0] = problem.starts
        driver = self.driver
        return Batch(
            key=self.key,
            first_path=first,
            state=state,
            parameters=problem.parameters[:, None].copy(),
            driver=np.empty((1, 0, 0)) if driver is None else driver.coordinates(program.words),
            saved=np.empty((paths, self.schedule.size, program.states)) if out is None else out,
            causes=np.zeros(paths, np.int64),
            failed_steps=np.zeros(paths, np.int64),
        )

    def _sampler(self) -> Sampler:
        program = self.problem.program
        words = program.words if self.driver is None else ()
        coin_row = COIN_ROW if program.tosses_coin else None
        return plan_sampler(program.noises, words, NOISE_ROW, self.terms, coin_row)

    def _stepper(self, sampler: Sampler) -> Stepper:
        program = self.problem.program
        moves = [len(program.moves)]
        for part, flows, targets in program.moves:
            moves += part, flows, len(targets), *targets
        rows = (1 + WORK_GROUPS) * (program.states + 1) + program.constant_rows
        return Stepper(
            model=load(program.source).address,
            rescue=RESCUE.address,
            moves=np.array(moves, dtype=np.int64),
            shortcut=int(program.has_shortcut),
            state_rows=program.states + 1,
            constant_rows=program.constant_rows,
            parameter_row=NOISE_ROW + len(program.words),
            tolerance=self.problem.flow_tol,
            may_jump=int(program.jumps),
            block=new_rows(rows),
            spare=new_rows(CONTROL_ROWS + rows),
            variates=new_rows(sampler.scratch_rows),
        )
