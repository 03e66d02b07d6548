"""p-variation and Hölder norms and distances, and the greedy partition, over grid points.

The homogeneous norm of a signature x is the largest (k! |x_k|)^(1/k) over its levels k, where |.|
is Euclidean. It is symmetric and subadditive, and gives a straight line its length.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from rpcoupling.arguments import Floats, Integers, positive_number, require_memory
from rpcoupling.parallel import checkpoint, map_ranges, thread_count
from rpcoupling.roughpath.basis import level_ends, noise_words, tensor_size
from rpcoupling.roughpath.inputs import require_finite
from rpcoupling.roughpath.nodes import Gauge
from rpcoupling.roughpath.path import RoughPath
from rpcoupling.roughpath.record import Record
from rpcoupling.roughpath.sides import clean_sides, refuse_jumps
from rpcoupling.roughpath.signatures import window_signatures
from rpcoupling.roughpath.sweep import TERMS_A_CALL, new_scores, sweep
from symbolic.errors import ModelError, shown

# Beyond it, the p-th power of a gap in the last digit of a path would underflow.
_HIGHEST_LEVEL = 16
# A sum that equals the threshold, or a 1 / alpha that is whole, must not fall short by rounding.
_ROUNDING = 1e-12
_FLOATS_A_TASK = 2**18


def p_variation(
    X: RoughPath, p: float, other: RoughPath | None = None, *, threads: int | None = None
) -> Floats:
    """Each path's homogeneous p-variation norm, at level floor(p), over partitions of the grid.

    With `other`, the inhomogeneous distance: the largest over levels k of
    sup (Σ |X_k - Y_k|^(p/k))^(k/p).

    >>> p_variation(RoughPath([0, 1, 2], [[3, 4], [0, -2]]), 1).round(12)
    array([7.])
    """
    sides, p = clean_sides(X, other), _clean_p(p)
    gauge = _gauge(sides, int(p), p, holder=False)
    parts = _scores(gauge, sides, threads)
    return _undilated([(scores[:, :, -1].T ** (1 / p), shifts) for scores, shifts in parts])


def holder(
    X: RoughPath, alpha: float, other: RoughPath | None = None, *, threads: int | None = None
) -> Floats:
    """Each path's homogeneous alpha-Hölder norm, at level floor(1/alpha), over grid points.

    With `other`, the inhomogeneous distance: the largest over levels k of
    sup |X_k - Y_k| / (t - s)^(k alpha).
    """
    sides, alpha = clean_sides(X, other), _clean_alpha(alpha)
    for side in sides:
        refuse_jumps(side)
    gauge = _gauge(sides, int(1 / alpha + _ROUNDING), alpha, holder=True)
    parts = _scores(gauge, sides, threads)
    return _undilated([(np.exp(scores[:, :, -1].T), shifts) for scores, shifts in parts])


def greedy_partition(
    X: RoughPath, p: float, threshold: float, *, threads: int | None = None
) -> list[Floats]:
    """For each path, the times of its greedy partition, from the grid's first time to its last.

    Each time is the first of the grid at which the p-variation since the one before, to the power
    p, reaches `threshold`. Cass, Litterer and Lyons' count N is the number of times, less two.
    """
    sides, p = clean_sides(X, None), _clean_p(p)
    threshold = positive_number("threshold", threshold)
    gauge = _gauge(sides, int(p), p, holder=False)
    parts = _scores(gauge, sides, threads, threshold)
    is_cut = np.vstack([sums[0] >= _limits(threshold, p, shift)[:, None] for sums, shift in parts])
    is_cut[:, 0] = is_cut[np.arange(X.paths), X.lengths] = True
    times = np.broadcast_to(X.record.times, is_cut.shape)
    return [row[cuts] for row, cuts in zip(times, is_cut, strict=True)]


def _gauge(sides: Sequence[RoughPath], level: int, exponent: float, *, holder: bool) -> Gauge:
    dim, steps = sides[0].dim, sides[0].steps
    require_memory(
        f"Level {level} in {dim} dimensions, over {steps:,} steps,",
        _floats_a_path(sides, tensor_size(dim, level)),
        "Take a lower p or a higher alpha, or coarsen the path.",
    )
    weights = [math.factorial(k) if len(sides) == 1 else 1 for k in range(level + 1)]
    return Gauge(level_ends(dim, level), len(sides), holder, exponent, np.log(weights))


def _floats_a_path(sides: Sequence[RoughPath], size: int) -> int:
    """Each step's coordinates and its signature, twice, and the workspaces."""
    return len(sides) * size * (8 * sides[0].steps + 256)


