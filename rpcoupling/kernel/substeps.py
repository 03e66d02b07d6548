"""Adaptive Dormand-Prince sub-steps of a flow, each lane at its own pace.

A lane's arithmetic never depends on its neighbours, so a path's bits do not depend on which other
paths needed sub-steps too. Each state is judged by its own sizes alone, so units do not matter.
"""

import math
from functools import reduce

from rpcoupling.jit.functions import maximum, minimum, sqrt
from rpcoupling.jit.lanes import Rows, Running
from rpcoupling.jit.scalars import Index, each
from rpcoupling.jit.vectors import Mask, Real, where
from rpcoupling.kernel.moves import Frame, allowed_error
from rpcoupling.kernel.tableaux import CAREFUL_ERROR, CAREFUL_STAGES, weighted

MOST_ATTEMPTS = 20_000

#: The groups of `work` after the last good point and seven slopes: the spread of a state's slopes
#: in the last sub-step that it failed, and its slope's rounding error if that is all there is.
SPREAD, ROUNDING = 8, 9
WORK_GROUPS = 10

#: The rows of `control`: the flow's time, from 0 to 1; the next sub-step, 0 once the lane has
#: stopped; and a countdown from the last sub-step that met a NaN.
REACHED, PACE, RECENT_NAN = range(3)
CONTROL_ROWS = 3

_NUDGE = 2.0**-24


def begin(frame: Frame, control: Rows) -> None:
    """With the slope at the start in group 1."""
    zero_if_finite = Running(0.0)
    for i in each(frame.count):
        frame.work[i] = frame.x[frame.targets[i]]
        frame.group(SPREAD)[i], frame.group(ROUNDING)[i] = 0.0, 0.0
        zero_if_finite.set(frame.group(1)[i] * 0.0 + zero_if_finite.get())
    control[REACHED], control[RECENT_NAN] = 0.0, 0.0
    control[PACE] = where(zero_if_finite.get().is_nan, 0.0, 1.0)


def go_to_stage(frame: Frame, control: Rows, number: int) -> None:
    """From the first `number` slopes."""
    pace = control[PACE]
    for i in each(frame.count):
        slope = weighted(CAREFUL_STAGES[number - 1], frame.slopes(i, number))
        frame.x[frame.targets[i]] = pace * slope + frame.work[i]


def nudge(frame: Frame) -> None:
    """Move each state a little from its last good point, and each by another share."""
    for i in each(frame.count):
        share = ((i * 633 & 1023) + 512).real * (_NUDGE / 1024)
        frame.x[frame.targets[i]] = frame.work[i] * share + frame.work[i]


def note_rounding(frame: Frame) -> None:
    """From the nudged slope in group 2. A slope whose terms cancel has no digits to control."""
    for i in each(frame.count):
        slope, nudged = frame.slopes(i, 2)
        rounding = abs(nudged - slope) * (1e-14 / _NUDGE)
        is_all = (abs(slope) <= rounding) & (rounding < math.inf)
        frame.group(ROUNDING)[i] = where(is_all, rounding, 0.0)


def slack_after(attempts: Index, tolerance: Real) -> Real:
    """At a jump no relative tolerance can be met, so a flow may also err by a share of the jump.

    The share starts tiny, which serves to cross a jump, and grows if the flow slides along one.
    """
    early = (Index(1) << (attempts // 40).at_most(10)).real * 1e-3
    return tolerance * (early + (attempts // 500).real) + 1e-13


def judge(frame: Frame, control: Rows, tolerance: Real, slack: Real) -> None:
    """Accept or reject each lane's sub-step, and choose its next."""
    pace, worst = control[PACE], Running(0.0)
    for i in each(frame.count):
        worst.set(maximum(worst.get(), _error_ratio(frame, i, pace, tolerance, slack)))
    is_accepted = (pace > 0.0) & (worst.get() <= 1.0)
    for i in each(frame.count):
        first, *_, last = frame.slopes(i, 7)
        frame.work[i] = where(is_accepted, frame.x[frame.targets[i]], frame.work[i])
        frame.group(1)[i] = where(is_accepted, last, first)
    _set_next_pace(control, worst.get(), is_accepted)


def land(frame: Frame, control: Rows, tolerance: Real) -> Mask:
    """Set to 0 a state that is an instant from it, and is held back. Gives the lanes that changed.

    Along -sqrt(v), v reaches 0 and stays, but sub-steps that must not overshoot never get there.
    """
    instant, pace = (0.01 * tolerance + 1e-13) * control[REACHED], control[PACE]
    is_blocked = (pace > 0.0) & ((control[RECENT_NAN] > 0.0) | (pace < instant))
    landed = Running(Mask.of(False))
    for i in each(frame.count):
        time_to_zero = -frame.work[i] / frame.group(1)[i]
        lands = is_blocked & (time_to_zero > 0.0) & (time_to_zero < instant)
        frame.work[i] = frame.x[frame.targets[i]] = where(lands, 0.0, frame.work[i])
        landed.set(landed.get() | lands)
    return landed.get()


def _error_ratio(frame: Frame, i: Index, pace: Real, tolerance: Real, slack: Real) -> Real:
    k, start, end = frame.slopes(i, 7), frame.work[i], frame.x[frame.targets[i]]
    motion = (pace * (abs(k[0]) + abs(k[3]) + abs(k[6]))).rounded
    error = (pace * abs(weighted(CAREFUL_ERROR, k))).rounded
    allowed = allowed_error(tolerance, abs(start) + abs(end), motion)
    allowed = pace * frame.group(ROUNDING)[i] + allowed
    # At a jump, the slopes spread as widely whatever the pace, and the error is a share of that.
    spread, before = reduce(_larger, k) - reduce(_smaller, k), frame.group(SPREAD)[i]
    frame.group(SPREAD)[i] = where(error > allowed, spread, before)
    is_jump = (spread < 2.0 * before) & (before < 2.0 * spread) & (error > 5e-4 * pace * spread)
    allowed = where(is_jump, slack * spread + allowed, allowed)
    # A state that takes off from rest at 0, as t^6 does, errs by the same share at any pace.
    takes_off = start.equals(0.0) & k[0].equals(0.0) & (pace <= tolerance)
    return end * 0.0 + where(error.equals(0.0) | takes_off, error * 0.0, error / allowed)


def _larger(a: Real, b: Real) -> Real:
    return where(a > b, a, b)


def _smaller(a: Real, b: Real) -> Real:
    return where(a < b, a, b)


def _set_next_pace(control: Rows, error: Real, is_accepted: Mask) -> None:
    before, pace = control[REACHED], control[PACE]
    reached = where(is_accepted, where(pace < 1.0 - before, before + pace, 1.0), before)
    countdown = where(error.is_nan, 16.0, control[RECENT_NAN] - 1.0)
    control[RECENT_NAN] = where(pace > 0.0, countdown, control[RECENT_NAN])
    growth = where(error.is_nan, 0.25, minimum(maximum(0.85 / sqrt(sqrt(error)), 0.1), 5.0))
    pace = minimum(pace * growth, 1.0 - reached)
    control[REACHED], control[PACE] = reached, where(reached + pace > reached, pace, 0.0)
