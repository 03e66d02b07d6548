"""Take again, in pieces, the steps in which an event may have happened.

Such lanes are packed into a side block, where the model's step runs with a length for each lane.
"""

import math

from rpcoupling.jit.routines import call_at, routine
from rpcoupling.jit.scalars import Counter, Flag, Index, as_long_as, each, in_any_lane, when
from rpcoupling.jit.vectors import Mask, Real, where
from rpcoupling.kernel import crossings
from rpcoupling.kernel.firing import MARK_COLUMNS, draw_mark, fire
from rpcoupling.kernel.moves import Functions
from rpcoupling.kernel.packing import compact, each_lane, lowest_bits, store
from rpcoupling.kernel.records import CAUSES, ENDLESS, STOPPED, UNFINISHED, Batch, Block, EventPlan
from rpcoupling.kernel.scene import (
    AIM,
    FINISHED,
    IS_KEPT,
    IS_SURE,
    LONGEST,
    MUTED,
    REST,
    SETBACKS,
    STALLS,
    STATUS,
    STEP_END,
    STEP_LENGTH,
    WIDTH,
    Scene,
    Vector,
)
from symbolic.codegen.program import END_ROW, LENGTH_ROW, NOISE_ROW, PER_STATE, Question

MOST_PIECES = 200_000
_MOST_SETBACKS = 60


@routine(width=WIDTH)
def begin(block: Block, batch: Batch, lanes: Index) -> None:
    """Wind the clocks, and let happen what is due at the very start."""
    scene = Scene(block, batch, lanes)
    for v in scene.vectors():
        _clear(v)
        v.x[block.variables], v.memo[IS_KEPT] = Real.of(block.times[0]), 1.0
        for i in each(scene.plan.marks_count):
            with when((row := scene.plan.marks[i * MARK_COLUMNS + 3]) >= 0):
                draw_mark(scene, v, i, Real.of(0.0), Mask.of(True))
                v.x[row] = v.given[i + 1]
    fire(block, batch, lanes)
    _conclude_all(block, batch, lanes)


@routine(width=WIDTH)
def interrupt(block: Block, batch: Batch, lanes: Index, step: Index) -> None:
    """For the lanes that are `suspects`, which hold the step as first tried."""
    side, rounds = Block(EventPlan(block.events.value).side.value), Counter(0)
    running = Counter(_pack(block, side, lanes))
    for v in Scene(side, batch, running).vectors():
        _clear(v)
        v.memo[STEP_END], v.memo[STEP_LENGTH] = v.c[END_ROW], v.c[LENGTH_ROW]
        for word in each(EventPlan(block.events.value).words):
            v.memo[word + REST] = v.c[word + NOISE_ROW]
    for _ in as_long_as(lambda: running > 0):
        _judge_and_fire(Scene(side, batch, Index(running)), step, Index(rounds))
        block.budget[0] -= 8 * running + 64
        running.set(_retire(block, side, batch, running, step))
        with when(running > 0):
            _try_next_piece(Scene(side, batch, Index(running)), step, Index(rounds))
        rounds.set(rounds + 1)


def _clear(v: Vector) -> None:
    for row in (STATUS, IS_SURE, SETBACKS, STALLS):
        v.memo[row] = 0.0
    v.memo[AIM], v.memo[MUTED], v.memo[LONGEST] = -1.0, -1.0, math.inf


def _pack(block: Block, side: Block, lanes: Index) -> Index:
    count = Counter(0)
    for lane in each_lane(block.suspects, lanes):
        side.homes[count], side.members[count] = lane, block.members[lane]
        side.fates[count] = block.fates[lane]
        block.copy(block.x + lane, side.x + count, block.variables + 1 + block.constant_rows)
        count.set(count + 1)
    for first in each(lanes, 64):
        block.suspects.put(first, 64, Index(0))
    return count


