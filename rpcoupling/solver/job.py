"""Solve a problem for one range of paths, serially. Threads and workers each run such jobs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from rpcoupling.arguments import Floats, Integers
from rpcoupling.grid import Schedule
from rpcoupling.jit.blocks import LANES
from rpcoupling.jit.routines import Packed, address_of
from rpcoupling.kernel.records import CAUSES, STOPPED, Batch, Timeline
from rpcoupling.kernel.shape import Shape
from rpcoupling.kernel.stepper import advance, stepper_for
from rpcoupling.noise.draws import Draws
from rpcoupling.noise.variates import plan_variates
from rpcoupling.parallel import checkpoint
from rpcoupling.solver.events import EventRun, freeze, stretches
from rpcoupling.solver.failures import NO_FAILURES, Failures
from rpcoupling.solver.occurrences import NO_EVENTS, Events
from rpcoupling.solver.problem import Problem
from symbolic.codegen.program import Program, for_forms
from symbolic.forms.tickets import redeemed
from symbolic.lie.lyndon import Word

# Work is counted in rough operations on one path. A call of this much takes some milliseconds.
_WORK_A_CALL = 2**28
_MOST_PATHS_A_TASK, _LEAST_PATHS_THAT_STOP = 2**15, 2**12
_MOST_FLOATS_A_TASK = 2**21

Report = Callable[[int], object]

_NO_DRIVER = np.empty((1, 0, 0))


class Driver(Protocol):
    """Noise that is given, such as a `RoughPath`."""

    @property
    def paths(self) -> int: ...

    def __getitem__(self, paths: slice) -> "Driver": ...

    def coordinates(self, words: Sequence[Word]) -> Floats:
        """As (paths, steps, words)."""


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
    driver: Driver | None = None
    sampler: str = "random"
    #: Whether the noise is Brownian between the grid's points too, which events may then use.
    has_bridge: bool = True
    #: By default the one that suits the batch. A pilot takes its run's, and so compiles nothing.
    shape: Shape | None = None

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
        paths = _WORK_A_CALL // (steps * self.work_a_step)
        if program.events and program.events.stops:  # the last few paths of a task share vectors
            paths = max(paths, _LEAST_PATHS_THAT_STOP)
        paths = min(paths, _MOST_FLOATS_A_TASK // floats)
        return LANES * max(1, min(paths, _MOST_PATHS_A_TASK) // LANES)

    def run(
        self,
        first: int,
        last: int,
        out: Floats | None = None,
        report: Report | None = None,
    ) -> Outcome:
        """The saved states of paths `first` to `last`, and those that failed.

        The job's arrays must be those paths' own. `report` is told of path-steps as they are taken.
        """
        program, paths = self.problem.program, last - first
        saved = np.empty((paths, self.schedule.size, program.states)) if out is None else out
        if program.events is None:
            _, fates = self._advance(first, saved, report, None)
            return Outcome(saved, self._failures(first, fates))
        keeps_times = self.schedule.points is None
        run = EventRun(
            program, self.schedule.grid, self.key, 4 * paths * keeps_times, self.has_bridge
        )
        state, fates = self._advance(first, saved, report, run)
        if run.has_overflowed():  # the same again, now that the number of events is known
            state, fates = self._advance(first, saved, None, run := run.with_room())
        freeze(saved, self.schedule, state, fates)
        return Outcome(saved, self._failures(first, fates), run.events(state))

    def _advance(
        self, first: int, saved: Floats, report: Report | None, run: EventRun | None
    ) -> tuple[Floats, Integers]:
        """Gives each path's last variables, and its fate."""
        problem, program, steps = self.problem, self.problem.program, self.schedule.grid.steps
        paths, points, tolerance = len(saved), self.schedule.points, problem.tolerance.at(steps)
        if points is None or points[0] == 0:
            saved[:, 0] = problem.starts
        shape = self.shape or Shape.of(program, paths, steps, tolerance)
        compiled, parameters = _with_addresses(program, problem.parameters)
        stepper = stepper_for(compiled, shape)
        block, sampler = stepper.scratch(self._draws(), tolerance, self.key)
        state, fates = np.empty((paths, program.variables)), np.zeros(paths, np.int64)
        state[:, : program.states] = problem.starts
        if run is not None:
            run.attach(stepper, block, tolerance, state)
        batch, timeline = self._batch(first, saved, state, fates, parameters), self._timeline()
        # Each lane saves to pages of its own, and the processor keeps track of few pages at once.
        lanes = stepper.shape.capacity if 8 * self.schedule.size <= steps + 8 else LANES
        budget = max(1, _WORK_A_CALL // self.work_a_step)
        for start, end, members in stretches(steps, fates, run is not None and run.stops):
            batch.set(members=address_of(members), count=len(members))
            blocks, done = -(-len(members) // lanes), 0
            while done < blocks * (end - start):
                checkpoint()
                before = done
                done = advance()(block, batch, timeline, sampler, start, end, lanes, done, budget)
                if report:
                    report((done - before) * paths // blocks)
        return state, fates

    def _failures(self, first: int, fates: Integers) -> Failures:
        if not np.count_nonzero(fates):
            return NO_FAILURES
        failed = np.flatnonzero((fates > 0) & (fates % CAUSES != STOPPED))
        steps, causes = np.divmod(fates[failed], CAUSES)
        return Failures(first + failed, self.schedule.grid.at(steps), causes)

    def _draws(self) -> Draws:
        program = self.problem.program
        words, coin = program.words if self.driver is None else (), len(program.words)
        bridges = (
            range(coin + 1, coin + 1 + program.events.variates) if program.events else range(0)
        )
        plan = plan_variates(
            program.noises, words, self.terms, coin if program.tosses_coin else None, bridges
        )
        return Draws(plan, self.sampler, self.schedule.grid.steps)

    def _batch(
        self, first: int, saved: Floats, state: Floats, fates: Integers, parameters: Floats
    ) -> Packed:
        program = self.problem.program
        driver = _NO_DRIVER if self.driver is None else self.driver.coordinates(program.words)
        return Batch.packed(
            first_path=first,
            members=0,
            count=0,
            state=state,
            parameters=parameters.size and parameters,
            parameter_count=program.parameters,
            parameter_pitch=_pitch(parameters),
            driver=driver.size and np.ascontiguousarray(driver),
            driver_words=driver.shape[2],
            driver_pitch=_pitch(driver),
            saved=saved,
            states=program.states,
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


def _with_addresses(program: Program, parameters: Floats) -> tuple[Program, Floats]:
    """A kernel finds tables and arrays by their addresses in this process, and not by tickets."""
    if not program.data:
        return program, np.ascontiguousarray(parameters)
    data, parameters = [redeemed(parameters[0, i]) for i in program.data], parameters.copy()
    parameters[:, program.data] = [address_of(item.packed) for item in data]
    return for_forms(program, tuple(item.form for item in data)), parameters


def _pitch(array: Floats) -> int:
    return array[0].size if len(array) > 1 else 0
