"""Chen's rule at levels 1 and 2: merge runs of steps into one increment and one area."""

import numpy as np

from rpcoupling.arguments import Floats, require_memory
from rpcoupling.jit.cache import kernel
from rpcoupling.parallel import run_ranges

_TERMS_A_TASK = 2**21
FEW_CHANNELS = 16


def merge_steps(
    increments: Floats, areas: Floats | None, m: int, level: int, threads: int | None
) -> tuple[Floats, Floats | None]:
    """The increment of each run of `m` steps and, at level 2, its area."""
    paths, steps, dim = increments.shape
    groups = -(-steps // m)
    pairs = dim * (dim - 1) // 2 if level == 2 else 0
    require_memory("The merged steps", paths * groups * (dim + pairs), "Take fewer paths.")
    merged = np.zeros((paths, groups, dim))
    merged_areas = np.zeros((paths, groups, pairs))
    given = increments[:, :, :0] if areas is None else areas

    def merge(first: int, last: int) -> None:
        _merge(increments, given, m, first, last, merged, merged_areas)

    def merge_rows(first: int, last: int) -> None:
        _merge_rows(increments, given, m, first, last, merged, merged_areas)

    if pairs and dim > FEW_CHANNELS:
        rows = 1 + _TERMS_A_TASK // (m * dim)
        run_ranges(merge_rows, paths * groups * dim, 4 * rows, threads=threads)
    else:
        run_ranges(merge, paths * groups, 1 + _TERMS_A_TASK // (m * (dim + pairs)), threads=threads)
    return merged, merged_areas if level == 2 else None


def merge_time_areas(
    t: Floats, increments: Floats, time_areas: Floats, m: int, threads: int | None
) -> Floats:
    """The area that each channel makes with time, over each run of `m` steps."""
    paths, steps, dim = increments.shape
    merged = np.empty((paths, -(-steps // m), dim))

    def merge(first: int, last: int) -> None:
        _merge_with_time(t, increments[first:last], time_areas[first:last], m, merged[first:last])

    run_ranges(merge, paths, 1 + _TERMS_A_TASK // (steps * dim), threads=threads)
    return merged


@kernel
def _merge_with_time(
    t: Floats, increments: Floats, time_areas: Floats, m: int, merged: Floats
) -> None:
    paths, steps, dim = increments.shape
    for path in range(paths):
        for start in range(0, steps, m):
            stop = min(start + m, steps)
            for k in range(dim):
                area = 0.0
                for step in range(start, stop):
                    before, after = t[step] - t[start], t[stop] - t[step + 1]
                    area += time_areas[path, step, k]
                    area += 0.5 * (before - after) * increments[path, step, k]
                merged[path, start // m, k] = area


@kernel
def _merge(
    increments: Floats,
    areas: Floats,
    m: int,
    first: int,
    last: int,
    merged: Floats,
    merged_areas: Floats,
) -> None:
    _, steps, dim = increments.shape
    for index in range(first, last):
        path, group = divmod(index, merged.shape[1])
        start, stop = group * m, min(group * m + m, steps)
        # One entry at a time, so that its running sums stay in registers.
        for k in range(dim):
            total = 0.0
            for step in range(start, stop):
                total += increments[path, step, k]
            merged[path, group, k] = total
        k, l = 0, 1
        for pair in range(merged_areas.shape[2]):
            x = y = area = 0.0
            for step in range(start, stop):
                dx, dy = increments[path, step, k], increments[path, step, l]
                own = areas[path, step, pair] if areas.shape[2] else 0.0
                area += own + 0.5 * (x * dy - y * dx)
                x += dx
                y += dy
            merged_areas[path, group, pair] = area
            k, l = (k, l + 1) if l + 1 < dim else (k + 1, k + 2)


@kernel
def _merge_rows(
    increments: Floats,
    areas: Floats,
    m: int,
    first: int,
    last: int,
    merged: Floats,
    merged_areas: Floats,
) -> None:
    """`_merge` for many channels: one channel's areas with all later ones, in memory's order."""
    _, steps, dim = increments.shape
    sums = np.empty(dim)
    for index in range(first, last):
        run, k = divmod(index, dim)
        path, group = divmod(run, merged.shape[1])
        pair, later = k * (2 * dim - k - 1) // 2, dim - k - 1
        x, y, area = 0.0, sums[:later], merged_areas[path, group, pair : pair + later]
        y[:] = 0.0
        for step in range(group * m, min(group * m + m, steps)):
            dx, dy = increments[path, step, k], increments[path, step, k + 1 :]
            own = areas[path, step, pair : pair + later]
            for l in range(own.size):
                area[l] += own[l]
            for l in range(later):
                area[l] += 0.5 * (x * dy[l] - y[l] * dx)
                y[l] += dy[l]
            x += dx
        merged[path, group, k] = x
