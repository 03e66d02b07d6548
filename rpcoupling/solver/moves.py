"""Make one move for a block of paths, and report the lanes that need a closer look."""

from collections.abc import Callable
from typing import Any, NamedTuple

from numba import int64, types

from rpcoupling.jit.blocks import ROWS, TABLE, rows_from
from rpcoupling.jit.cache import call, inlined
from rpcoupling.jit.lanes import Index, Running, case, each
from rpcoupling.jit.tracing import lanewise
from rpcoupling.jit.vectors import Mask, Real

# Kutta's 3/8 rule. Unlike the classical rule, its error estimate sees fields of time alone.
_STAGES: tuple[Callable[..., Real], ...] = (
    lambda k1: k1 * (1 / 3),
    lambda k1, k2: k2 - k1 * (1 / 3),
    lambda k1, k2, k3: (k1 - k2) + k3,
    lambda k1, k2, k3, k4: (3.0 * (k2 + k3) + (k1 + k4)) * 0.125,
)


class Frame(NamedTuple):
    """A move on one block. It changes `count` rows of the state `x`, which `targets` lists.

    `work` holds groups of `count` rows: the values that the move started from, then each slope
    that it evaluated. The rows of `x`, `c` and `work` follow each other in memory.
    """

    model: Any
    part: Any
    count: Any
    targets: Any
    x: Any
    c: Any
    work: Any


FRAME = types.NamedTuple((int64, int64, int64, TABLE, ROWS, ROWS, ROWS), Frame)


@inlined
def evaluate(frame: Frame, lanes: int, group: int) -> None:
    """Put the slope at `x` in that group of `work`."""
    out = rows_from(frame.work, group * frame.count)
    call(frame.model, lanes, frame.part, frame.x, frame.c, out)


@inlined
def jump(frame: Frame, lanes: int) -> int:
    """Add the direction to the state. Gives a bit for each lane that is not finite."""
    evaluate(frame, lanes, 1)
    return _add_slope(lanes, frame)


@inlined
def flow(frame: Frame, lanes: int, tolerance: float) -> int:
    """Take one Runge-Kutta step of order 4. Gives a bit for each lane that misses `tolerance`."""
    for stage in range(5):
        evaluate(frame, lanes, stage + 1)
        _go_to_stage(lanes, frame, stage)
    return _misses(lanes, frame, tolerance)


def slopes(frame: Frame, i: Index, number: int) -> list[Real]:
    """The first `number` slopes of target `i`."""
    return [frame.work[frame.count * group + i] for group in range(1, number + 1)]


@lanewise(width=16)
def _add_slope(frame: Frame) -> Mask:
    zero_if_finite = Running(0.0)
    for i in each(frame.count):
        row = frame.targets[i]
        frame.work[i] = start = frame.x[row]
        frame.x[row] = end = start + slopes(frame, i, 1)[0]
        zero_if_finite.set(end * 0.0 + zero_if_finite.get())
    return zero_if_finite.get().is_nan


@lanewise(width=32)
def _go_to_stage(frame: Frame, stage: Index) -> None:
    for number, increment in enumerate(_STAGES):
        with case(stage, number):
            for i in each(frame.count):
                row = frame.targets[i]
                if number == 0:
                    frame.work[i] = frame.x[row]
                frame.x[row] = frame.work[i] + increment(*slopes(frame, i, number + 1))


@lanewise(width=32)
def _misses(frame: Frame, tolerance: Real) -> Mask:
    """Compare with a rule of order 3, made from the same slopes and the slope at the end."""
    shortfall = Running(0.0)
    for i in each(frame.count):
        k1, k2, k3, k4, k5 = slopes(frame, i, 5)
        error = 3.0 * ((k3 - k2) + (k4 - k5)) + (k1 - k5)
        size = abs(frame.work[i]) + abs(frame.x[frame.targets[i]])
        margin = (24.0 * tolerance) * size - abs(error)
        shortfall.set(shortfall.get() + (abs(margin) - margin))  # NaN if anything is not finite
    return ~shortfall.get().equals(0.0)
