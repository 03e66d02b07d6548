"""A scheme's step for one model, as source text and the facts needed to run it.

The text defines `PARTS`, functions of three blocks of rows: the state `x`, the step's constants `c`
and the result `out`. The first three fill `c`: with what depends on the parameters alone, with what
depends on the step's noise too, and with the functions of the state that are kept. The others each
evaluate one move's direction, or its companion.
"""

from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import lru_cache
from typing import Any, NamedTuple

from symbolic.codegen.data import form_name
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
    #: The row of `x` for each row of `out`. The row after the variables is time.
    targets: tuple[int, ...]


class Question(IntEnum):
    """The parts that serve events, in order. Each reads its inputs after a whole state in `out`."""

    #: Numbers that are all above 0 if the step just taken needs no second look.
    MARGINS = 0
    #: For each boundary: its level at the step's two ends, and its bridge's variance and variate.
    CROSSINGS = 1
    #: Given a boundary, how its level moves with each increment.
    NORMAL = 2
    #: Given a boundary, the variables moved onto it.
    LANDING = 3
    #: The variables, moved inside the walls, and with the running extremes up to date.
    CONFINED = 4
    #: Given a boundary, its event if the rest of the condition holds; the first event whose
    #: condition holds; and a number that is below 0 if any rate is. No event is -1.
    DUE = 5
    #: Given an event and its marks, the variables after it, and 1 if it stops the path.
    AFTER = 6


class Law(IntEnum):
    NORMAL, UNIFORM, EXPONENTIAL, TABLE, DATE = range(5)


class Mark(NamedTuple):
    """A number that an event gets anew each time that it happens."""

    event: int
    count_row: int
    law: Law
    #: The row that starts as such a number, or -1.
    start_row: int
    #: The `Quantiles` of a table, or the dates.
    data: Any


class CompiledEvent(NamedTuple):
    name: str
    count_row: int
    first_row: int
    push_row: int | None


@dataclass(frozen=True)
class CompiledEvents:
    #: The part of the first `Question`, and the most rows of `out` that any of them uses.
    first_part: int
    out_rows: int
    margins: int
    #: For each boundary: whether it must be passed, and not just reached; and if it is a jump's.
    boundaries: tuple[tuple[bool, bool], ...]
    #: From this row on, `c` holds the bridges' variates, then the `moved` rows of `x` at the start.
    first_row: int
    variates: int
    moved: tuple[int, ...]
    #: Whether the last move changes what the kept functions are of.
    spoils_kept: bool
    stops: bool
    # These are data to the kernel, so other names, dates and laws need no new one.
    events: tuple[CompiledEvent, ...] = field(repr=False, compare=False)
    marks: tuple[Mark, ...] = field(repr=False, compare=False)


@dataclass(frozen=True)
class Program:
    scheme: str
    source: str
    moves: tuple[CompiledMove, ...]
    #: The noise coordinates that the step reads, in the order of their rows.
    words: tuple[Word, ...]
    tosses_coin: bool
    #: The model's states. With those that events hide after them, they are the variables.
    states: int
    variables: int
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
    events: CompiledEvents | None
    #: The parameters that are tables or arrays. A kernel gets the address of each.
    data: tuple[int, ...] = ()

    @property
    def parameter_row(self) -> int:
        return NOISE_ROW + len(self.words)

    @property
    def is_interrupted(self) -> bool:
        """Whether an event may cut a step short."""
        return self.events is not None and bool(self.events.boundaries)

    @property
    def keeps_functions(self) -> bool:
        return self.first_kept_row < self.constant_rows

    @property
    def has_areas(self) -> bool:
        """Whether the step reads an area between two noises, or a longer word."""
        return any(len(word) > 2 or (len(word) == 2 and word[0] > 0) for word in self.words)


@lru_cache(maxsize=256)
def for_forms(program: Program, forms: tuple[tuple[int, ...], ...]) -> Program:
    """The program for data of these forms, which are the powers that each table's pieces have."""
    pairs = zip(program.data, forms, strict=True)
    lines = [f"{form_name(f'p{i}')} = {form}\n" for i, form in pairs if form]
    return replace(program, source="".join([program.source, *lines]))
