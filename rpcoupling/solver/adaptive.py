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
from rpcoupling.solver.moves import Frame, evaluate, slopes

MOST_ATTEMPTS = 20_000
WORK_GROUPS = 8

#: The rows of `control`: the flow's time, from 0 to 1; the next sub-step, 0 once the lane has
#: stopped; the absolute tolerance; and a countdown from the last sub-step that met a NaN.
REACHED, PACE, _FLOOR, RECENT_NAN = range(4)
CONTROL_ROWS = 4

_TABLEAU = (
    (1 / 5,),
    (3 / 40, 9 / 40),
    (44 / 45, -56 / 15, 32 / 9),
    (19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729),
    (9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656),
    (35 / 384, 0.0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84),
)
_ERROR = (71 / 57600, 0.0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40)

# Along a jump that a field pushes into from both sides, no relative tolerance can be met. So a
# flow that is still going after this many attempts may also err by `slack` times its speed.
_ATTEMPTS_BEFORE_SLIDING = 100
_ATTEMPTS_BEFORE_LANDING = 20


@inlined
def follow(frame: Frame, lanes: int, control: Any, tolerance: float, slack: float) -> int:
    """Leave each lane's last good point and its slope in `work`. Gives the attempts made."""
    evaluate(frame, lanes, 1)
    running, attempts = _begin(lanes, frame, control, lanes), 0
    while running and attempts < MOST_ATTEMPTS:
        attempts += 1
        for stage in range(6):
            _go_to_stage(lanes, frame, control, stage)
            evaluate(frame, lanes, stage + 2)
        sliding = slack if attempts > _ATTEMPTS_BEFORE_SLIDING else 0.0
        running = _judge(lanes, frame, control, 0.1 * tolerance, sliding)
        if attempts > _ATTEMPTS_BEFORE_LANDING and _land(lanes, frame, control):
            evaluate(frame, lanes, 1)
    return attempts


def _weighted(weights: tuple[float, ...], values: list[Real]) -> Real:
    total = weights[0] * values[0]
    for weight, value in zip(weights[1:], values[1:], strict=True):
        total = weight * value + total
    return total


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
    for number, weights in enumerate(_TABLEAU):
        with case(stage, number):
            for i in each(frame.count):
                slope = _weighted(weights, slopes(frame, i, number + 1))
                frame.x[frame.targets[i]] = pace * slope + frame.work[i]


@lanewise
def _judge(frame: Frame, control: Rows, tolerance: Real, slack: Real) -> Mask:
    """Accept or reject each lane's sub-step, and choose its next. Gives the lanes that go on."""
    pace, worst, work = control[PACE], Running(0.0), frame.work
    for i in each(frame.count):
        k, end = slopes(frame, i, 7), frame.x[frame.targets[i]]
        speed = minimum(abs(k[0]) + abs(k[3]) + abs(k[6]), 1.0)
        allowed = tolerance * (abs(work[i]) + abs(end)) + (slack * speed + control[_FLOOR])
        ratio = end * 0.0 + pace * abs(_weighted(_ERROR, k)) / allowed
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
