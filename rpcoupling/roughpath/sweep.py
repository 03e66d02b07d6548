"""Visit the signature between every two grid points, for p-variation and Hölder norms.

The sweep moves the end point along the grid. Each earlier point is a start, with a SIMD lane that
holds the signature from there on. Growing these step by step avoids inverses, which would cancel
digits. Sizes are handled as logarithms, so that roots and powers are products.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rpcoupling.arguments import Floats, Integers
from rpcoupling.jit.cache import device, kernel
from rpcoupling.jit.elementary import exp, log
from rpcoupling.jit.vectors import Real, where
from rpcoupling.roughpath.tensors import clear, multiply
from rpcoupling.roughpath.workspace import LANES, load, rowwise, spread, store, workspace

TERMS_A_CALL = 2**25


class Gauge(NamedTuple):
    """What a sweep measures. Its *tracks* are the one norm, or each level of a distance."""

    ends: Integers
    sides: int  # 1 for the norm of a path; 2 for the distance between two
    holder: bool
    exponent: float  # alpha or p
    log_weights: Floats  # of each level


class _Layout(NamedTuple):
    """A block of `LANES` starts holds a tensor a side, then a mark a track.

    A start's mark is its time (Hölder), or the largest sum that ends at it (p-variation). The
    first block is for the current step and the best scores, and the second is spare.
    """

    size: int
    tracks: int
    marks: int
    block: int


def _layout(gauge: Gauge) -> _Layout:
    size, tracks = int(gauge.ends[-1]), 1 if gauge.sides == 1 else gauge.ends.size - 1
    return _Layout(size, tracks, gauge.sides * size, gauge.sides * size + tracks)


def new_scores(gauge: Gauge, paths: int, steps: int) -> Floats:
    """Room for a sweep's results, as (paths, steps, tracks)."""
    return np.empty((paths, steps, _layout(gauge).tracks))


def sweep(
    gauge: Gauge, t: Floats, lifted: Floats, limits: Floats, scores: Floats
) -> Iterator[None]:
    """Fill `scores` for the end of each step, and yield after each short spell of work.

    `lifted` is (paths, sides, steps, terms): each step's signature. A score is the p-variation to
    the power p so far, or the log of the largest Hölder ratio that ends there. When a path's score
    reaches its limit, the sweep forgets all earlier starts.
    """
    layout, (paths, steps, _) = _layout(gauge), scores.shape
    work = workspace((3 + steps // LANES) * layout.block)
    done = starts = 0
    while done < paths * steps:
        done, starts = _advance(work, gauge, layout, t, lifted, limits, scores, done, starts)
        yield


@kernel
def _advance(
    work: Floats,
    gauge: Gauge,
    layout: _Layout,
    t: Floats,
    lifted: Floats,
    limits: Floats,
    scores: Floats,
    done: int,
    starts: int,
) -> tuple[int, int]:
    paths, steps, tracks = scores.shape
    terms = 0
    while done < paths * steps and terms < TERMS_A_CALL:
        path, step = divmod(done, steps)
        if step == 0 or scores[path, step - 1, 0] >= limits[path]:
            starts = 0
        block, lane = _open_start(work, layout, starts)
        for track in range(tracks):
            so_far = scores[path, step - 1, track] if starts else 0.0
            work[block + layout.marks + track, lane] = t[step] if gauge.holder else so_far
        _read_step(work, layout, lifted, path, step)
        _score_starts(work, gauge, layout, block, t[step + 1])
        for track in range(tracks):
            scores[path, step, track] = _largest_lane(work, layout.marks + track)
        done, starts, terms = done + 1, starts + 1, terms + block * LANES
    return done, starts


@device
def _open_start(work: Floats, layout: _Layout, start: int) -> tuple[int, int]:
    """Give `start` the signature 1, and return its block and lane. Idle lanes hold zeros."""
    block, lane = (2 + start // LANES) * layout.block, start % LANES
    if lane == 0:
        clear(work, block, layout.block)
    for tensor in range(block, block + layout.marks, layout.size):
        work[tensor, lane] = 1.0
    return block, lane


@device
def _read_step(work: Floats, layout: _Layout, lifted: Floats, path: int, step: int) -> None:
    for side in range(lifted.shape[1]):
        for term in range(layout.size - 1):
            store(work, side * layout.size + 1 + term, spread(lifted[path, side, step, term]))
    for track in range(layout.tracks):
        store(work, layout.marks + track, spread(-math.inf))


@device
def _score_starts(work: Floats, gauge: Gauge, layout: _Layout, last: int, now: float) -> None:
    """Take every start through the current step, and keep the best score of each lane."""
    ends, sides, holder, exponent, log_weights = gauge
    size, tracks, marks, stride = layout
    for block in range(2 * stride, last + 1, stride):
        for side in range(0, marks, size):
            multiply(work, ends, block + side, side, stride)
        for track in range(tracks):
            log_size = spread(-math.inf)
            for k in range(track + 1, ends.size if sides == 1 else track + 2):
                square = spread(0.0)
                for row in range(block + ends[k - 1], block + ends[k]):
                    other = load(work, row + size) if sides == 2 else spread(0.0)
                    square = _plus_squared_gap(square, load(work, row), other)
                log_size = _larger(log_size, _log_root(square, log_weights[k], 1 / k))
            mark = load(work, block + marks + track)
            if holder:
                score = _log_ratio(log_size, now, mark, exponent)
            else:
                score = _plus_power(mark, log_size, exponent)
            store(work, marks + track, _larger(load(work, marks + track), score))


@device
def _largest_lane(work: Floats, row: int) -> float:
    largest = work[row, 0]
    for lane in range(1, LANES):
        largest = max(largest, work[row, lane])
    return largest


@rowwise
def _plus_squared_gap(total: Real, a: Real, b: Real) -> Real:
    gap = a - b
    return gap * gap + total


@rowwise
def _log_root(square: Real, log_weight: Real, root: Real) -> Real:
    return (0.5 * log(square) + log_weight) * root


@rowwise
def _log_ratio(log_size: Real, end: Real, start: Real, alpha: Real) -> Real:
    return log_size - alpha * log(end - start)


@rowwise
def _plus_power(total: Real, log_size: Real, p: Real) -> Real:
    return total + exp(p * log_size)


@rowwise
def _larger(best: Real, candidate: Real) -> Real:
    """A NaN candidate loses. Only an idle lane gives one, when its time 0 is not in the past."""
    return where(candidate > best, candidate, best)
