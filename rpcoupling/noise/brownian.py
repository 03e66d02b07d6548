"""Brownian motion as a `RoughPath`: the noise that `simulate` draws, kept."""

from itertools import combinations
from typing import Any

import numpy as np

from rpcoupling.arguments import Floats, require_memory
from rpcoupling.grid import Grid
from rpcoupling.jit.blocks import LANES, new_rows, rows_from, scatter
from rpcoupling.jit.cache import lean_kernel
from rpcoupling.jit.random import chosen_seed, stream_key
from rpcoupling.noise.sampler import sample
from rpcoupling.noise.variates import Sampler, plan_sampler, series_terms
from rpcoupling.parallel import checkpoint, run_ranges
from rpcoupling.roughpath.path import RoughPath
from symbolic.errors import whole_number
from symbolic.schemes import area_level

_VALUES_A_CALL = 2_000_000


def brownian(
    dim: int,
    t_span: Any = (0, 1),
    *,
    steps: int | None = None,
    dt: float | None = None,
    paths: int = 1,
    seed: int | None = None,
    area: str = "gaussian",
    area_tol: float | None = None,
    threads: int | None = None,
) -> RoughPath:
    """Brownian paths in `dim` dimensions, with a "gaussian" or a true "levy" area, or "none".

    `solve` on the result gives the same bits as `simulate` with the same arguments.
    """
    dim, paths, seed = whole_number("dim", dim), whole_number("paths", paths), chosen_seed(seed)
    grid, level = Grid.regular(t_span, steps, dt), area_level(area)
    terms = series_terms(area, area_tol, dim, grid.steps)
    pairs = dim * (dim - 1) // 2 * (level - 1)
    floats = (paths * grid.steps + 8 * LANES) * (dim + pairs)
    require_memory("The Brownian paths", floats, "Take fewer paths or steps, or use simulate.")
    source = BrownianSource(dim, grid.times(), noise_key(seed), level, terms)
    increments, areas = source.empty(paths)

    def draw(first: int, last: int) -> None:
        source.fill(first, increments[first:last], areas[first:last])

    size = LANES * max(1, _VALUES_A_CALL // (LANES * grid.steps * source.values_a_step))
    run_ranges(draw, paths, size, threads=threads)
    return RoughPath.adopt(source.t, increments, areas if level == 2 else None, seed=seed)


def noise_key(seed: int, stream: int = 0) -> int:
    """The generator's key for the noise of `simulate` and `brownian`."""
    return stream_key(seed, 0, stream)


class BrownianSource:
    """Draws any range of paths on the grid `t`, serially."""

    def __init__(self, dim: int, t: Floats, key: int, level: int = 1, terms: int = 0) -> None:
        noises = range(1, dim + 1)
        pairs = list(combinations(noises, 2)) if level == 2 else []
        self.t, self._key, self._dim, self._pairs = t, key, dim, len(pairs)
        self._sampler = plan_sampler(dim, [(k,) for k in noises] + pairs, 0, terms)
        self.values_a_step = (dim + len(pairs)) * (1 + terms)

    def empty(self, paths: int) -> tuple[Floats, Floats]:
        shape = paths, len(self.t) - 1
        return np.empty((*shape, self._dim)), np.empty((*shape, self._pairs))

    def draw(self, first: int, last: int) -> RoughPath:
        increments, areas = self.empty(last - first)
        self.fill(first, increments, areas)
        return RoughPath.adopt(self.t, increments, areas if self._pairs else None)

    def fill(self, first_path: int, increments: Floats, areas: Floats) -> None:
        scratch, rows = new_rows(self._sampler.scratch_rows), new_rows(self._dim + self._pairs)
        lengths = np.diff(self.t)
        window = max(1, _VALUES_A_CALL // (max(len(increments), LANES) * self.values_a_step))
        for first_step in range(0, len(lengths), window):
            checkpoint()
            _draw(
                *(self._sampler, scratch, rows, self._key, first_path, first_step),
                *(lengths[first_step : first_step + window], increments, areas),
            )


@lean_kernel
def _draw(
    sampler: Sampler,
    scratch: Floats,
    rows: Floats,
    key: int,
    first_path: int,
    first_step: int,
    lengths: Floats,
    increments: Floats,
    areas: Floats,
) -> None:
    variates, out = rows_from(scratch, 0), rows_from(rows, 0)
    for first in range(0, len(increments), LANES):
        lanes = min(LANES, len(increments) - first)
        for offset in range(len(lengths)):
            path, step, h = first_path + first, first_step + offset, lengths[offset]
            sample(sampler, lanes, variates, out, key, path, step, h, offset > 0)
            scatter(out, lanes, increments, first, step)
            scatter(rows_from(out, sampler.dim), lanes, areas, first, step)
