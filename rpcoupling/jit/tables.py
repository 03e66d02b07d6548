"""Look up tables, each lane at its own point. Any point is safe, even NaN or an infinite one.

A table comes as its address, in every lane. `symbolic.forms.pieces` lays out what is there.
"""

import math
from collections.abc import Sequence
from functools import reduce
from operator import or_
from typing import NamedTuple

from rpcoupling.jit.data import (
    first_lane,
    gathered,
    gathered_pairs,
    read_only,
    scratch,
    start_of,
    whole,
)
from rpcoupling.jit.lanes import Running
from rpcoupling.jit.memory import Doubles
from rpcoupling.jit.routines import Routine, routine
from rpcoupling.jit.scalars import Flag, Index, each, in_any_lane, when
from rpcoupling.jit.vectors import DOUBLE, TRACE, Real, emit, instruction, where
from symbolic.forms import pieces

Form = tuple[int, ...]


class Piece(NamedTuple):
    """Each lane's polynomial, and its point's distance from the origin along each axis."""

    form: Form
    coefficients: Sequence[Real]
    offsets: Sequence[Real]


def cell(table: Real, axis: float, x: Real | float) -> Real:
    """The number of the cell that holds `x`."""
    return _cell(start_of(table), Index(int(axis)), Real.of(x))


def piece(table: Real, form: Form, *cells_and_points: Real | float) -> Piece:
    data, (first, *second) = start_of(table), map(Real.of, cells_and_points[::2])
    record = first * _number(data, pieces.CELLS_ACROSS) + second[0] if second else first
    # Idle lanes may hold a cell of an earlier run's table.
    record = _at_most(record, _number(data, pieces.LAST_RECORD))
    pairs = (len(form) + math.prod(form) + 1) // 2
    values = gathered_pairs(_part(data, pieces.RECORDS), record, pairs)
    points = (_within_reach(Real.of(x)) for x in cells_and_points[1::2])
    offsets = [x - origin for x, origin in zip(points, values, strict=False)]
    return Piece(form, values[len(form) :][: math.prod(form)], offsets)


def derivative(found: Piece, *orders: float) -> Real:
    """Of these orders along each axis; with zeros, the value."""
    values = list(found.coefficients)
    # The first axis is usually time, and then all derivatives along the second share its work.
    for powers, offset, order in zip(found.form, found.offsets, map(int, orders), strict=True):
        rest = len(values) // powers
        values = [_polynomial(values[first::rest], offset, order) for first in range(rest)]
    return values[0].rounded


def cell_of_step(table: Real, axis: float, time: Real) -> Real:
    return _once_a_step(_cell_alone, table, int(axis), time)


def mean(table: Real, form: Form, start: Real | float, end: Real | float) -> Real:
    """Of a curve between two times."""
    return _once_a_step(_mean_alone, table, form[0], Real.of(start), Real.of(end))


def _once_a_step(function: Routine, table: Real, fact: int, *times: Real) -> Real:
    """All lanes of all vectors share a step's times, unless an event has cut the step short."""
    width, memory = TRACE.get().width, scratch(1 + len(times))  # the last result, and its times
    with emit().goto_entry_block():
        for i in range(1 + len(times)):
            memory[i] = math.nan
    firsts = [first_lane(time) for time in times]
    pairs = zip(times, firsts, strict=True)
    is_uneven = in_any_lane(reduce(or_, (~time.equals(Real.of(first)) for time, first in pairs)))
    changes = (Flag(emit().fcmp_unordered("!=", x, memory[i])) for i, x in enumerate(firsts, 1))
    found = Running(Real.of(memory[0]))
    with when(reduce(or_, changes, is_uneven), likely=False):
        rows = scratch(len(times))
        for i, time in enumerate(times):
            (rows + i * width).write(time)
            memory[1 + i] = firsts[i]
        for lane in each(is_uneven.choose(width, 1)):
            function(start_of(table), fact, rows + lane, width)
        memory[0] = rows[0]
        found.set(Real.of(rows[0]))
        with when(is_uneven, likely=False):
            found.set(rows.read(Real))
    return found.get()


@routine(width=1)
def _cell_alone(data: Doubles, axis: Index, time: Doubles, _: Index) -> None:
    time.write(_cell(data, axis, time.read(Real)))


@routine(width=1)
def _mean_alone(data: Doubles, powers: Index, times: Doubles, stride: Index) -> None:
    """Whole cells come from the table's integrals, and the cells at both ends from their own."""
    a, b = (_within_reach((times + place).read(Real)) for place in (0, stride))
    start, end = where(b < a, b, a), where(b < a, a, b)
    first, last = (whole(_cell(data, Index(0), x)) for x in (start, end))

    def mean_in(number: Index, low: Real, high: Real) -> Real:
        record = _part(data, pieces.RECORDS) + number * ((powers + 2) & -2)
        at_low, slope, origin = Running(0.0), Running(0.0), record.read(Real)
        for done in each(powers):  # the divided difference of its integral, by Horner's rule
            term = (record + (powers - done)).read(Real) * (powers - done).reciprocal
            at_low.set(at_low.get() * (low - origin) + term.rounded)
            slope.set(slope.get() * (high - origin) + at_low.get())
        return slope.get()

    with when(first.equals(last)):
        times.write(mean_in(first, start, end))
    with when(first.differs(last)):
        edges, integrals = _part(data, pieces.HEADER + pieces.EDGES), _part(data, pieces.INTEGRALS)
        low, high = ((edges + place).read(Real) for place in (first, last - 1))
        between = (integrals + (last - 1)).read(Real) - (integrals + first).read(Real)
        ends = mean_in(first, start, low) * (low - start) + mean_in(last, high, end) * (end - high)
        times.write((between + ends) / (end - start))


def _cell(data: Doubles, axis: Index, x: Real) -> Real:
    header = axis * pieces.AXIS_HEADER + pieces.HEADER
    low, scale = _number(data, header + pieces.LOW), _number(data, header + pieces.SCALE)
    bucket = ((x - low) * scale).rounded + 1.0
    bucket = _at_most(where(bucket > 0.0, bucket, 0.0), _number(data, header + pieces.LAST_BUCKET))
    found = Running(instruction("floor", bucket))
    halvings = whole(_number(data, header + pieces.HALVINGS))
    with when(halvings > 0):
        found.set(gathered(_part(data, header + pieces.FIRST_CELLS), bucket))
        for done in each(halvings):
            jump = Index(1) << (halvings - done - 1)
            edge = gathered(_part(data, header + pieces.EDGES) + (jump - 1), found.get())
            found.set(where(x >= edge, found.get() + jump.real, found.get()))
    return found.get()


def _polynomial(coefficients: Sequence[Real], x: Real, order: int) -> Real:
    terms = [c * float(math.perm(k, order)) if order else c for k, c in enumerate(coefficients)]
    if len(terms) <= max(order, 1):  # a constant or a zero, but NaN is passed on
        return x * 0.0 + (terms[0] * 0.0 if order else terms[0]).rounded
    return reduce(lambda total, term: total.rounded * x + term.rounded, reversed(terms[order:]))


def _number(data: Doubles, place: Index | int) -> Real:
    return Real.of(read_only(data + place, DOUBLE))


def _part(data: Doubles, place: Index | int) -> Doubles:
    return data + whole(_number(data, place))


def _at_most(x: Real, most: Real) -> Real:
    return where(x < most, x, most)


def _within_reach(x: Real) -> Real:
    x = where(x > pieces.FAR, pieces.FAR, x)
    return where(x < -pieces.FAR, -pieces.FAR, x)
