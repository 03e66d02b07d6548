"""Turn what users pass to `RoughPath` into clean arrays, or say what is wrong with it."""

from typing import Any

import numpy as np

from rpcoupling.arguments import Floats, finite_array
from symbolic.errors import ModelError, shown


def clean_grid(t: Any) -> Floats:
    """Two or more increasing times."""
    grid = finite_array("t", t)
    if grid.ndim != 1 or grid.size < 2:
        raise ModelError(
            f"t has shape {grid.shape}; expected one row of two or more times, for all paths."
        )
    stalls = np.flatnonzero(grid[1:] <= grid[:-1])
    if stalls.size:
        i = stalls[0]
        raise ModelError(
            f"t[{i + 1}] is {grid[i + 1]}, after t[{i}] = {grid[i]}; expected increasing times. "
            "Sort the samples, and drop repeated times."
        )
    return grid


def clean_samples(name: str, value: Any, rows: int, row: str) -> Floats:
    """`value` as (paths, rows, d), where each row belongs to one `row` of the grid."""
    given = finite_array(name, value)
    samples = given[:, None] if given.ndim == 1 else given
    samples = samples[None] if samples.ndim == 2 else samples
    if samples.ndim != 3 or samples.shape[1] != rows or not samples.size:
        raise ModelError(
            f"{name} has shape {given.shape}; expected (paths, {rows}, d), or ({rows}, d) for one "
            f"path: a row for each {row} of t. RoughPath takes increments, and "
            "RoughPath.from_points takes positions."
        )
    return samples


def clean_areas(value: Any, increments: Floats) -> Floats:
    """`value` as the (paths, steps, pairs) that go with `increments`."""
    given = finite_array("areas", value)
    paths, steps, dim = increments.shape
    shape = (paths, steps, dim * (dim - 1) // 2)
    if shape not in (given.shape, (1, *given.shape)):
        raise ModelError(
            f"areas has shape {given.shape}; expected {shape}: for each path and step, one area "
            f"for each pair k < l of the {dim} components, in the order 12, 13, ..., 23, ..."
        )
    return given.reshape(shape)


def clean_span(t_span: Any, t: Floats) -> tuple[float, float]:
    """An interval within the grid `t`: all of it by default."""
    if t_span is None:
        return t[0], t[-1]
    span = finite_array("t_span", t_span)
    # A grid built by summing steps may miss its nominal end by rounding.
    slack = min(4 * np.spacing(np.abs(t).max()), 1e-6 * np.diff(t).min())
    if span.shape != (2,) or not t[0] - slack <= span[0] <= span[1] <= t[-1] + slack:
        raise ModelError(
            f"t_span is {shown(t_span)}; expected (s, t) with {t[0]} <= s <= t <= {t[-1]}."
        )
    start, end = np.clip(span, t[0], t[-1])
    return start, end
