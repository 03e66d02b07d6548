"""A scheme's step for one model, as source text and the facts needed to run it.

The text defines `PARTS`, functions of three blocks of rows: the state `x`, the step's constants `c`
and the result `out`. The first two fill `c` with what depends on the parameters alone, and on the
step's noise too. The others each evaluate one move's direction.
"""

from dataclasses import dataclass
from typing import NamedTuple

from symbolic.lie.lyndon import Word

#: The first rows of `c`. The noise follows, then the parameters, then what the parts fill in.
LENGTH_ROW, END_ROW, COIN_ROW, NOISE_ROW = range(4)
PER_PATH, PER_STEP, FIRST_MOVE = range(3)


class CompiledMove(NamedTuple):
    part: int
    flows: bool
    #: The row of `x` for each row of `out`. The row after the states is time.
    targets: tuple[int, ...]


@dataclass(frozen=True)
class Program:
    source: str
    moves: tuple[CompiledMove, ...]
    #: The noise coordinates that the step reads, in the order of their rows.
    words: tuple[Word, ...]
    tosses_coin: bool
    states: int
    noises: int
    constant_rows: int
    operations: int
    #: Whether a direction may be discontinuous.
    jumps: bool
    #: Whether a last part repeats the only move, reading the functions of the state that the move
    #: left in `c`. A flow ends where the next begins, so that saves one evaluation of them in five.
    has_shortcut: bool

    @property
    def has_areas(self) -> bool:
        return any(len(word) > 1 for word in self.words)
