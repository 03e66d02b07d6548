"""Make one move for a block of paths, and report the lanes that need a closer look."""

from typing import Any, NamedTuple

from numba import int64, types

from rpcoupling.jit.blocks import ROWS, TABLE, rows_from
from rpcoupling.jit.cache import call, inlined
from rpcoupling.jit.lanes import Index, Running, case, each
from rpcoupling.jit.tracing import lanewise
from rpcoupling.jit.vectors import Mask, Real, where
from rpcoupling.solver.tableaux import FAST_ERROR, FAST_STAGES, mean_slope, weighted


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
def flow(frame: Frame, lanes: int, tolerance: float, first_part: int) -> int:
    """Take one Runge-Kutta step of order 4. Gives a bit for each lane that misses `tolerance`."""
    call(frame.model, lanes, first_part, frame.x, frame.c, rows_from(frame.work, frame.count))
    for stage in range(4):
        _go_to_stage(lanes, frame, stage)
        evaluate(frame, lanes, stage + 2)
    return _misses(lanes, frame, tolerance)


def slopes(frame: Frame, i: Index, number: int) -> list[Real]:
    """The first `number` slopes of target `i`."""
    return [frame.work[frame.count * group + i] for group in range(1, number + 1)]


def allowed_error(tolerance: Real, size: Real, motion: Real) -> Real:
    """Relative to the size, but less for a small motion far from 0, which may be unstable."""
    by_size, by_motion = tolerance * size, (100.0 * tolerance) * motion + 1e-13 * size
    return where(by_motion < by_size, by_motion, by_size)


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
    for number, weights in enumerate(FAST_STAGES):
        with case(stage, number):
            for i in each(frame.count):
                row = frame.targets[i]
                if number == 0:
                    frame.work[i] = frame.x[row]
                k, start = slopes(frame, i, number + 1), frame.work[i]
                if weights is FAST_STAGES[-1]:
                    frame.x[row] = start + mean_slope(weights, k)
                else:
                    frame.x[row] = weighted(weights, k, start)


@lanewise(width=32)
def _misses(frame: Frame, tolerance: Real) -> Mask:
    """Compare with a rule of order 3, made from the same slopes and the slope at the end."""
    shortfall = Running(0.0)
    for i in each(frame.count):
        k, start, end = slopes(frame, i, 5), frame.work[i], frame.x[frame.targets[i]]
        allowed = allowed_error(0.5 * tolerance, abs(start) + abs(end), abs(k[0]) + abs(k[4]))
        margin = end * 0.0 + allowed - abs(weighted(FAST_ERROR, k))
        shortfall.set(shortfall.get() + (abs(margin) - margin))  # NaN if anything is not finite
    return ~shortfall.get().equals(0.0)
