"""Redo with care the lanes that a move missed, and find out why a lane failed.

They are packed side by side in spare rows, and each leaves as soon as it is done.
"""

import math
from collections.abc import Iterator

from rpcoupling.jit.lanes import Rows, Running
from rpcoupling.jit.memory import Doubles, Table
from rpcoupling.jit.routines import call_at, routine
from rpcoupling.jit.scalars import (
    Counter,
    Flag,
    Index,
    as_long_as,
    each,
    each_vector,
    in_any_lane,
    when,
)
from rpcoupling.jit.vectors import Mask, Real, where
from rpcoupling.kernel import substeps
from rpcoupling.kernel.moves import Frame, Functions
from rpcoupling.kernel.packing import compact, each_lane
from rpcoupling.kernel.records import (
    BLOW_UP,
    CAUSES,
    COUNT,
    MOTION,
    NO_ROOT,
    NOT_A_NUMBER,
    PART,
    TARGETS,
    UNFINISHED,
    Block,
)
from rpcoupling.kernel.substeps import CONTROL_ROWS, MOST_ATTEMPTS, PACE, REACHED, RECENT_NAN
from symbolic.codegen.program import Motion

_HUGE = 1e30
_ATTEMPTS_BEFORE_NUDGING, _ATTEMPTS_BEFORE_LANDING = 4, 20


class Spare:
    """The spare rows: those of `control`, `x`, `c` and `work`, in that order."""

    def __init__(self, block: Block, move: Table) -> None:
        self.block, self.motion, self.part = block, move[MOTION], move[PART]
        self.count, self.targets = move[COUNT], move + TARGETS
        self.control = block.spare
        self.x = self.control + block.stride * CONTROL_ROWS
        self.c = self.x + block.stride * (block.variables + 1)
        self.work = self.c + block.stride * block.constant_rows

    def at(self, lane: Index) -> tuple[Frame, Rows]:
        x, work, control = (self.block.rows(d, lane) for d in (self.x, self.work, self.control))
        return Frame(self.count, self.targets, x, work), control

    def vectors(self, lanes: Index) -> Iterator[tuple[Frame, Rows]]:
        return map(self.at, each_vector(lanes))

    def group(self, number: int) -> Doubles:
        return self.work + self.block.stride * self.count * number

    def evaluate(self, lanes: Index, group: int) -> None:
        call_at(
            self.block.evaluate,
            self.part,
            Functions.EXACT,
            lanes,
            self.x,
            self.c,
            self.group(group),
        )


@routine(width=8)
def rescue(block: Block, lanes: Index, move: Table, step: Index) -> None:
    """A lane that fails, as all do that missed a move which is no flow, gets a state of NaN."""
    spare, attempts = Spare(block, move), Counter(0)
    running = Counter(_pack(spare, lanes))
    spare.evaluate(running, 1)
    for frame, control in spare.vectors(running):
        substeps.begin(frame, control)
    most = (move[MOTION].equals(Motion.FLOW) | move[MOTION].equals(Motion.AFFINE_FLOW)).choose(
        MOST_ATTEMPTS, 0
    )
    # Sub-steps' errors add up. And at a jump, the estimate can be a hundredth of the error.
    strictness = where(block.may_jump.real > 0.0, 0.001, 0.1)
    for _ in as_long_as(lambda: running > 0):
        with when(attempts < most):
            _attempt(spare, Index(running), Index(attempts), (strictness * block.tolerance).rounded)
        attempts.set(attempts + 1)
        block.budget[0] -= 2 * running + 16
        running.set(_retire(block, move, running, (attempts >= most).choose(1, 0), step))


def _pack(spare: Spare, lanes: Index) -> Index:
    block, count = spare.block, Counter(0)
    for lane in each_lane(block.missed, lanes):
        block.origins[count] = lane
        block.copy(block.x + lane, spare.x + count, block.variables + 1 + block.constant_rows)
        count.set(count + 1)
    return count


