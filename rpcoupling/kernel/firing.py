"""Let events happen, one after another, until none is due."""

import math

from rpcoupling.jit.lanes import Running
from rpcoupling.jit.memory import Doubles, Table
from rpcoupling.jit.routines import routine
from rpcoupling.jit.scalars import Counter, Index, as_long_as, each, each_bit, in_any_lane, when
from rpcoupling.jit.vectors import Mask, Real, where
from rpcoupling.kernel.records import ENDLESS, NEGATIVE_RATE, NOT_A_NUMBER, STOPPED, Batch, Block
from rpcoupling.kernel.scene import (
    AIM,
    FIRING,
    IS_KEPT,
    LONGEST,
    MUTED,
    SETBACKS,
    SHARE,
    STALLS,
    STATUS,
    WIDTH,
    Scene,
    Vector,
    uniform,
)
from rpcoupling.noise.normals import box_muller, exponential
from symbolic.codegen.program import Law, Question

MOST_STALLS = 1000
MARK_COLUMNS = 6

# Numbers for the generator from here on are the marks'.
_FIRST_MARK = 2**31


@routine(width=WIDTH)
def fire(block: Block, batch: Batch, lanes: Index) -> None:
    """In the lanes whose piece IS_KEPT. The event of a lane's AIM comes first."""
    scene, goes_on, is_first = Scene(block, batch, lanes), Counter(1), Counter(1)
    for _ in as_long_as(lambda: goes_on.differs(0)):
        goes_on.set(0)
        scene.ask(Question.CONFINED)
        for v in scene.vectors():
            v.take_answer(v.memo[IS_KEPT] > 0.0)
            v.given[0] = where(is_first.real > 0.0, v.memo[AIM], -1.0)
        scene.ask(Question.DUE)
        for v in scene.vectors():
            with when(in_any_lane(is_due := _choose(v, is_first))):
                goes_on.set(1)
                _note(scene, v, is_due)
                _draw_marks(scene, v)
        with when(goes_on.differs(0)):
            scene.ask(Question.AFTER)
            for v in scene.vectors():
                _happen(scene, v)
        is_first.set(0)


def _choose(v: Vector, is_first: Index) -> Mask:
    """From the answer to DUE. Gives the lanes in which an event happens."""
    memo, (reached, holding, least_rate) = v.memo, (v.out[i] for i in range(3))
    is_open = v.is_used & (memo[IS_KEPT] > 0.0) & memo[STATUS].equals(0.0)
    event = where(reached >= 0.0, reached, holding)
    cause = where(memo[STALLS] > MOST_STALLS, ENDLESS, 0.0)
    cause = where(least_rate < 0.0, NEGATIVE_RATE, where(event.is_nan, NOT_A_NUMBER, cause))
    memo[STATUS] = where(is_open, cause, memo[STATUS])
    memo[MUTED] = where(
        is_open & (is_first.real > 0.0), where(reached >= 0.0, -1.0, memo[AIM]), memo[MUTED]
    )
    is_due = is_open & cause.equals(0.0) & (event >= 0.0)
    memo[FIRING] = v.given[0] = where(is_due, event, -1.0)
    return is_due


def _happen(scene: Scene, v: Vector) -> None:
    """From the answer to AFTER."""
    memo, is_due, zero_if_finite = v.memo, v.memo[FIRING] >= 0.0, Running(0.0)
    v.take_answer(is_due)
    for row in each(scene.block.variables):
        zero_if_finite.set(v.x[row] * 0.0 + zero_if_finite.get())
    status = where(v.out[scene.block.variables] > 0.0, STOPPED, 0.0)
    memo[STATUS] = where(
        is_due, where(zero_if_finite.get().is_nan, NOT_A_NUMBER, status), memo[STATUS]
    )
    memo[STALLS] = memo[STALLS] + where(is_due, 1.0, 0.0)
    for row, fresh in ((SETBACKS, 0.0), (LONGEST, math.inf), (SHARE, 1.0)):
        memo[row] = where(is_due, fresh, memo[row])


def _note(scene: Scene, v: Vector, is_due: Mask) -> None:
    block, plan = scene.block, scene.plan
    with when(plan.log_room > 0):
        for place in each_bit(Index.of_lanes(is_due)):
            lane, count = v.lane + place, plan.log[0]
            plan.log[0] = count + 1
            with when(count < plan.log_room):
                entry = plan.log + (count * 3 + 1)
                entry[0], floats = block.members[lane], Doubles.at_address(entry.value)
                floats[1] = scene.row(block.memo, FIRING)[lane]
                floats[2] = scene.row(block.x, block.variables)[lane]


def _draw_marks(scene: Scene, v: Vector) -> None:
    for i in each(scene.plan.marks_count):
        mark = scene.plan.marks + i * MARK_COLUMNS
        with when(in_any_lane(wanted := v.memo[FIRING].equals(mark[0].real))):
            draw_mark(scene, v, i, v.x[mark[1]] + 1.0, wanted)


def draw_mark(scene: Scene, v: Vector, i: Index, count: Real, wanted: Mask) -> None:
    """Give mark i for the event's time number `count`. It does not depend on the grid."""
    mark = scene.plan.marks + i * MARK_COLUMNS
    words, law = v.random((count + 2.0**52).bits, i + _FIRST_MARK), mark[2]
    for laws, value in (
        ((Law.NORMAL, Law.TABLE), lambda: box_muller(*words[:2])[0].widened),
        ((Law.UNIFORM,), lambda: uniform(words[0])),
        ((Law.EXPONENTIAL,), lambda: exponential(words[0]).widened),
        ((Law.DATE,), lambda: count),
    ):
        with when(law.equals(laws[0]) | law.equals(laws[-1])):
            v.given[i + 1] = value()
    with when(mark[5] > 0):
        for place in each_bit(Index.of_lanes(wanted)):
            _look_up(mark, scene.plan.knots, v.given.starting_at(i + 1).data + place)


@routine(width=1)
def _look_up(mark: Table, knots: Doubles, place: Doubles) -> None:
    """Replace a number by the value of a line through the mark's knots, which lie around it."""
    knots, values, x = knots + mark[4], knots + mark[4] + mark[5], place.read(Real)
    low, high = Counter(0), Counter(mark[5] - 1)
    for _ in as_long_as(lambda: high - low > 1):
        middle = (low + high) >> 1
        is_above = in_any_lane(x >= knots[middle])
        low.set(is_above.choose(middle, low))
        high.set(is_above.choose(high, middle))
    left, first = Real.of(knots[low]), Real.of(values[low])
    share = (x - left) / (Real.of(knots[high]) - left)
    place.write(share * (Real.of(values[high]) - first) + first)
