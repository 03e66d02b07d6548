"""Trace a program's step: the only code that is compiled anew for each model.

A small model's step is fused: a vector's stages stay in registers. A large one's would take too
long to compile, so it keeps them in rows and calls each part. Both come from this one definition.
"""

from collections.abc import Callable
from functools import partial, reduce
from itertools import accumulate, groupby
from operator import and_
from typing import Any

from rpcoupling.jit.lanes import Registers, Rows
from rpcoupling.jit.memory import Doubles, Singles
from rpcoupling.jit.routines import Routine, call_at, routine
from rpcoupling.jit.scalars import Counter, Flag, Index, as_long_as, each, each_vector, when
from rpcoupling.jit.vectors import Mask, Real, where
from rpcoupling.kernel.implicit import midpoint
from rpcoupling.kernel.moves import Frame, Functions, add, affine_flow, assign, flow
from rpcoupling.kernel.packing import read_driver, save
from rpcoupling.kernel.parts import Parts
from rpcoupling.kernel.records import TARGETS, Batch, Block, EventPlan
from rpcoupling.kernel.shape import Shape
from rpcoupling.noise.sheet import Cells, Sheet, scale_of
from symbolic.codegen.program import (
    COIN_ROW,
    END_ROW,
    LENGTH_ROW,
    NOISE_ROW,
    PER_STATE,
    PER_STEP,
    Motion,
    Program,
    Question,
)

_MOVES = {
    Motion.ADD: add,
    Motion.SET: assign,
    Motion.FLOW: flow,
    Motion.AFFINE_FLOW: affine_flow,
    Motion.MIDPOINT: midpoint,
}


def step_routines(program: Program, shape: Shape) -> tuple[Routine, Routine]:
    """`take_steps` and `evaluate`."""
    parts = Parts(program.source, shape)

    @routine(width=shape.width)
    def take_steps(
        block: Block, batch: Batch, sheet: Sheet, lanes: Index, first_step: Index, steps: Index
    ) -> Index:
        """Gives the steps taken, which are fewer if sub-steps use up the budget."""
        taken, steps = Counter(0), Counter(steps)
        for _ in as_long_as(lambda: taken < steps):
            step, noise = first_step + taken, sheet.of_step(first_step + taken, first_step, lanes)
            is_main = (block.is_side if program.events else Index(0)).equals(0)
            with when(is_main & (batch.driver_words > 0), likely=False):
                read_driver(block, batch, lanes, step)
            tracer = _Step(program, shape, parts, block, batch, taken, noise, is_main)
            for number in range(len(program.moves)):
                with when(tracer.move(number, lanes).differs(0), likely=False):
                    call_at(block.rescue, block, lanes, tracer.table_of(number), step)
                    tracer.watch_rescued(number, lanes)
                    steps.set((block.budget[0] > 0).choose(steps, taken + 1))
            if program.is_interrupted:
                with when(is_main & tracer.any_suspect.differs(0), likely=False):
                    call_at(EventPlan(block.events.value).interrupt, block, batch, lanes, step)
                    steps.set((block.budget[0] > 0).choose(steps, taken + 1))
            with when(is_main & (block.slots[taken] >= 0)):
                save(block, batch, lanes, block.slots[taken])
            taken.set(taken + 1)
        return taken

    return take_steps, parts.evaluate