def _attempt(spare: Spare, lanes: Index, attempts: Index, tolerance: Real) -> None:
    with when(attempts.equals(_ATTEMPTS_BEFORE_NUDGING)):
        for frame, _ in spare.vectors(lanes):
            substeps.nudge(frame)
        spare.evaluate(lanes, 2)
        for frame, _ in spare.vectors(lanes):
            substeps.note_rounding(frame)
    for number in range(1, 7):
        for frame, control in spare.vectors(lanes):
            substeps.go_to_stage(frame, control, number)
        spare.evaluate(lanes, number + 1)
    slack = substeps.slack_after(attempts, spare.block.tolerance)
    for frame, control in spare.vectors(lanes):
        substeps.judge(frame, control, tolerance, slack)
    with when(attempts >= _ATTEMPTS_BEFORE_LANDING):
        landed = Counter(0)
        for frame, control in spare.vectors(lanes):
            landed.set(landed | Index.of_lanes(substeps.land(frame, control, tolerance)))
        with when(landed.differs(0)):
            spare.evaluate(lanes, 1)


@routine(width=1)
def _retire(block: Block, move: Table, lanes: Index, gives_up: Index, step: Index) -> Index:
    """Send back the lanes that have stopped, and close their gaps. Gives how many go on."""
    spare = Spare(block, move)

    def has_stopped(lane: Index) -> Flag:
        return in_any_lane(spare.at(lane)[1][PACE].equals(0.0)) | gives_up.differs(0)

    def move_lane(source: Index, target: Index) -> None:
        block.origins[target] = block.origins[source]
        leading = block.variables + (CONTROL_ROWS + 1) + block.constant_rows + 2 * spare.count
        block.copy(spare.control + source, spare.control + target, leading)
        memory = spare.group(substeps.SPREAD)
        block.copy(memory + source, memory + target, 2 * spare.count)

    return compact(lanes, has_stopped, lambda lane: _send_back(spare, lane, step), move_lane)


def _send_back(spare: Spare, lane: Index, step: Index) -> None:
    block, stride, origin = spare.block, spare.block.stride, spare.block.origins[lane]
    for i in each(spare.count):
        block.x[spare.targets[i] * stride + origin] = spare.work[i * stride + lane]
    kept = block.first_kept_row * stride
    rows = block.constant_rows - block.first_kept_row
    block.copy(spare.c + kept + lane, block.c + kept + origin, rows)
    frame, control = spare.at(lane)
    with when(in_any_lane(control[REACHED] < 1.0), likely=False):
        cause = _cause(frame, control)
        has_no_root = spare.motion.equals(Motion.MIDPOINT) & cause.equals(UNFINISHED)
        fail(block, origin, has_no_root.choose(NO_ROOT, cause), step)


def fail(block: Block, lane: Index, cause: Index, step: Index) -> None:
    block.fates[lane] = step * CAUSES + cause
    block.alive.put(lane, 1, Index(0))
    block.suspects.put(lane, 1, Index(1))
    for row in each(block.events.equals(0).choose(block.variables, 0)):  # events may try again
        block.x[row * block.stride + lane] = math.nan


def _cause(frame: Frame, control: Rows) -> Index:
    """Judge from a lane's last good point, and the slope there."""
    met_nan = Running(control[RECENT_NAN] > 0.0)
    explodes, is_escaping = Running(Mask.of(False)), Running(Mask.of(False))
    fastest = Running(0.0)
    for i in each(frame.count):
        value, slope = frame.work[i], frame.group(1)[i]
        is_pole, is_zero = abs(slope).equals(math.inf), value.equals(0.0)
        explodes.set(explodes.get() | (is_pole & ~is_zero) | (abs(value) > _HUGE))
        met_nan.set(met_nan.get() | slope.is_nan | is_pole)  # a pole at 0 is the edge of a domain
        pace = abs(slope / value)
        is_fastest = (pace > fastest.get()) & ~is_zero
        is_escaping.set((is_fastest & (slope / value > 0.0)) | (~is_fastest & is_escaping.get()))
        fastest.set(where(is_fastest, pace, fastest.get()))
    escapes = in_any_lane(control[PACE].equals(0.0) & is_escaping.get())
    cause = in_any_lane(met_nan.get()).choose(NOT_A_NUMBER, escapes.choose(BLOW_UP, UNFINISHED))
    return in_any_lane(explodes.get()).choose(BLOW_UP, cause)
