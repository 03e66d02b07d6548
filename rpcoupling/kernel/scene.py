"""What the routines that run events share: a block's rows by name, and random numbers."""

from collections.abc import Iterator

from rpcoupling.jit.memory import Doubles
from rpcoupling.jit.routines import call_at
from rpcoupling.jit.scalars import Index, each, each_vector
from rpcoupling.jit.vectors import Bits, Mask, Real, Word, where
from rpcoupling.kernel.moves import Functions
from rpcoupling.kernel.records import CAUSES, Batch, Block, EventPlan
from rpcoupling.noise.bits import random_words
from symbolic.codegen.program import Question

WIDTH = 8

# The rows of `memo`. A step is taken in pieces, each of which is tried, and then kept or cut.
(
    #: 0 while the lane goes on; then FINISHED, or the cause of its fate.
    STATUS,
    #: The whole step's end and length.
    STEP_END,
    STEP_LENGTH,
    #: The boundary at which the piece should end, or -1; and 1 if a bridge reaches it there.
    AIM,
    IS_SURE,
    #: 1 if the piece is kept. And the share of it, or of the rest of the step, to try next.
    IS_KEPT,
    SHARE,
    #: How far the noise must stray along the boundary's normal, to end on it.
    STRAY,
    #: A boundary that was reached to no effect, and is ignored in the next piece.
    MUTED,
    #: The pieces that failed, and the events since time last moved on.
    SETBACKS,
    STALLS,
    #: The longest piece that is worth trying, after one has failed or got nowhere.
    LONGEST,
    #: The event that is happening, or -1.
    FIRING,
    #: From here on, each word of the noise over the rest of the step.
    REST,
) = range(14)

FINISHED = -1.0


class Vector:
    """The rows of one vector of lanes."""

    def __init__(self, scene: "Scene", lane: Index) -> None:
        self._scene, block, self.lane = scene, scene.block, lane
        self.x, self.c, self.memo, self.out = (
            block.rows(data, lane) for data in (block.x, block.c, block.memo, block.work)
        )
        #: What the next question is given.
        self.given = self.out.starting_at(block.variables + 1)

    @property
    def is_used(self) -> Mask:
        return Bits.counting().value_as_real < (self._scene.lanes - self.lane).real

    @property
    def cause(self) -> Real:
        """Of each lane's fate."""
        return ((self._scene.block.fates + self.lane).read(Bits) & (CAUSES - 1)).value_as_real

    def random(self, position: Bits, number: Index) -> tuple[Word, ...]:
        scene = self._scene
        path = (scene.block.members + self.lane).read(Bits) + scene.batch.first_path.bits
        return random_words(scene.plan.key.bits, path, position, number.bits)

    def take_answer(self, mask: Mask) -> None:
        """In those lanes, take the answer as the variables."""
        for row in each(self._scene.block.variables):
            self.x[row] = where(mask, self.out[row], self.x[row])


class Scene:
    def __init__(self, block: Block, batch: Batch, lanes: Index) -> None:
        self.block, self.batch, self.lanes = block, batch, lanes
        self.plan = EventPlan(block.events.value)

    def vectors(self) -> Iterator[Vector]:
        return (Vector(self, lane) for lane in each_vector(self.lanes))

    def ask(self, question: Question) -> None:
        """The answer is in each vector's `out`."""
        block, part = self.block, self.plan.first_part + question
        call_at(block.evaluate, part, Functions.KEPT, self.lanes, block.x, block.c, block.work)

    def row(self, data: Doubles, row: Index | int) -> Doubles:
        return data + self.block.stride * row


def uniform(word: Word) -> Real:
    """Strictly between 0 and 1."""
    return ((word.widened.value_as_real + 0.5) * 2.0**-32).rounded
