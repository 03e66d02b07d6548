"""What a job does for a model's events: their data going in, and their record coming out."""

import sys
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from rpcoupling.arguments import Floats, Integers, require_memory
from rpcoupling.grid import Grid, Schedule
from rpcoupling.jit.library import Entry, compiled
from rpcoupling.jit.routines import Packed, address_of
from rpcoupling.kernel import events as routines
from rpcoupling.kernel.firing import MARK_COLUMNS
from rpcoupling.kernel.records import CAUSES, STOPPED, EventPlan
from rpcoupling.kernel.stepper import Stepper
from rpcoupling.noise.bits import stream_key
from rpcoupling.solver.occurrences import Events, Occurrences
from symbolic.codegen.program import CompiledEvents, Law, Mark, Program

# An infinite first time would count as a failure.
_NEVER = sys.float_info.max


@dataclass
class EventRun:
    """`room` is for so many events' times. If it is 0, none is kept."""

    program: Program
    grid: Grid
    key: int
    room: int
    has_bridge: bool
    _log: Integers = field(init=False)

    def __post_init__(self) -> None:
        require_memory("The events' times", 8 * self.room, "Use save='final', or a list of times.")
        self._log = np.zeros(1 + 3 * self.room, np.int64)

    @property
    def stops(self) -> bool:
        return self._compiled.stops

    def attach(self, stepper: Stepper, block: Packed, tolerance: float, state: Floats) -> None:
        """Point `block` at the events, and start the hidden variables of `state`."""
        compiled, words = self._compiled, self.program.words
        state[:, self.program.states :] = 0
        state[:, [event.first_row for event in compiled.events]] = _NEVER
        tables = [self._knots(mark) for mark in compiled.marks]
        starts = np.cumsum([0, *(table.size for table in tables)])
        marks = [
            (*m[:4], at, table.shape[1])
            for m, at, table in zip(compiled.marks, starts, tables, strict=False)
        ]
        side, (begin, interrupt) = stepper.block(), _routines()
        # The plan and the side block point at each other, so each gets its place beforehand.
        plan_place = np.empty(len(EventPlan.fields), np.int64)
        shared = {"bridge": int(self.has_bridge), "events": address_of(plan_place)}
        side.set(tolerance=tolerance, is_side=1, **shared)
        plan = EventPlan.packed(
            begin=begin.address,
            interrupt=interrupt.address,
            side=side.as_array(),
            key=stream_key(self.key % 2**64, 1),
            first_part=compiled.first_part,
            increments=sum(len(word) == 1 for word in words),
            time_areas=sum(len(word) == 2 and word[0] == 0 for word in words),
            words=len(words),
            boundaries=np.array(compiled.boundaries, np.int64),
            boundaries_count=len(compiled.boundaries),
            first_row=compiled.first_row,
            variates=compiled.variates,
            moved=np.array(compiled.moved, np.int64),
            moved_count=len(compiled.moved),
            marks=np.array(marks, np.int64).reshape(-1, MARK_COLUMNS),
            marks_count=len(marks),
            knots=np.concatenate([[], *(table.ravel() for table in tables)]),
            log=self._log,
            log_room=self.room,
        )
        plan_place[:] = plan.as_array()
        block.set(**shared)
        self._held = plan_place, plan, side

    def has_overflowed(self) -> bool:
        return bool(self._log[0] > self.room)

    def with_room(self) -> "EventRun":
        return replace(self, room=int(self._log[0]))

    def events(self, state: Floats) -> Events:
        """From the paths' last variables. A path that failed has no record."""
        entries = self._log[1 : 1 + 3 * self._log[0]].reshape(-1, 3)
        entries = entries[~np.isnan(state[entries[:, 0], 0])]
        _, numbers, times = entries[np.argsort(entries[:, 0], kind="stable")].view(np.float64).T
        found = {}
        for number, event in enumerate(self._compiled.events):
            first, is_wall = state[:, event.first_row], event.push_row is not None
            found[event.name] = Occurrences(
                count=np.nan_to_num(state[:, event.count_row]).astype(np.int64),
                first=np.where(first == _NEVER, np.inf, first),
                push=state[:, event.push_row].copy() if is_wall else None,
                log=times[numbers == number] if self.room and not is_wall else None,
            )
        return Events(found)

    @property
    def _compiled(self) -> CompiledEvents:
        assert self.program.events is not None
        return self.program.events

    def _knots(self, mark: Mark) -> Floats:
        """Two rows: the knots, and their values. Dates are a line through 0, 1, 2 and so on."""
        if mark.law != Law.DATE:
            return np.array(mark.data or [[], []], dtype=np.float64)
        grid, dates = self.grid, np.array(mark.data)
        points = grid.find(dates)
        dates = np.where(points < 0, dates, grid.at(np.maximum(points, 0)))
        dates = dates[(dates >= grid.start) & (dates <= grid.end)]
        never = 2 * grid.end - grid.start
        return np.array([np.arange(len(dates) + 2), [*dates, never, never]])


@cache
def _routines() -> list[Entry]:
    return compiled([routines.begin, routines.interrupt])


def stretches(steps: int, fates: Integers, thins: bool) -> Iterator[tuple[int, int, Integers]]:
    """Runs of steps, and the paths to take through each. If it `thins`, stopped paths leave."""
    start, length, members = 0, 8 if thins else steps, np.arange(len(fates), dtype=np.int64)
    while start < steps and len(members):
        yield start, (end := min(start + length, steps)), members
        if (start := end) < steps:
            before, members = len(members), members[fates[members] == 0]
            # So long that about a tenth stop in it, which weighs idle lanes against repacking.
            share = max(1 - len(members) / before, 0.025)
            length = 4 * max(2, round(length * 0.1 / share / 4))


def freeze(saved: Floats, schedule: Schedule, state: Floats, fates: Integers) -> None:
    """From the step in which a path stopped, save its last state; or NaN if it failed."""
    ended = np.flatnonzero(fates)
    state[ended[fates[ended] % CAUSES != STOPPED]] = np.nan
    steps, last = fates[ended] // CAUSES, state[ended, : saved.shape[2]]
    slots = steps + 1 if schedule.points is None else np.searchsorted(schedule.points, steps + 1)
    if len(ended) > 4 * saved.shape[1]:
        for slot in range(saved.shape[1]):
            saved[ended[slots <= slot], slot] = last[slots <= slot]
    else:
        for path, slot, values in zip(ended, slots, last, strict=True):
            saved[path, slot:] = values