def _judge_and_fire(scene: Scene, step: Index, rounds: Index) -> None:
    side, draws, any_kept = scene.block, crossings.Draws(scene, step, rounds), Counter(0)
    scene.ask(Question.CROSSINGS)
    for v in scene.vectors():
        crossings.judge(scene, v, draws)
        memo, is_kept = v.memo, v.memo[IS_KEPT] > 0.0
        any_kept.set(any_kept | Index.of_lanes(is_kept & v.is_used))
        v.x[side.variables], v.given[0] = v.c[END_ROW], memo[AIM]
        has_moved_on = is_kept & (v.c[LENGTH_ROW] > 1e-5 * memo[STEP_LENGTH])
        memo[STALLS] = where(has_moved_on, 0.0, memo[STALLS])
    with when(any_kept.differs(0)):
        scene.ask(Question.LANDING)
        for v in scene.vectors():
            v.take_answer(v.memo[IS_KEPT] > 0.0)
        fire(side, scene.batch, scene.lanes)
    for v in scene.vectors():
        memo, cause = v.memo, v.cause
        gives_up = (cause > 0.0) & ((memo[SETBACKS] > _MOST_SETBACKS) | cause.equals(UNFINISHED))
        is_over = (memo[IS_KEPT] > 0.0) & v.c[END_ROW].equals(memo[STEP_END])
        status = where(rounds.real < MOST_PIECES, 0.0, ENDLESS)
        status = where(is_over, FINISHED, where(gives_up, cause, status))
        memo[STATUS] = where(memo[STATUS].equals(0.0), status, memo[STATUS])


def _try_next_piece(scene: Scene, step: Index, rounds: Index) -> None:
    side, lanes, draws = scene.block, scene.lanes, crossings.Draws(scene, step, rounds)
    for v in scene.vectors():
        v.given[0] = v.memo[AIM]
    scene.ask(Question.NORMAL)
    for v in scene.vectors():
        crossings.go_on(scene, v)
        crossings.cut(scene, v, draws)
    for first in each(side.capacity, 64):
        side.alive.put(first, 64, (lanes > first).choose(lowest_bits(lanes - first), 0))
    for lane in each(lanes):
        side.fates[lane] = 0
    call_at(side.evaluate, PER_STATE, Functions.EXACT, lanes, side.x, side.c, side.c)
    call_at(side.take_steps, side, scene.batch, side, lanes, step, 1)


@routine(width=1)
def _retire(block: Block, side: Block, batch: Batch, lanes: Index, step: Index) -> Index:
    """Send back the lanes that are done. Gives how many go on."""
    rows, words = side.variables + 1 + side.constant_rows, EventPlan(block.events.value).words

    def is_done(lane: Index) -> Flag:
        return ~in_any_lane(side.rows(side.memo, lane)[STATUS].equals(0.0))

    def send_back(lane: Index) -> None:
        home, kept = side.homes[lane], side.first_kept_row * side.stride
        block.copy(side.x + lane, block.x + home, side.variables)
        block.copy(
            side.c + kept + lane, block.c + kept + home, side.constant_rows - side.first_kept_row
        )
        _conclude(block, batch, home, side.rows(side.memo, lane)[STATUS], step)

    def move(source: Index, target: Index) -> None:
        for table in (side.homes, side.members):
            table[target] = table[source]
        side.copy(side.x + source, side.x + target, rows)
        side.copy(side.memo + source, side.memo + target, words + REST)

    with when(side.first_kept_row < side.constant_rows):
        call_at(side.evaluate, PER_STATE, Functions.EXACT, lanes, side.x, side.c, side.c)
    return compact(lanes, is_done, send_back, move)


@routine(width=1)
def _conclude_all(block: Block, batch: Batch, lanes: Index) -> None:
    for lane in each(lanes):
        with when(in_any_lane((status := block.rows(block.memo, lane)[STATUS]) > 0.0)):
            _conclude(block, batch, lane, status, Index(0))


def _conclude(block: Block, batch: Batch, lane: Index, status: Real, step: Index) -> None:
    cause = Index.of_real(where(status > 0.0, status, 0.0))
    block.fates[lane] = cause.equals(0).choose(0, step * CAUSES + cause)
    block.alive.put(lane, 1, cause.equals(0).choose(1, 0))
    with when(cause.equals(STOPPED)):
        store(block, batch, lane)
