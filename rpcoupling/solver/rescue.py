"""Deal with the lanes that a move missed: redo them with care, or find out why they failed."""

import math
from typing import Any

from numba import float64, int64

from rpcoupling.jit.cache import Callback, device
from rpcoupling.jit.lanes import LANES, ROWS, TABLE, items_from, rows_from
from rpcoupling.solver.adaptive import CONTROL_ROWS, PACE, REACHED, RECENT_NAN, follow

BLOW_UP, NOT_A_NUMBER, UNFINISHED = range(1, 4)

_HUGE = 1e30


def _rescue(
    model: int,
    missed: int,
    move: Any,
    x: Any,
    state_rows: int,
    constant_rows: int,
    spare: Any,
    tolerance: float,
    slack: float,
    causes: Any,
    failed_steps: Any,
    step: int,
) -> int:
    """Pack the `missed` lanes into `spare`, follow their flows there, and put the ends back.

    A block's rows are the state `x`, then the constants, then the move's work. A lane that fails
    gets a cause, and a state of NaN. Gives the attempts made.
    """
    flows, count, targets = move[1], move[2], items_from(move, 3)
    control, packed_x = spare, rows_from(spare, CONTROL_ROWS)
    first_work = state_rows + constant_rows
    work, packed_work = rows_from(x, first_work), rows_from(packed_x, first_work)
    packed = attempts = 0
    if flows:
        for lane in range(LANES):
            if missed >> lane & 1:
                for row in range(first_work):
                    packed_x[row * LANES + packed] = x[row * LANES + lane]
                for i in range(count):
                    packed_x[targets[i] * LANES + packed] = work[i * LANES + lane]
                packed += 1
        c = rows_from(packed_x, state_rows)
        attempts = follow(
            model,
            packed,
            move[0],
            packed_x,
            c,
            packed_work,
            targets,
            count,
            control,
            tolerance,
            slack,
        )
    packed = 0
    for lane in range(LANES):
        if missed >> lane & 1:
            if not flows:
                causes[lane] = _cause(items_from(work, lane), count, False, True)
            elif control[REACHED * LANES + packed] < 1.0:
                met_nan = control[RECENT_NAN * LANES + packed] > 0.0
                stalled = control[PACE * LANES + packed] == 0.0
                causes[lane] = _cause(items_from(packed_work, packed), count, met_nan, stalled)
            else:
                for i in range(count):
                    x[targets[i] * LANES + lane] = packed_work[i * LANES + packed]
            if causes[lane]:
                failed_steps[lane] = step
                for row in range(state_rows):
                    x[row * LANES + lane] = math.nan
            packed += 1
    return attempts


RESCUE = Callback(
    _rescue, (int64, int64, TABLE, ROWS, int64, int64, ROWS, float64, float64, TABLE, TABLE, int64)
)


@device
def _cause(work: Any, count: int, met_nan: bool, stalled: bool) -> int:
    """Judge from a lane's last good point, and the slope there."""
    fastest, is_escaping = 0.0, False
    for i in range(count):
        value, slope = work[i * LANES], work[(count + i) * LANES]
        if abs(value) > _HUGE or abs(slope) == math.inf:
            return BLOW_UP
        met_nan |= slope != slope
        if abs(slope) > fastest:
            fastest, is_escaping = abs(slope), value * slope > 0.0
    if met_nan:
        return NOT_A_NUMBER
    return BLOW_UP if stalled and is_escaping else UNFINISHED
