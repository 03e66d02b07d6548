"""Deal with the lanes that a move missed: redo them with care, or find out why they failed."""

import math
from typing import Any, NamedTuple

from rpcoupling.arguments import Floats
from rpcoupling.jit.cache import device
from rpcoupling.jit.lanes import LANES, rows_from
from rpcoupling.solver.adaptive import PACE, REACHED, RECENT_NAN, follow

BLOW_UP, NOT_A_NUMBER, UNFINISHED = range(1, 4)

_HUGE = 1e30


class Block(NamedTuple):
    """The rows of one block of paths."""

    x: Floats
    c: Floats
    work: Floats


@device
def redo(
    model: int,
    missed: int,
    part: int,
    block: Block,
    spare: Block,
    targets: Any,
    count: int,
    control: Floats,
    tolerance: float,
    may_slide: bool,
    causes: Any,
) -> int:
    """Pack the `missed` lanes into `spare`, follow their flows there, and put the ends back.

    Sets the cause of each lane that fails, and gives the attempts made.
    """
    packed = 0
    for lane in range(LANES):
        if missed >> lane & 1:
            for row in range(len(block.c)):
                spare.c[row, packed] = block.c[row, lane]
            for row in range(len(block.x)):
                spare.x[row, packed] = block.x[row, lane]
            for i in range(count):
                spare.x[targets[i], packed] = block.work[i, lane]
            packed += 1
    x, c, work = rows_from(spare.x, 0), rows_from(spare.c, 0), rows_from(spare.work, 0)
    attempts = follow(
        model, packed, part, x, c, work, targets, count, rows_from(control, 0), tolerance, may_slide
    )
    packed = 0
    for lane in range(LANES):
        if missed >> lane & 1:
            for i in range(count):
                block.x[targets[i], lane] = spare.work[i, packed]
            if control[REACHED, packed] < 1.0:
                met_nan, stalled = control[RECENT_NAN, packed] > 0.0, control[PACE, packed] == 0.0
                causes[lane] = cause_of_failure(spare.work, packed, count, met_nan, stalled)
            packed += 1
    return attempts


@device
def cause_of_failure(work: Floats, lane: int, count: int, met_nan: bool, stalled: bool) -> int:
    """Judge from the last good point of a lane, and the slope there."""
    fastest, is_escaping = 0.0, False
    for i in range(count):
        value, slope = work[i, lane], work[count + i, lane]
        if abs(value) > _HUGE or abs(slope) == math.inf:
            return BLOW_UP
        met_nan = met_nan or slope != slope
        if abs(slope) > fastest:
            fastest, is_escaping = abs(slope), value * slope > 0.0
    if met_nan:
        return NOT_A_NUMBER
    return BLOW_UP if stalled and is_escaping else UNFINISHED
