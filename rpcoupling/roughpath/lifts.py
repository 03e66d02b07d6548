"""Choose the steps that a signature covers, and the route by which it is computed."""

from typing import Any

import numpy as np

from rpcoupling.arguments import Floats, require_memory
from rpcoupling.roughpath.basis import LOWER_THE_LEVEL, clean_level
from rpcoupling.roughpath.chen import FEW_CHANNELS, merge_steps
from rpcoupling.roughpath.inputs import clean_span, require_finite
from rpcoupling.roughpath.record import Record
from rpcoupling.roughpath.signatures import require_room, window_signatures
from rpcoupling.roughpath.sliding import sliding_signatures
from symbolic.errors import ModelError, shown, whole_number
from symbolic.lie.lyndon import lyndon_count


def lift(
    path: Record, level: Any, t_span: Any, running: Any, window: Any, threads: Any, *, log: bool
) -> Floats:
    """The signature or its logarithm: of each whole path, running, or over sliding windows."""
    level, (paths, _, dim) = clean_level(level), path.shape
    depth = min(level, path.level)
    lie = path.lie(depth) if t_span is None else _within(path, depth, t_span)
    steps, window = lie.shape[1], _clean_window(running, window, lie.shape[1])
    if running or window:
        count = steps - (window or 1) + 1
        require_room(dim, level, paths * count, log=log, threads=threads)
        terms = sliding_signatures(lie, dim, depth, window, level, log=log, threads=threads)
        return require_finite("The signature", terms)
    if not steps:
        lie, steps = np.zeros((paths, 1, lie.shape[2])), 1
    if log and level <= 2 and dim > FEW_CHANNELS:
        return require_finite("The signature", _increment_and_area(lie, dim, level, threads))
    require_room(dim, level, paths, log=log, threads=threads)
    whole = window_signatures(lie, dim, depth, steps, level, log=log, threads=threads)
    return require_finite("The signature", whole[:, 0])


def _increment_and_area(lie: Floats, dim: int, level: int, threads: int | None) -> Floats:
    """A log-signature by Chen's rule, which needs no room for tensors."""
    paths, steps, width = lie.shape
    require_memory("The log-signatures", 2 * paths * lyndon_count(dim, level), LOWER_THE_LEVEL)
    increments = np.ascontiguousarray(lie[:, :, :dim])
    areas = lie[:, :, dim:].copy() if width > dim else None
    merged = merge_steps(increments, areas, steps, level, threads)
    return np.hstack([part[:, 0] for part in merged if part is not None])


def _clean_window(running: Any, window: Any, steps: int) -> int | None:
    if not isinstance(running, bool | np.bool_):
        raise ModelError(
            f"running is {shown(running)}; expected True or False. A window goes in window=."
        )
    if window is None:
        return None
    if running:
        raise ModelError("Both running and window are given; expected one of them.")
    if whole_number("window", window) > steps:
        raise ModelError(f"window is {window}; expected at most the {steps} steps that there are.")
    return int(window)


def _within(path: Record, depth: int, t_span: Any) -> Floats:
    """The steps that meet `t_span`, each scaled by its share of time inside."""
    times = path.times
    start, end = clean_span(t_span, np.array([times[:, 0].min(), times[:, -1].max()]))
    first, last = 0, path.shape[1]
    if len(times) == 1:
        first = 0 if start == path.t[0] else int(np.searchsorted(path.t, start, "right")) - 1
        reached = int(np.searchsorted(path.t, end, "right")) - 1
        last = reached + int(path.t[reached] < end)
    before, after = times[:, first:last], times[:, first + 1 : last + 1]
    # A jump at a tied time belongs to the span that ends there, or to the one that opens the path.
    holds_jump = (before <= end) & ((start < before) | ((start == times[:, :1]) & (start < end)))
    inside = np.maximum(np.minimum(end, after) - np.maximum(start, before), 0)
    shares = np.divide(inside, after - before, out=holds_jump.astype(float), where=after > before)
    return path.lie(depth, first, last) * shares[:, :, None]
