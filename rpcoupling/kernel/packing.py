"""Move lanes into and out of a block, and within the rows where some are packed side by side."""

from collections.abc import Callable, Iterator

from rpcoupling.jit.memory import Bitset
from rpcoupling.jit.scalars import Counter, Flag, Index, as_long_as, each, each_bit, when
from rpcoupling.kernel.records import Batch, Block
from symbolic.codegen.program import NOISE_ROW


def read_driver(block: Block, batch: Batch, lanes: Index, step: Index) -> None:
    for lane in each(lanes):
        values = batch.driver + block.members[lane] * batch.driver_pitch + step * batch.driver_words
        for word in each(batch.driver_words):
            block.c[(word + NOISE_ROW) * block.stride + lane] = values[word]


def save(block: Block, batch: Batch, lanes: Index, slot: Index) -> None:
    for lane in each(lanes):
        place = batch.saved + block.members[lane] * batch.saved_pitch + slot * batch.states
        for row in each(batch.states):
            place[row] = block.x[row * block.stride + lane]


def store(block: Block, batch: Batch, lane: Index) -> None:
    """Put a lane's variables back in the batch."""
    place = batch.state + block.members[lane] * block.variables
    for row in each(block.variables):
        place[row] = block.x[row * block.stride + lane]


def lowest_bits(count: Index) -> Index:
    """At least one, and at most all 64."""
    return (Index(2) << (count.at_most(64) - 1)) - 1


def each_lane(of: Bitset, lanes: Index) -> Iterator[Index]:
    for first in each(lanes, 64):
        for lane in each_bit(of.get(first, 64) & lowest_bits(lanes - first)):
            yield first + lane


def compact(
    lanes: Index,
    is_done: Callable[[Index], Flag],
    retire: Callable[[Index], None],
    move: Callable[[Index, Index], None],
) -> Index:
    """Retire the lanes that are done, and move the last of the others into their places.

    Gives how many go on.
    """
    running, last = Counter(0), Counter(lanes - 1)
    for lane in each(lanes):
        running.set(running + is_done(lane).choose(0, 1))
        with when(is_done(lane)):
            retire(lane)
    for lane in each(Index(running)):
        with when(is_done(lane)):
            for _ in as_long_as(lambda: is_done(last)):
                last.set(last - 1)
            move(last, lane)
            last.set(last - 1)
    return running
