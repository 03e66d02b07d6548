"""Redo with care the lanes that a flow missed, and find out why a lane failed."""

import math
from typing import Any

from numba.cpython.unsafe.numbers import trailing_zeros
from numba.types import UniTuple, float64, int64

from rpcoupling.jit.blocks import LANES, ROWS, TABLE, items_from, rows_from
from rpcoupling.jit.cache import Callback, device, inlined, keep_small
from rpcoupling.solver.adaptive import (
    CONTROL_ROWS,
    MOST_ATTEMPTS,
    PACE,
    REACHED,
    RECENT_NAN,
    follow,
)
from rpcoupling.solver.moves import FRAME, Frame

BLOW_UP, NOT_A_NUMBER, UNFINISHED = range(1, 4)

_HUGE = 1e30


def _rescue(
    frame: Frame,
    flows: int,
    missed: int,
    rows: Any,
    spare: Any,
    tolerance: float,
    may_jump: int,
    causes: Any,
) -> int:
    """Pack the `missed` lanes into `spare`, follow their flows there, and put the ends back.

    `rows` counts those of the state and the constants. A lane that fails, as all do that missed a
    move which is no flow, gets a cause and a state of NaN. Gives the attempts made.
    """
    keep_small()
    control, x = spare, rows_from(spare, CONTROL_ROWS)
    c, work = rows_from(x, rows[0]), rows_from(x, rows[0] + rows[1])
    packed = Frame(frame.model, frame.part, frame.count, frame.targets, x, c, work)
    lanes = _pack(frame, missed, rows[0] + rows[1], x)
    attempts = follow(packed, lanes, control, tolerance, may_jump, MOST_ATTEMPTS * flows)
    for place in range(lanes):
        lane, missed = trailing_zeros(missed), missed & (missed - 1)
        for i in range(frame.count):
            frame.x[frame.targets[i] * LANES + lane] = work[i * LANES + place]
        if control[REACHED * LANES + place] < 1.0:
            causes[lane] = _cause(items_from(work, place), frame.count, items_from(control, place))
            for row in range(rows[0]):
                frame.x[row * LANES + lane] = math.nan
    return attempts


RESCUE = Callback(_rescue, (FRAME, int64, int64, UniTuple(int64, 2), ROWS, float64, int64, TABLE))


@inlined
def _pack(frame: Frame, missed: int, rows: int, packed: Any) -> int:
    """Copy the missed lanes, as they were before the move, side by side. Gives their number."""
    place = 0
    while missed:
        lane, missed = trailing_zeros(missed), missed & (missed - 1)
        for row in range(rows):
            packed[row * LANES + place] = frame.x[row * LANES + lane]
        for i in range(frame.count):
            packed[frame.targets[i] * LANES + place] = frame.work[i * LANES + lane]
        place += 1
    return place


@device
def _cause(work: Any, count: int, control: Any) -> int:
    """Judge from a lane's last good point, and the slope there."""
    met_nan, stalled = control[RECENT_NAN * LANES] > 0.0, control[PACE * LANES] == 0.0
    fastest, is_escaping = 0.0, False
    for i in range(count):
        value, slope = work[i * LANES], work[(count + i) * LANES]
        if abs(value) > _HUGE or abs(slope) == math.inf:
            return BLOW_UP if value else NOT_A_NUMBER  # a pole at 0 is the edge of a domain
        met_nan |= slope != slope
        if abs(slope) > fastest:
            fastest, is_escaping = abs(slope), value * slope > 0.0
    if met_nan:
        return NOT_A_NUMBER
    return BLOW_UP if stalled and is_escaping else UNFINISHED
