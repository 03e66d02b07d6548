"""A scheme's step for one model, as source text and the facts needed to run it.

The text defines `PARTS`, functions of three blocks of rows: the state `x`, the step's constants `c`
and the result `out`. The first three fill `c`: with what depends on the parameters alone, with what
depends on the step's noise too, and with the functions of the state that are kept. The others each
evaluate one move's direction, or its companion.
"""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

from symbolic.lie.lyndon import Word

#: The first rows of `c`. The noise follows, then the parameters, then what the parts fill in.
LENGTH_ROW, END_ROW, COIN_ROW, NOISE_ROW = range(4)
PER_PATH, PER_STEP, PER_STATE, FIRST_MOVE = range(4)


class Motion(IntEnum):
    """What a move does with its direction, and what its companion part is."""

    ADD = 0
    FLOW = 1
    #: The companion is the direction's linear part.
    AFFINE_FLOW = 2
    #: The companion is the direction's Jacobian, times the vector in the rows after its `out`.
    MIDPOINT = 3
    #: The direction is the new values.
    SET = 4


class CompiledMove(NamedTuple):
    motion: Motion
    part: int
    #: The part itself, if it has no other.
    companion: int
    #: The row of `x` for each row of `out`. The row after the states is time.
    targets: tuple[int, ...]


@dataclass(frozen=True)
class Program:
    scheme: str
    source: str
    moves: tuple[CompiledMove, ...]
    #: The noise coordinates that the step reads, in the order of their rows.
    words: tuple[Word, ...]
    tosses_coin: bool
    states: int
    noises: int
    parameters: int
    is_timed: bool
    constant_rows: int
    #: From this row on, `c` keeps the functions of the state where a lone flow last evaluated them.
    #: A flow ends where the next begins, so that saves one evaluation of them in five.
    first_kept_row: int
    operations: int
    #: Those operations of a step that are functions, such as sines.
    calls: int
    #: Whether a direction may be discontinuous.
    jumps: bool

    @property
    def parameter_row(self) -> int:
        return NOISE_ROW + len(self.words)

    @property
    def keeps_functions(self) -> bool:
        return self.first_kept_row < self.constant_rows

    @property
    def has_areas(self) -> bool:
        """Whether the step reads an area between two noises, or a longer word."""
        return any(len(word) > 2 or (len(word) == 2 and word[0] > 0) for word in self.words)
