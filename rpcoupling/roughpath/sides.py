"""Check the paths whose norm, or distance from each other, is to be measured."""

from typing import Any

import numpy as np

from rpcoupling.roughpath.inputs import time_rounding
from rpcoupling.roughpath.path import RoughPath
from symbolic.errors import ModelError, shown


def clean_sides(X: Any, other: Any) -> list[RoughPath]:
    """The path to measure and, for a distance, the other."""
    sides = [X] if other is None else [X, other]
    for name, side in zip(("X", "other"), sides, strict=False):
        if not isinstance(side, RoughPath):
            raise ModelError(
                f"{name} is {shown(side)}; expected a RoughPath. "
                "RoughPath.from_points(t, points) makes one from samples."
            )
    if other is not None:
        _require_comparable(X, other)
    return sides


def _require_comparable(X: RoughPath, other: RoughPath) -> None:
    if other.dim != X.dim or (other.paths != X.paths and min(other.paths, X.paths) > 1):
        raise ModelError(
            f"X has {X.paths} paths in {X.dim} dimensions, and other has {other.paths} in "
            f"{other.dim}; expected one dimension, and as many paths or a single one."
        )
    times, other_times = X.record.times, other.record.times
    rounding = time_rounding(np.array([times.min(), times.max()]))
    if other.steps != X.steps or np.abs(other_times - times).max() > rounding:
        raise ModelError(
            f"X and other are on different grids, of {X.steps} and {other.steps} steps; expected "
            "the same times. If one grid refines the other, coarsen that path."
        )
    if X.names and other.names and X.names != other.names and set(X.names) == set(other.names):
        raise ModelError(
            f"X has the channels {shown(X.names)}, and other has {shown(other.names)}; expected "
            "them in one order."
        )


def refuse_jumps(X: RoughPath) -> None:
    """A move that takes no time has no Hölder norm."""
    held, is_tied = X.record.held, np.diff(X.record.times) == 0
    if not is_tied.any():
        return
    for moves in (held.increments, held.areas, held.augmented):
        if moves is not None and (jumps := np.argwhere(moves.any(axis=2) & is_tied)).size:
            path, step = jumps[0]
            raise ModelError(
                f"Path {path} jumps at the tied time {X[path].t[step]}, so its Hölder norm is "
                "infinite. Use p_variation, which does not depend on the times."
            )
