"""Follow a flow by adaptive Dormand-Prince sub-steps, each lane at its own pace.

A lane's arithmetic never depends on its neighbours, so a path's bits do not depend on which other
paths needed sub-steps too.
"""

import math
from typing import Any

from rpcoupling.jit.cache import inlined
from rpcoupling.jit.functions import maximum, minimum, sqrt
from rpcoupling.jit.lanes import Index, Rows, Running, case, each
from rpcoupling.jit.tracing import lanewise
from rpcoupling.jit.vectors import Mask, Real, where
from rpcoupling.solver.moves import Frame, allowed_error, evaluate, slopes
from rpcoupling.solver.tableaux import CAREFUL_ERROR, CAREFUL_STAGES, weighted

MOST_ATTEMPTS = 20_000
WORK_GROUPS = 8

#: The rows of `control`: the flow's time, from 0 to 1; the next sub-step, 0 once the lane has
#: stopped; the absolute tolerance; and a countdown from the last sub-step that met a NaN.
REACHED, PACE, _FLOOR, RECENT_NAN = range(4)
CONTROL_ROWS = 4

_ATTEMPTS_BEFORE_LANDING = 20


@inlined
def follow(
    frame: Frame, lanes: int, control: Any, tolerance: float, may_jump: int, most: int
) -> int:
    """Leave each lane's last good point and its slope in `work`. Gives the attempts made."""
    evaluate(frame, lanes, 1)
    running, attempts = _begin(lanes, frame, control, lanes), 0
    # Sub-steps' errors add up. And at a jump, the estimate can be a hundredth of the error.
    strictness = 0.001 if may_jump else 0.1
    while running and attempts < most:
        attempts += 1
        for stage in range(6):
            _go_to_stage(lanes, frame, control, stage)
            evaluate(frame, lanes, stage + 2)
        slack = tolerance * _looseness(attempts) if may_jump else 0.0
        running = _judge(lanes, frame, control, strictness * tolerance, slack)
        if attempts > _ATTEMPTS_BEFORE_LANDING and _land(lanes, frame, control):
            evaluate(frame, lanes, 1)
    return attempts


@inlined
def _looseness(attempts: int) -> float:
    """At a jump no relative tolerance can be met, so a flow may also err by a share of its speed.

    The share starts tiny, which serves to cross a jump, and grows if the flow slides along one.
    """
    return 1e-3 * ((1 << attempts // 40) - 1) if attempts < 400 else 1.0 + attempts // 1000


@lanewise
def _begin(frame: Frame, control: Rows, lanes: Index) -> Mask:
    motion = Running(0.0)
    for i in each(frame.count):
        frame.work[i] = frame.x[frame.targets[i]]
        motion.set(motion.get() + abs(slopes(frame, i, 1)[0]))
    is_used = ((control.lane_numbers() - lanes.bits) >> 63).differs(0)
    can_start = is_used & (motion.get() < math.inf)
    control[REACHED], control[RECENT_NAN] = 0.0, 0.0
    control[PACE] = where(can_start, 1.0, 0.0)
    control[_FLOOR] = 1e-14 * minimum(motion.get(), 1.0) + 1e-300
    return can_start


@lanewise(width=16)
def _go_to_stage(frame: Frame, control: Rows, stage: Index) -> None:
    pace = control[PACE]
    for number, weights in enumerate(CAREFUL_STAGES):
        with case(stage, number):
            for i in each(frame.count):
                slope = weighted(weights, slopes(frame, i, number + 1))
                frame.x[frame.targets[i]] = pace * slope + frame.work[i]


@lanewise
def _judge(frame: Frame, control: Rows, tolerance: Real, slack: Real) -> Mask:
    """Accept or reject each lane's sub-step, and choose its next. Gives the lanes that go on."""
    pace, worst, work = control[PACE], Running(0.0), frame.work
    for i in each(frame.count):
        k, end = slopes(frame, i, 7), frame.x[frame.targets[i]]
        speed = abs(k[0]) + abs(k[3]) + abs(k[6])
        allowed = allowed_error(tolerance, abs(work[i]) + abs(end), pace * speed)
        allowed = allowed + (slack * minimum(speed, 1.0) + control[_FLOOR])
        ratio = end * 0.0 + pace * abs(weighted(CAREFUL_ERROR, k)) / allowed
        worst.set(maximum(worst.get(), ratio))
    is_accepted = (pace > 0.0) & (worst.get() <= 1.0)
    for i in each(frame.count):
        first, *_, last = slopes(frame, i, 7)
        work[i] = where(is_accepted, frame.x[frame.targets[i]], work[i])
        work[frame.count + i] = where(is_accepted, last, first)
    return _set_next_pace(control, worst.get(), is_accepted)


@lanewise
def _land(frame: Frame, control: Rows) -> Mask:
    """Set to 0 a state that is an instant from it, with NaN beyond. Gives the lanes that changed.

    Along -sqrt(v), v reaches 0 and stays, but sub-steps that must not overshoot never get there.
    """
    is_blocked = (control[RECENT_NAN] > 0.0) & (control[PACE] > 0.0)
    instant, landed = 1e-10 * control[REACHED], Running(0.0)
    for i in each(frame.count):
        time_to_zero = -frame.work[i] / slopes(frame, i, 1)[0]
        lands = is_blocked & (time_to_zero > 0.0) & (time_to_zero < instant)
        frame.work[i] = frame.x[frame.targets[i]] = where(lands, 0.0, frame.work[i])
        landed.set(where(lands, 1.0, landed.get()))
    return landed.get() > 0.0


def _set_next_pace(control: Rows, error: Real, is_accepted: Mask) -> Mask:
    before, pace = control[REACHED], control[PACE]
    reached = where(is_accepted, where(pace < 1.0 - before, before + pace, 1.0), before)
    countdown = where(error.is_nan, 16.0, control[RECENT_NAN] - 1.0)
    control[RECENT_NAN] = where(pace > 0.0, countdown, control[RECENT_NAN])
    growth = where(error.is_nan, 0.25, minimum(maximum(0.85 / sqrt(sqrt(error)), 0.1), 5.0))
    pace = minimum(pace * growth, 1.0 - reached)
    goes_on = reached + pace > reached
    control[REACHED], control[PACE] = reached, where(goes_on, pace, 0.0)
    return goes_on