class _Step:
    """Traces one step of a block."""

    def __init__(
        self,
        program: Program,
        shape: Shape,
        parts: Parts,
        block: Block,
        batch: Batch,
        taken: Index,
        noise: Singles,
        is_main: Flag,
    ) -> None:
        self._program, self._shape, self._parts = program, shape, parts
        self._block, self._is_drawn, self._noise = block, batch.driver_words.equals(0), noise
        self._is_main, self.any_suspect = is_main, Counter(0)
        self._start, self._end = Real.of(block.times[taken]), Real.of(block.times[taken + 1])
        self._length = self._end - self._start
        # Words of one kind stand together, and share a scale.
        kinds = [list(run) for _, run in groupby(program.words, lambda w: (len(w), w[0] == 0))]
        self._scales = [(len(words), scale_of(words[0], self._length)) for words in kinds]

    def table_of(self, number: int) -> Any:
        lengths = (TARGETS + len(move.targets) for move in self._program.moves)
        return self._block.moves + [0, *accumulate(lengths)][number]

    def move(self, number: int, lanes: Index) -> Index:
        """Make a move in every vector. Lanes that miss are put back; gives 0 if there are none."""
        block, shape, program = self._block, self._shape, self._program
        move, any_missed = program.moves[number], Counter(0)
        for lane in each_vector(lanes):
            x, c, work = map(self._rows, (block.x + lane, block.c + lane, block.work))
            if number == 0:
                self._begin(x, c, lane)
            frame = Frame(len(move.targets), move.targets, x, work)
            if not shape.is_fused:
                frame = Frame(Index(frame.count), self.table_of(number) + TARGETS, x, work)
            direction, companion = (
                partial(self._parts.run, p, x, c) for p in (move.part, move.companion)
            )
            is_missed = _MOVES[move.motion](frame, direction, companion, block.tolerance)
            missed = Index.of_lanes(is_missed) & block.alive.get(lane, shape.width)
            block.missed.put(lane, shape.width, missed)
            is_last, needs_rows = number == len(program.moves) - 1, missed.differs(0)
            with when(needs_rows, likely=False):
                any_missed.set(1)
                for i in each(frame.count):
                    x[frame.targets[i]] = where(is_missed, work[i], x[frame.targets[i]])
            if is_last and program.events and program.events.spoils_kept:
                self._parts.run(PER_STATE, x, c, work)
            if is_last and program.is_interrupted:
                is_clear = self._is_clear(x, c, work, self._parts.run) | is_missed
                needs_rows |= self._suspect(lane, is_clear).differs(0) | ~self._is_main
            with when(needs_rows, likely=False):
                _flush(c, 0)
            _flush(x, 0)
            _flush(c, program.first_kept_row if len(program.moves) == 1 else 0)
        return any_missed

    def watch_rescued(self, number: int, lanes: Index) -> None:
        """Look for events in the lanes that have only now reached the step's end, or failed."""
        block, shape = self._block, self._shape
        if not self._program.is_interrupted:
            return
        for lane in each_vector(lanes):
            with when(block.missed.get(lane, shape.width).differs(0)):
                self.any_suspect.set(self.any_suspect | block.suspects.get(lane, shape.width))
                if number == len(self._program.moves) - 1:
                    rows = (block.x + lane, block.c + lane, block.work)
                    x, c, work = (Rows(data, 0, shape.stride) for data in rows)
                    self._suspect(lane, self._is_clear(x, c, work, self._parts.call))

    def _is_clear(self, x: Any, c: Any, margins: Any, run: Callable[..., None]) -> Mask:
        """The lanes in which no event can have happened."""
        events = self._program.events
        assert events is not None
        run(events.first_part + Question.MARGINS, x, c, margins, Functions.KEPT)
        return reduce(and_, (margins[i] > 0.0 for i in range(events.margins)))

    def _suspect(self, lane: Index, is_clear: Mask) -> Index:
        block, width = self._block, self._shape.width
        found = Index.of_lanes(~is_clear) & block.alive.get(lane, width)
        with when(found.differs(0), likely=False):
            block.suspects.put(lane, width, found | block.suspects.get(lane, width))
            self.any_suspect.set(1)
        return found

    def _rows(self, data: Doubles) -> Any:
        rows = Rows(data, 0, self._shape.stride)
        return Registers(rows) if self._shape.is_fused else rows

    def _begin(self, x: Any, c: Any, lane: Index) -> None:
        """Fill the rows that a step is given. The side block comes with its own."""
        program, cells = self._program, Cells(self._noise + lane, self._shape.stride)
        events, words = program.events, len(program.words)
        bridges = (
            range(events.first_row, events.first_row + events.variates) if events else range(0)
        )
        if self._shape.is_fused:  # into registers, since they may come from either branch
            given = [LENGTH_ROW, *[END_ROW] * program.is_timed, *[COIN_ROW] * program.tosses_coin]
            for row in (*given, *range(NOISE_ROW, program.parameter_row), *bridges):
                c[row] = c[row]
            if program.is_timed:
                x[program.variables] = x[program.variables]
        with when(self._is_main, likely=True):
            c[LENGTH_ROW] = self._length
            if program.is_timed:
                x[program.variables], c[END_ROW] = self._start, self._end
            if program.tosses_coin:
                c[COIN_ROW] = where(cells[words] < 0.0, 0.0, 1.0)
            for i, row in enumerate(bridges, start=words + 1):
                c[row] = cells[i].widened * self._block.bridge
            with when(self._is_drawn, likely=True):
                first = 0
                for count, scale in self._scales:
                    for i in each(count if self._shape.is_fused else Index(count)):
                        c[NOISE_ROW + first + i] = cells[first + i].widened * scale
                    first += count
        for row, source in enumerate(events.moved if events else (), start=bridges.stop):
            c[row] = x[source]
        self._parts.run(PER_STEP, x, c, c, Functions.KEPT)


def _flush(rows: Rows | Registers, first: int) -> None:
    if isinstance(rows, Registers):
        rows.flush(first)
