"""The ways to move one vector of paths. Each gives the lanes that need a closer look."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, Protocol

from rpcoupling.jit.lanes import Running
from rpcoupling.jit.scalars import Counter, Index, as_long_as, each
from rpcoupling.jit.vectors import Mask, Real, where
from rpcoupling.kernel.tableaux import FAST_ERROR, FAST_STAGES, weighted

#: The groups of rows that a move may use in `work`.
WORK_GROUPS = 5

_MOST_TERMS = 32


@dataclass(frozen=True)
class Frame:
    """A move changes `count` rows of the state `x`, which `targets` lists.

    `work` holds groups of `count` rows, of which the first is the values that the move started
    from. The rows are registers if `count` is an int, and else are in memory.
    """

    count: Index | int
    targets: Any
    x: Any
    work: Any

    def group(self, number: Index | int) -> Any:
        return self.work.starting_at(self.count * number)

    def slopes(self, i: Index, number: int) -> list[Real]:
        """Target `i` in the groups from 1 to `number`."""
        return [self.group(group)[i] for group in range(1, number + 1)]


class Functions(IntEnum):
    """Where an evaluation gets its functions of the state."""

    EXACT = 0
    ROUGH = 1
    KEPT = 2


class Evaluate(Protocol):
    def __call__(self, out: Any, functions: Functions = Functions.EXACT) -> None:
        """Put a part of the program, at the present `x`, into the rows `out`."""


def allowed_error(tolerance: Real, size: Real, motion: Real) -> Real:
    """Relative to the size, but less for a small motion far from 0, which may be unstable."""
    by_size, by_motion = tolerance * size, (100.0 * tolerance) * motion + 1e-13 * size
    return where(by_motion < by_size, by_motion, by_size)


def add(frame: Frame, direction: Evaluate, _: Evaluate, tolerance: Real) -> Mask:
    return _replace(frame, direction, lambda start, value: start + value)


def assign(frame: Frame, direction: Evaluate, _: Evaluate, tolerance: Real) -> Mask:
    return _replace(frame, direction, lambda _, value: value)


def _replace(frame: Frame, direction: Evaluate, new: Callable[[Real, Real], Real]) -> Mask:
    direction(frame.group(1), Functions.KEPT)  # only a flow has any
    zero_if_finite = Running(0.0)
    for i in each(frame.count):
        frame.work[i] = start = frame.x[frame.targets[i]]
        frame.x[frame.targets[i]] = end = new(start, frame.group(1)[i])
        zero_if_finite.set(end * 0.0 + zero_if_finite.get())
    return zero_if_finite.get().is_nan


def flow(frame: Frame, direction: Evaluate, _: Evaluate, tolerance: Real) -> Mask:
    """One Runge-Kutta step of order 4, compared with a rule of order 3."""
    direction(frame.group(1), Functions.KEPT)
    for number, weights in enumerate(FAST_STAGES[:-1], start=1):
        for i in each(frame.count):
            if number == 1:
                frame.work[i] = frame.x[frame.targets[i]]
            frame.x[frame.targets[i]] = weighted(weights, frame.slopes(i, number), frame.work[i])
        direction(frame.group(number + 1), Functions.ROUGH)
    # Each slope is taken less the first, so that equal slopes, such as time's, make no error.
    first, error, last = map(frame.group, (1, 2, 3))
    for i in each(frame.count):
        changes = [slope - first[i] for slope in frame.slopes(i, 4)[1:]]
        frame.x[frame.targets[i]] = frame.work[i] + weighted(FAST_STAGES[-1][1:], changes, first[i])
        error[i] = weighted([w / FAST_ERROR[4] for w in FAST_ERROR[1:4]], changes, -first[i])
    direction(last)
    is_close, scaled = Running(Mask.of(True)), (tolerance * (0.5 / abs(FAST_ERROR[4]))).rounded
    for i in each(frame.count):
        size = abs(frame.work[i]) + abs(frame.x[frame.targets[i]])
        allowed = allowed_error(scaled, size, abs(first[i]) + abs(last[i]))
        is_finite = size < math.inf
        is_close.set(is_close.get() & is_finite & (abs(error[i] + last[i]) - allowed <= 0.0))
    return ~is_close.get()


def affine_flow(frame: Frame, direction: Evaluate, linear: Evaluate, tolerance: Real) -> Mask:
    """The flow of A x + b is x + Σ A^(n-1) (A x + b) / n!. Each lane takes the terms it needs."""
    total, allowed, slope = map(frame.group, (1, 2, 3))

    def add_term(weight: Real | float) -> None:
        """`x` holds the last power of A, times the direction."""
        linear(slope)
        for i in each(frame.count):
            frame.x[frame.targets[i]] = power = slope[i]
            total[i] = power * weight + total[i]

    def is_short(weight: Real | float) -> Mask:
        found = Running(Mask.of(False))
        for i in each(frame.count):
            found.set(found.get() | (abs(frame.x[frame.targets[i]]) * weight > allowed[i]))
        return found.get()

    direction(total)
    for i in each(frame.count):
        frame.work[i], frame.x[frame.targets[i]] = frame.x[frame.targets[i]], total[i]
    add_term(1 / 2)
    for i in each(frame.count):
        allowed[i] = abs(total[i]) + abs(frame.x[frame.targets[i]])  # so far, the motion
    add_term(1 / 6)
    add_term(1 / 24)
    for i in each(frame.count):
        size = abs(frame.work[i]) + abs(frame.work[i] + total[i])
        allowed[i] = allowed_error(tolerance, size, allowed[i])
    # A long flow may end far smaller than it began, so the bound tightens as the terms go on.
    # A lane that is done has a weight of 0.
    terms, weight, strictness, goes_on = Counter(4), Running(0.0), Running(1.0), Counter(0)

    def judge(last: Real) -> None:
        is_large = is_short((last * strictness.get()).rounded)
        weight.set(where(is_large, last, 0.0))
        goes_on.set(Index.of_lanes(is_large))

    judge(Real.of(1 / 24))
    strictness.set(1 / 16)  # the error is the next term, which is now far smaller than the last
    for _ in as_long_as(lambda: goes_on.differs(0) & (terms < _MOST_TERMS)):
        for _ in range(2):
            terms.set(terms + 1)
            weight.set(weight.get() * terms.reciprocal)
            add_term(weight.get())
        strictness.set(4.0 * strictness.get())
        judge(weight.get())
    zero_if_finite = Running(0.0)
    for i in each(frame.count):
        frame.x[frame.targets[i]] = end = frame.work[i] + total[i]
        zero_if_finite.set(end * 0.0 + zero_if_finite.get())
    return ~(zero_if_finite.get() + weight.get()).equals(0.0)
