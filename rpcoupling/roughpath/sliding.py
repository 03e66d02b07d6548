"""Running signatures, and those of sliding windows, in time linear in the steps.

Nothing is ever divided out, so no digits cancel and no error travels along the path. A SIMD lane
takes a *group* of consecutive windows. Each is the product of a *head*, which runs from its start
to the start of the group's last window, and a *tail* from there on. Heads grow backwards and the
tail grows forwards, a step at a time. The long *core* that opens every tail of a group is itself
a sliding window, over the signatures of pieces as long as a group. A running signature has no head.
"""

from typing import NamedTuple

import numpy as np

from rpcoupling.arguments import Floats, Integers, require_memory
from rpcoupling.jit.cache import device, lean_kernel
from rpcoupling.parallel import thread_count
from rpcoupling.roughpath.basis import LOWER_THE_LEVEL
from rpcoupling.roughpath.signatures import Plan, fill_windows, share_lanes
from rpcoupling.roughpath.tensors import add_product, apply, clear, logarithm, take_step
from rpcoupling.roughpath.workspace import LANES, spread, store, workspace

_LARGEST_GROUP = 64
_HEAD_ROWS = 2**14  # a group's heads stay in cache
_TENSORS = 7  # in a workspace: the tail, a step, a product, a factor and three spares


class _Groups(NamedTuple):
    flat: Floats  # the steps, as (paths, steps * width)
    width: int
    cores: Floats  # (paths, groups, terms), or with no terms
    windows: int  # in a group
    heads: int  # the steps in the longest head
    resume: int  # from a group's first step to the step after its core
    catch_up: int  # the steps after the core that every window of the group holds


def sliding_signatures(
    lie: Floats,
    letters: int,
    lie_depth: int,
    window: int | None,
    depth: int,
    *,
    log: bool,
    threads: int | None,
) -> Floats:
    """The (log-)signature of each `window` steps in a row; with no window, of each beginning."""
    return _slide(lie, window, Plan.of(letters, lie_depth, depth, log=log), threads)


def _slide(steps: Floats, window: int | None, plan: Plan, threads: int | None) -> Floats:
    (paths, length, width), terms = steps.shape, int(plan.ends[-1])
    count = length - (window or 1) + 1
    out = np.empty((paths, count, plan.result_rows.size))
    size = min(max(2, _HEAD_ROWS // terms), _LARGEST_GROUP, window or _LARGEST_GROUP)
    groups, heads = -(-count // size), size - 1 if window else 0
    whole, catch_up = divmod(window - size, size) if window else (0, 0)
    rows, lanes = (_TENSORS + heads + 1) * terms, paths * groups
    pieces = (groups + whole - 1) * bool(whole or not window)
    floats = 3 * paths * pieces * terms + min(thread_count(threads), lanes) * rows * LANES
    require_memory("The parts of the windows", out.size + floats, LOWER_THE_LEVEL)

    cores = np.zeros((paths, groups, 0))
    if pieces > 0:
        lifted = np.empty((paths, pieces, terms - 1))
        fill_windows(lifted, steps, heads + size * np.arange(pieces + 1), plan.lifting, threads)
        cores = _slide(lifted, whole or None, plan.lifting._replace(lie_depth=0), threads)
        cores = cores if window else np.insert(cores, 0, 0.0, axis=1)
    flat = steps.reshape(paths, length * width)
    flat.setflags(write=False)  # so that one compiled form serves every input
    source = _Groups(flat, width, cores, size, heads, heads + whole * size, catch_up)

    def task(first: int, last: int) -> None:
        _slide_groups(workspace(rows), source, plan, first, last, out)

    share_lanes(task, lanes, 8 * terms * size, threads)
    return out


@lean_kernel
def _slide_groups(
    work: Floats, source: _Groups, plan: Plan, first: int, last: int, out: Floats
) -> None:
    ends, lie_depth, expansion, log, projection, result_rows = plan
    depth, terms, groups = ends.size - 1, ends[-1], source.cores.shape[1]
    tail, step, product, factor, spare = np.intp(0), terms, 2 * terms, 3 * terms, 4 * terms
    heads = _TENSORS * terms
    for block in range(first, last, LANES):
        lanes = min(LANES, last - block)
        _set_to_one(work, heads + source.heads * terms, terms)
        for j in range(source.heads - 1, -1, -1):
            _read_step(work, step, source, block, lanes, j)
            _set_to_one(work, factor, terms)
            take_step(work, ends, factor, step, lie_depth, expansion, spare)
            head = heads + j * terms
            add_product(work, ends, head, factor, 1.0, factor, head + terms, depth, depth)
        _set_to_one(work, tail, terms)
        for lane in range(lanes):
            path, group = divmod(block + lane, groups)
            for term in range(source.cores.shape[2]):
                work[tail + 1 + term, lane] = source.cores[path, group, term]
        for j in range(-source.catch_up, min(source.windows, out.shape[1])):
            _read_step(work, step, source, block, lanes, source.resume + source.catch_up + j)
            take_step(work, ends, tail, step, lie_depth, expansion, spare)
            if j < 0:
                continue
            result = tail
            if source.heads:
                result, head = product, heads + j * terms
                add_product(work, ends, product, head, 1.0, head, tail, depth, depth)
            if log:
                logarithm(work, ends, result, spare)
                apply(work, spare, spare, projection)
                result = spare
            _write_windows(work, result, result_rows, source, block, lanes, j, out)


@device
def _set_to_one(work: Floats, tensor: int, terms: int) -> None:
    clear(work, tensor, terms)
    store(work, tensor, spread(1.0))


@device
def _read_step(
    work: Floats, step: int, source: _Groups, block: int, lanes: int, offset: int
) -> None:
    """Put the step at `offset` from each group's first in its lane: zeros, past the path's end."""
    flat, width = source.flat, source.width
    clear(work, step, width)
    for lane in range(lanes):
        path, group = divmod(block + lane, source.cores.shape[1])
        start = (group * source.windows + offset) * width
        for i in range(min(width, flat.shape[1] - start)):
            work[np.uintp(step + i), lane] = flat[path, np.uintp(start + i)]


@device
def _write_windows(
    work: Floats,
    tensor: int,
    rows: Integers,
    source: _Groups,
    block: int,
    lanes: int,
    offset: int,
    out: Floats,
) -> None:
    """Copy out the window at `offset` in each lane's group, if the path has one there."""
    for lane in range(lanes):
        path, group = divmod(block + lane, source.cores.shape[1])
        window = np.uintp(group * source.windows + offset)
        if window < out.shape[1]:
            for column in range(rows.size):
                out[path, window, column] = work[np.uintp(tensor + rows[column]), lane]
