"""Signatures and log-signatures of windows of steps, one window a SIMD lane.

A long window is cut into pieces, whose signatures are then multiplied. That fills the lanes and
the threads even for one path. The cuts depend on the steps alone, so the bits of a result do not
depend on the threads or on the other paths.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rpcoupling.arguments import Floats, Integers, require_memory
from rpcoupling.jit.cache import device, lean_kernel
from rpcoupling.parallel import run_ranges, thread_count
from rpcoupling.roughpath.basis import (
    LOWER_THE_LEVEL,
    Sparse,
    expansion,
    level_ends,
    projection,
    tensor_size,
)
from rpcoupling.roughpath.straight import multiply_by_lines
from rpcoupling.roughpath.tensors import apply, clear, logarithm, take_step
from rpcoupling.roughpath.workspace import LANES, spread, store, workspace
from symbolic.lie.lyndon import lyndon_count

_PIECE_STEPS = 512
_PIECE_FLOATS = 2**22  # the pieces' signatures that are held at once
_TILE_ROWS = 64  # input is turned into lanes in tiles that stay in the first-level cache
_LINE_ROWS, _LINE_STEPS = 320, (16, 52)  # a tile of straight steps is longer, to pay for its loops
_FEWEST_TERMS, _MOST_TERMS = 2**21, 2**24  # in a task
_TENSORS = 4  # in a workspace: the product and three spares. The tile comes after them.

_NO_UPDATES = Sparse(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))


class Plan(NamedTuple):
    """What a pass over windows reads and writes."""

    ends: Integers
    lie_depth: int  # the depth of the steps' Lyndon coordinates; 0 if the steps are signatures
    expansion: Sparse
    log: bool
    projection: Sparse
    result_rows: Integers

    @classmethod
    def of(cls, letters: int, lie_depth: int, depth: int, *, log: bool) -> "Plan":
        ends = level_ends(letters, depth)
        updates, rows = projection(letters, depth) if log else (_NO_UPDATES, np.arange(1, ends[-1]))
        return cls(ends, lie_depth, expansion(letters, lie_depth), log, updates, rows)

    @property
    def lifting(self) -> "Plan":
        """This plan, with whole signatures as its results."""
        return self._replace(log=False, result_rows=np.arange(1, self.ends[-1]))


class _Source(NamedTuple):
    """The steps of a pass, and how they are taken."""

    flat: Floats  # (paths, steps * width)
    width: int
    bounds: Integers  # of the windows, which are the same for every path
    longest: int
    room: int  # the steps in a tile
    straight: bool


def require_room(letters: int, depth: int, windows: int, *, log: bool, threads: int | None) -> None:
    """Refuse a level whose results and workspaces would not fit in memory."""
    size = tensor_size(letters, depth)
    workspaces = min(thread_count(threads), -(-windows // LANES))
    results = windows * (lyndon_count(letters, depth) if log else size)
    require_memory(
        f"Level {depth} in {letters} dimensions, with {_count(size - 1)} terms in each signature,",
        results + workspaces * (_TENSORS + 1) * LANES * size,
        LOWER_THE_LEVEL,
    )


def _count(number: int) -> str:
    return f"{number:,}" if number < 10**15 else f"over 10^{int((number.bit_length() - 1) * 0.301)}"


def window_signatures(
    lie: Floats, letters: int, lie_depth: int, m: int, depth: int, *, log: bool, threads: int | None
) -> Floats:
    """The (log-)signature of each run of `m` steps, as (paths, runs, terms).

    `lie` is (paths, steps, words): each step's coordinates on the Lyndon words up to `lie_depth`.
    """
    paths, steps, _ = lie.shape
    plan = Plan.of(letters, lie_depth, depth, log=log)
    bounds = np.append(np.arange(0, steps, m), steps)
    out = np.empty((paths, bounds.size - 1, plan.result_rows.size))
    if steps:
        fill_windows(out, lie, bounds, plan, threads)
    return out


def fill_windows(
    out: Floats, steps: Floats, bounds: Integers, plan: Plan, threads: int | None
) -> None:
    """Fill `out` from the windows between `bounds`, by way of pieces if they are long."""
    lengths = np.diff(bounds)
    pieces = -(-int(lengths.max()) // _PIECE_STEPS)
    if pieces == 1:
        _fill_directly(out, steps, bounds, plan, threads)
        return
    starts = bounds[:-1, None] + lengths[:, None] * np.arange(pieces) // pieces
    cuts, size = np.append(starts, bounds[-1]), int(plan.ends[-1])
    batch = min(len(steps), max(LANES, _PIECE_FLOATS // (starts.size * size)))
    require_memory("The signatures of the pieces", batch * starts.size * size, LOWER_THE_LEVEL)
    for first in range(0, len(steps), batch):
        some = slice(first, first + batch)
        lifted = np.empty((len(steps[some]), starts.size, size - 1))
        _fill_directly(lifted, steps[some], cuts, plan.lifting, threads)
        joins = np.arange(0, cuts.size, pieces)
        fill_windows(out[some], lifted, joins, plan._replace(lie_depth=0), threads)


def _fill_directly(
    out: Floats, steps: Floats, bounds: Integers, plan: Plan, threads: int | None
) -> None:
    paths, length, width = steps.shape
    depth, size, longest = plan.ends.size - 1, int(plan.ends[-1]), int(np.diff(bounds).max())
    straight = plan.lie_depth == 1 and depth > 1
    room = int(np.clip(_LINE_ROWS // width, *_LINE_STEPS)) if straight else 1 + _TILE_ROWS // width
    flat = steps.reshape(paths, length * width)
    flat.setflags(write=False)  # so that one compiled form serves every input
    source = _Source(flat, width, bounds, longest, room, straight)

    def task(first: int, last: int) -> None:
        work = workspace(_TENSORS * size + room * (width + depth * depth))
        _windows(work, source, plan, first, last, out.reshape(-1, out.shape[2]))

    share_lanes(task, out.shape[0] * out.shape[1], size * (longest + 8), threads)


def share_lanes(
    task: Callable[[int, int], None], lanes: int, terms_a_lane: int, threads: int | None
) -> None:
    """Give each thread as many tasks, none of them long, unless there is too little to share."""
    terms, workers = lanes * terms_a_lane, thread_count(threads)
    tasks = min(workers * (1 + terms // (workers * _MOST_TERMS)), 1 + terms // _FEWEST_TERMS)
    run_ranges(task, lanes, LANES * max(1, -(-lanes // (tasks * LANES))), threads=threads)


@lean_kernel
def _windows(work: Floats, source: _Source, plan: Plan, first: int, last: int, out: Floats) -> None:
    ends, lie_depth, expansion, log, projection, result_rows = plan
    depth, size, width = ends.size - 1, ends[-1], source.width
    product, spare, tile = np.intp(0), size, _TENSORS * size
    for block in range(first, last, LANES):
        lanes = min(LANES, last - block)
        clear(work, product, size)
        store(work, product, spread(1.0))
        for done in range(0, source.longest, source.room):
            count = _read_tile(work, tile, source, block, lanes, done)
            tile_end = tile + count * width
            if source.straight:
                multiply_by_lines(work, width, depth, product, tile, count, tile_end)
                continue
            for step in range(tile, tile_end, width):
                take_step(work, ends, product, step, lie_depth, expansion, spare)
        if log:
            logarithm(work, ends, product, spare)
            apply(work, spare, spare, projection)
        result = spare if log else product
        for lane in range(lanes):
            for column in range(result_rows.size):
                out[block + lane, column] = work[result + result_rows[column], lane]


@device
def _read_tile(work: Floats, tile: int, source: _Source, block: int, lanes: int, done: int) -> int:
    """Put each window's next steps in its lane, and count them. Zeros pad a shorter window."""
    flat, width, bounds, longest, room, _ = source
    count = min(room, longest - done)
    if bounds.size == 2 and lanes == LANES:  # whole paths: read side by side, which is quicker
        first = (bounds[0] + done) * width
        for i in range(count * width):
            for lane in range(LANES):
                work[np.uintp(tile + i), lane] = flat[np.uintp(block + lane), np.uintp(first + i)]
        return count
    clear(work, tile, count * width)
    for lane in range(lanes):
        path, window = divmod(block + lane, bounds.size - 1)
        start = bounds[window] + done
        for i in range(width * min(count, bounds[window + 1] - start)):
            # Unsigned indices spare the test for negative ones.
            work[np.uintp(tile + i), lane] = flat[path, np.uintp(start * width + i)]
    return count
