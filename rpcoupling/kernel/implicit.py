"""The implicit midpoint rule, by Newton's method on the exact Jacobian.

The unknown is the half move d, with d = F(x + d) / 2. A lane's iterates never depend on its
neighbours': one that is done stands still.
"""

import math
from collections.abc import Iterator
from typing import Any

from rpcoupling.jit.lanes import Running
from rpcoupling.jit.scalars import Counter, Index, as_long_as, each, in_any_lane, rarely, when
from rpcoupling.jit.vectors import Mask, Real, where
from rpcoupling.kernel.moves import Evaluate, Frame, Functions

MOST_ITERATIONS = 60

# The groups of `work` after the start. The matrix has a group for each of its rows.
_HALF, _LAST_GOOD, _RESIDUAL, _ROUNDING, _SLOPE, _TANGENT, MATRIX = range(1, 8)


def midpoint(frame: Frame, direction: Evaluate, jacobian: Evaluate, tolerance: Real) -> Mask:
    """`jacobian` multiplies the tangent in the rows that follow its `out`."""
    half = frame.group(_HALF)
    for i in each(frame.count):
        frame.work[i] = frame.x[frame.targets[i]]
        for group in (_HALF, _LAST_GOOD, _ROUNDING):
            frame.group(group)[i] = 0.0
    # The bound on the residual loosens, since a slope's own rounding error is not known.
    iterations, bound, goes_on = Counter(0), Running(1e-15), Running(Mask.of(True))
    for _ in as_long_as(lambda: in_any_lane(goes_on.get()) & (iterations < MOST_ITERATIONS)):
        is_solved, is_finite = _measure(frame, direction, bound.get())
        goes_on.set(goes_on.get() & ~is_solved & ~frame.work[0].is_nan)
        with when(in_any_lane(goes_on.get())):
            _fill_matrix(frame, jacobian)
            _solve(frame)
            for i in each(frame.count):
                good, newton = frame.group(_LAST_GOOD), half[i] - frame.group(_RESIDUAL)[i]
                good[i] = where(is_finite, half[i], good[i])
                back = 0.5 * (good[i] + half[i])  # toward the field's domain
                half[i] = where(goes_on.get(), where(is_finite, newton, back), half[i])
        iterations.set(iterations + 1)
        bound.set(where(bound.get() < 1e-9, 3.0 * bound.get(), bound.get()))
    for i in each(frame.count):
        frame.x[frame.targets[i]] = frame.work[i] + (half[i] + half[i])
    return goes_on.get()


def _measure(frame: Frame, direction: Evaluate, bound: Real) -> tuple[Mask, Mask]:
    """Find the residual. Gives the lanes where it is small enough, and those where it is finite."""
    half, is_solved, is_finite = frame.group(_HALF), Running(Mask.of(True)), Running(Mask.of(True))
    for i in each(frame.count):
        frame.x[frame.targets[i]] = frame.work[i] + half[i]
    direction(frame.group(_SLOPE))
    for i in each(frame.count):
        frame.group(_RESIDUAL)[i] = residual = half[i] - 0.5 * frame.group(_SLOPE)[i]
        allowed = bound * abs(half[i]) + 1e-15 * frame.group(_ROUNDING)[i]
        is_solved.set(is_solved.get() & (abs(residual) <= allowed) & (allowed < math.inf))
        is_finite.set(is_finite.get() & (abs(residual) < math.inf))
    return is_solved.get(), is_finite.get()


def _fill_matrix(frame: Frame, jacobian: Evaluate) -> None:
    """I - J/2, and how far each residual moves when the state moves by its whole size."""
    tangent, rounding = frame.group(_TANGENT), frame.group(_ROUNDING)
    for i in each(frame.count):
        tangent[i], rounding[i] = 0.0, 0.0
    for j in each(frame.count):
        tangent[j] = 1.0
        jacobian(frame.group(_SLOPE), Functions.KEPT)
        size = abs(frame.work[j]) + abs(frame.group(_HALF)[j])
        for i in each(frame.count):
            frame.group(MATRIX + i)[j] = entry = tangent[i] - 0.5 * frame.group(_SLOPE)[i]
            rounding[i] = abs(entry) * size + rounding[i]
        tangent[j] = 0.0


def _solve(frame: Frame) -> None:
    """Replace the residual by the matrix's inverse times it: Gauss's elimination, with pivots."""
    count, right = frame.count, frame.group(_RESIDUAL)
    for k in each(count):
        top = frame.group(MATRIX + k)
        for i in _between(k + 1, count):
            row = frame.group(MATRIX + i)
            with rarely(swaps := abs(row[k]) > abs(top[k])):
                for j in _between(k, count):
                    top[j], row[j] = where(swaps, row[j], top[j]), where(swaps, top[j], row[j])
                right[k], right[i] = (
                    where(swaps, right[i], right[k]),
                    where(swaps, right[k], right[i]),
                )
            with when(in_any_lane(~row[k].equals(0.0))):  # which makes a banded matrix cheap
                factor = row[k] / top[k]
                for j in _between(k + 1, count):
                    row[j] = row[j] - factor * top[j]
                right[i] = right[i] - factor * right[k]
    for from_last in each(count):
        k = count - 1 - from_last
        row = frame.group(MATRIX + k)
        for j in _between(k + 1, count):
            right[k] = right[k] - row[j] * right[j]
        right[k] = right[k] / row[k]


def _between(first: Any, last: Index | int) -> Iterator[Any]:
    return (first + i for i in each(last - first))
