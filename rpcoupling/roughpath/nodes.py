"""The nodes of a tree over the starts of increments, and the bounds by which it is pruned.

A node has `LANES` children, one a SIMD lane: single starts, or nodes of the tier below. For each
it holds

- the signature from the child's end to its own end, for each side of a distance;
- *radii*: for each level, a bound on the size of the signature from any start in the child to the
  child's end; and for a distance, a bound on the gap between the two sides as well;
- the *mark* of the child's last start: its time (Hölder), or the largest sum that ends there.

Sizes are handled as logarithms, so that roots and powers are products.
"""

import math
from typing import NamedTuple

from rpcoupling.arguments import Floats, Integers
from rpcoupling.jit.cache import device
from rpcoupling.jit.elementary import exp, log
from rpcoupling.jit.vectors import Real, instruction, where
from rpcoupling.roughpath.workspace import load, rowwise, spread, store, times_plus


class Gauge(NamedTuple):
    """What is measured."""

    ends: Integers
    sides: int  # 1 for the norm of a path; 2 for the distance between two, at the last level
    holder: bool
    exponent: float  # alpha or p
    log_weights: Floats  # of each level


class Layout(NamedTuple):
    """A node's rows: a tensor of `size` for each side, then the radii, the gaps and the mark."""

    size: int
    radii: int
    gaps: int
    mark: int
    rows: int

    @classmethod
    def of(cls, gauge: Gauge) -> "Layout":
        size, levels = int(gauge.ends[-1]), gauge.ends.size
        radii = gauge.sides * size
        return cls(size, radii, radii + levels, radii + 2 * levels, radii + 2 * levels + 1)


@device
def bound_children(work: Floats, gauge: Gauge, layout: Layout, node: int, view: int) -> None:
    """Give `view` the radii of the children of `node`, to the end of the tensors that it holds.

    Levels obey |(YA)_k| <= Σ |Y_i| |A_(k-i)|, and YA - Y'A' is (Y - Y')A' + Y(A - A').
    """
    ends, (size, radii, gaps, _, _) = gauge.ends, layout
    store(work, view + radii, spread(1.0))
    store(work, view + gaps, spread(0.0))
    for k in range(1, ends.size):
        square = gap_square = spread(0.0)
        for row in range(view + ends[k - 1], view + ends[k]):
            term = load(work, row)
            square = times_plus(term, term, square)
            if gauge.sides == 2:
                gap_square = _plus_squared_gap(gap_square, term, load(work, row + size))
        store(work, view + radii + k, _root(square))
        store(work, view + gaps + k, _root(gap_square) if gauge.sides == 2 else gap_square)
    for k in range(ends.size - 1, 0, -1):
        radius, gap = load(work, view + radii + k), load(work, view + gaps + k)
        for i in range(1, k + 1):
            own, own_gap = load(work, node + radii + i), load(work, node + gaps + i)
            rest, rest_gap = load(work, view + radii + k - i), load(work, view + gaps + k - i)
            radius = times_plus(own, rest, radius)
            gap = _plus_gap(gap, own, own_gap, rest, rest_gap)
        store(work, view + radii + k, radius)
        store(work, view + gaps + k, gap)


@device
def score_children(
    work: Floats, gauge: Gauge, layout: Layout, node: int, view: int, now: float
) -> None:
    """In place of the marks of `view`, put the most that a start in each child can score."""
    bound_children(work, gauge, layout, node, view)
    depth, log_size = gauge.ends.size - 1, spread(-math.inf)
    lowest, bounds = (1, layout.radii) if gauge.sides == 1 else (depth, layout.gaps)
    for k in range(lowest, depth + 1):
        log_size = _with_level(log_size, load(work, view + bounds + k), gauge.log_weights[k], 1 / k)
    mark = load(work, node + layout.mark)
    if gauge.holder:
        score = _log_ratio(log_size, now, mark, gauge.exponent)
    else:
        score = _plus_power(mark, log_size, gauge.exponent)
    store(work, view + layout.mark, score)


@rowwise
def _plus_squared_gap(total: Real, a: Real, b: Real) -> Real:
    gap = a - b
    return gap * gap + total


@rowwise
def _plus_gap(total: Real, own: Real, own_gap: Real, rest: Real, rest_gap: Real) -> Real:
    return total + own_gap * (rest + rest_gap) + own * rest_gap


@rowwise
def _root(square: Real) -> Real:
    return instruction("sqrt", square)


@rowwise
def _with_level(log_size: Real, size: Real, log_weight: Real, root: Real) -> Real:
    level = (log(size) + log_weight) * root
    return where(level > log_size, level, log_size)


@rowwise
def _log_ratio(log_size: Real, end: Real, start: Real, alpha: Real) -> Real:
    return log_size - alpha * log(end - start)


@rowwise
def _plus_power(total: Real, log_size: Real, p: Real) -> Real:
    return total + exp(p * log_size)
