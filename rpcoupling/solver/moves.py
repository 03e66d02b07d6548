"""Make one move for a block of paths, and report the lanes that need a closer look.

A move changes `count` rows of the state `x`, listed in `targets`. `work` holds groups of `count`
rows: first the values that the move started from, then each slope that it evaluated.
"""

from collections.abc import Callable
from typing import Any

from rpcoupling.jit.cache import call, inlined
from rpcoupling.jit.lanes import Index, Rows, Running, Table, case, each, lanewise, rows_from
from rpcoupling.jit.vectors import Mask, Real

# Kutta's 3/8 rule. Unlike the classical rule, its error estimate sees fields of time alone.
_STAGES: tuple[Callable[..., Real], ...] = (
    lambda k1: k1 * (1 / 3),
    lambda k1, k2: k2 - k1 * (1 / 3),
    lambda k1, k2, k3: (k1 - k2) + k3,
    lambda k1, k2, k3, k4: (3.0 * (k2 + k3) + (k1 + k4)) * 0.125,
)


@inlined
def jump(
    model: int, lanes: int, part: int, x: Any, c: Any, work: Any, targets: Any, count: int
) -> int:
    """Add the direction to the state. Gives a bit for each lane that is not finite."""
    call(model, lanes, part, x, c, rows_from(work, count))
    return _add_slope(lanes, x, work, targets, count)


@inlined
def flow(
    model: int,
    lanes: int,
    part: int,
    x: Any,
    c: Any,
    work: Any,
    targets: Any,
    count: int,
    tolerance: float,
) -> int:
    """Take one Runge-Kutta step of order 4. Gives a bit for each lane that misses `tolerance`."""
    for stage in range(4):
        call(model, lanes, part, x, c, rows_from(work, (stage + 1) * count))
        _go_to_stage(lanes, stage, x, work, targets, count)
    call(model, lanes, part, x, c, rows_from(work, 5 * count))
    return _misses(lanes, x, work, targets, count, tolerance)


def slopes(work: Rows, i: Index, count: Index, number: int) -> list[Real]:
    """The first `number` slopes of target `i`."""
    return [work[count * group + i] for group in range(1, number + 1)]


@lanewise(width=16)
def _add_slope(x: Rows, work: Rows, targets: Table, count: Index) -> Mask:
    zero_if_finite = Running(0.0)
    for i in each(count):
        work[i] = start = x[targets[i]]
        x[targets[i]] = end = start + work[count + i]
        zero_if_finite.set(end * 0.0 + zero_if_finite.get())
    return zero_if_finite.get().is_nan


@lanewise(width=32)
def _go_to_stage(stage: Index, x: Rows, work: Rows, targets: Table, count: Index) -> None:
    for number, increment in enumerate(_STAGES):
        with case(stage, number):
            for i in each(count):
                row = targets[i]
                if number == 0:
                    work[i] = x[row]
                x[row] = work[i] + increment(*slopes(work, i, count, number + 1))


@lanewise(width=32)
def _misses(x: Rows, work: Rows, targets: Table, count: Index, tolerance: Real) -> Mask:
    """Compare with a rule of order 3, made from the same slopes and the slope at the end."""
    shortfall = Running(0.0)
    for i in each(count):
        k1, k2, k3, k4, k5 = slopes(work, i, count, 5)
        error = 3.0 * ((k3 - k2) + (k4 - k5)) + (k1 - k5)
        margin = (24.0 * tolerance) * (abs(work[i]) + abs(x[targets[i]])) - abs(error)
        shortfall.set(shortfall.get() + (abs(margin) - margin))  # NaN if anything is not finite
    return ~shortfall.get().equals(0.0)