def _scores(
    gauge: Gauge, sides: Sequence[RoughPath], threads: int | None, threshold: float = math.inf
) -> Iterator[tuple[Floats, Integers]]:
    """A group at a time, the scores of the paths dilated by 2**-shift, and the shifts."""
    steps, size = sides[0].steps, int(gauge.ends[-1])
    paths, floats = max(side.paths for side in sides), _floats_a_path(sides, size)
    group = max(1, min(_FLOATS_A_TASK // floats, TERMS_A_CALL // (1 + 16 * steps * size)))
    at_once = min(thread_count(threads), paths)
    require_memory(f"Work on {at_once} paths at once", at_once * floats, "Use fewer threads.")

    def task(first: int, last: int) -> tuple[Floats, Integers]:
        rows = slice(first, last)
        chosen = [side.record if side.paths == 1 else side.record.of_paths(rows) for side in sides]
        lifted, shifts = _lift_steps(chosen, gauge.ends.size - 1)
        times, limits = chosen[0].times, _limits(threshold, gauge.exponent, shifts)
        scores = new_scores(gauge, last - first, steps)
        for _ in sweep(gauge, times, lifted, limits, scores):
            checkpoint()
        return scores, shifts

    return map_ranges(task, paths, group, threads=threads)


def _lift_steps(sides: Sequence[Record], level: int) -> tuple[Floats, Integers]:
    """Each step's signature, as (paths, sides, steps, terms), after a dilation by 2**-shift.

    The dilation is exact, and brings a path's largest step near 1, where no power of it overflows.
    """
    dim, depth = sides[0].shape[2], min(level, max(side.level for side in sides))
    words = noise_words(dim, depth)
    lengths = np.array([len(word) for word in words])
    lie = np.stack(np.broadcast_arrays(*(side.coordinates(words) for side in sides)), axis=1)
    _, shifts = np.frexp((np.abs(lie).max(axis=(1, 2), initial=0) ** (1 / lengths)).max(axis=1))
    np.ldexp(lie, -shifts[:, None, None, None] * lengths, out=lie)
    steps = lie.reshape(len(lie) * len(sides), *lie.shape[2:])
    lifted = window_signatures(steps, dim, depth, 1, level, log=False, threads=1)
    return lifted.reshape(*lie.shape[:3], lifted.shape[2]), shifts


def _limits(threshold: float, p: float, shifts: Integers) -> Floats:
    """The threshold for each dilated path. It stays above zero, the score of a path at rest."""
    with np.errstate(over="ignore", under="ignore"):
        limits = np.exp2(math.log2(threshold) - p * shifts) * (1 - _ROUNDING)
    return np.maximum(limits, np.finfo(float).tiny)


def _undilated(parts: Sequence[tuple[Floats, Integers]]) -> Floats:
    """The largest level of each path, from the k-th root of each level k of the dilated paths."""
    roots, shifts = map(np.concatenate, zip(*parts, strict=True))
    with np.errstate(over="ignore", under="ignore"):
        levels = np.ldexp(roots, shifts[:, None]) ** np.arange(1, roots.shape[1] + 1)
    return require_finite("The result", levels.max(axis=1))


def _clean_p(value: Any) -> float:
    p = positive_number("p", value)
    if not 1 <= p < _HIGHEST_LEVEL + 1:
        raise ModelError(
            f"p is {shown(value)}; expected at least 1 and below {_HIGHEST_LEVEL + 1}. "
            "For Brownian motion take p between 2 and 3."
        )
    return p


def _clean_alpha(value: Any) -> float:
    alpha = positive_number("alpha", value)
    if alpha > 1 or 1 / alpha + _ROUNDING >= _HIGHEST_LEVEL + 1:
        raise ModelError(
            f"alpha is {shown(value)}; expected above 1/{_HIGHEST_LEVEL + 1} and at most 1. "
            "For Brownian motion take alpha between 1/3 and 1/2."
        )
    return alpha
