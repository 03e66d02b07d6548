"""Brownian motion as a `RoughPath`: the noise that `simulate` draws, kept."""

from itertools import combinations
from typing import Any

import numpy as np

from rpcoupling.arguments import Floats, require_memory
from rpcoupling.grid import Grid
from rpcoupling.jit.library import on_demand
from rpcoupling.jit.memory import Doubles
from rpcoupling.jit.routines import Record, address_of, call_at, routine
from rpcoupling.jit.scalars import Counter, Index, as_long_as, each
from rpcoupling.jit.vectors import Real
from rpcoupling.noise.bits import chosen_seed, stream_key
from rpcoupling.noise.draws import Draws, read_sampler
from rpcoupling.noise.sampler import Sampler
from rpcoupling.noise.sheet import Cells, scale_of, steps_that_fit
from rpcoupling.noise.variates import plan_variates, series_terms
from rpcoupling.parallel import checkpoint, run_ranges
from rpcoupling.roughpath.path import RoughPath
from symbolic.errors import whole_number
from symbolic.schemes import area_level

_VALUES_A_CALL = 2_000_000
_LANES, _CELLS, _STRIDE = 32, 64, 72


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
    sampler: str = "random",
    threads: int | None = None,
) -> RoughPath:
    """Brownian paths in `dim` dimensions, with a "gaussian" or a true "levy" area, or "none".

    `solve` on the result gives the same bits as `simulate` with the same arguments. `sampler`
    is "random", or "sobol" for scrambled Sobol' points through a Brownian bridge.
    """
    dim, paths, seed = whole_number("dim", dim), whole_number("paths", paths), chosen_seed(seed)
    grid, level = Grid.regular(t_span, steps, dt), area_level(area)
    terms = series_terms(area, area_tol, dim, grid.steps)
    floats = (paths * grid.steps + 8 * _CELLS) * (dim if level == 1 else dim * (dim + 3) // 2)
    require_memory("The Brownian paths", floats, "Take fewer paths or steps, or use simulate.")
    source = BrownianSource(
        dim,
        grid.times(),
        noise_key(seed),
        level,
        terms,
        has_time_areas=level == 2,
        sampler=read_sampler(sampler),
    )
    arrays = source.empty(paths)

    def draw(first: int, last: int) -> None:
        source.fill(first, [array[first:last] for array in arrays])

    size = _LANES * max(1, _VALUES_A_CALL // (_LANES * grid.steps * source.values_a_step))
    run_ranges(draw, paths, size, threads=threads)
    return source.adopted(arrays, seed)


def noise_key(seed: int, stream: int = 0) -> int:
    """The generator's key for the noise of `simulate` and `brownian`."""
    return stream_key(seed, 0, stream)


class BrownianSource:
    """Draws any range of paths on the grid `t`, serially."""

    def __init__(
        self,
        dim: int,
        t: Floats,
        key: int,
        level: int = 1,
        terms: int = 0,
        *,
        has_time_areas: bool = False,
        sampler: str = "random",
    ) -> None:
        noises = range(1, dim + 1)
        pairs = list(combinations(noises, 2)) if level == 2 else []
        with_time = [(0, k) for k in noises] if has_time_areas else []
        self.t, self._key, self._level = np.ascontiguousarray(t), key, level
        self._columns = dim, len(pairs), len(with_time)
        plan = plan_variates(dim, (*((k,) for k in noises), *pairs, *with_time), terms, None)
        self._draws = Draws(plan, sampler, len(t) - 1)
        self.values_a_step = sum(self._columns) * (1 + terms)

    def empty(self, paths: int) -> list[Floats]:
        """Room for the increments, the areas, and the areas with time."""
        return [np.empty((paths, len(self.t) - 1, columns)) for columns in self._columns]

    def adopted(self, arrays: list[Floats], seed: int | None = None) -> RoughPath:
        increments, areas, time_areas = arrays
        return RoughPath.adopt(
            *(self.t, increments, areas if self._level == 2 else None, seed),
            time_areas=time_areas if time_areas.size else None,
        )

    def draw(self, first: int, last: int) -> RoughPath:
        arrays = self.empty(last - first)
        self.fill(first, arrays)
        return self.adopted(arrays)

    def fill(self, first_path: int, arrays: list[Floats]) -> None:
        scratch, (paths, steps, _) = np.zeros(self._draws.floats(_STRIDE)), arrays[0].shape
        sampler = self._draws.packed(self._key, address_of(scratch), _STRIDE)
        output = _Output.packed(
            **dict(zip(("increments", "areas", "time_areas"), arrays, strict=True)),
            **dict(zip(("dim", "pairs", "with_time"), self._columns, strict=True)),
            times=self.t,
            first_path=first_path,
            paths=paths,
            steps=steps,
        )
        window = 16 * max(1, _VALUES_A_CALL // (16 * paths * self.values_a_step))
        for first_step in range(0, steps, window):
            checkpoint()
            _compiled_draw()(sampler, output, first_step, min(first_step + window, steps))


class _Output(Record):
    """Three arrays of (paths, steps, columns), and the columns of each."""

    increments: Doubles
    areas: Doubles
    time_areas: Doubles
    dim: Index
    pairs: Index
    with_time: Index
    times: Doubles
    first_path: Index
    paths: Index
    steps: Index


@routine(width=1)
def _draw(sampler: Sampler, output: _Output, first_step: Index, last_step: Index) -> None:
    for first in each(output.paths, _LANES):
        lanes, step = (output.paths - first).at_most(_LANES), Counter(first_step)
        for lane in each(lanes):
            sampler.paths[lane] = output.first_path + first + lane
        for _ in as_long_as(lambda step=step: step < last_step):  # type: ignore[misc]
            steps = steps_that_fit(Index(_CELLS), lanes, step).at_most(last_step - step)
            call_at(sampler.fill, sampler, lanes, step, steps, step.equals(first_step).choose(1, 0))
            for later in each(steps):
                _deliver(sampler, output, first, lanes, step + later, step)
            step.set(step + steps)


_compiled_draw = on_demand(_draw)


def _deliver(
    sampler: Sampler, output: _Output, first: Index, lanes: Index, step: Index, first_step: Index
) -> None:
    h, row = Real.of(output.times[step + 1]) - output.times[step], Index(0)
    values = sampler.of_step(step, first_step, lanes)
    for array, columns, word in (
        (output.increments, output.dim, (1,)),
        (output.areas, output.pairs, (1, 2)),
        (output.time_areas, output.with_time, (0, 1)),
    ):
        scale = scale_of(word, h)
        for column in each(columns):
            for lane in each(lanes):
                place = ((first + lane) * output.steps + step) * columns + column
                value = Cells(values + lane, sampler.stride)[row + column]
                (array + place).write(value.widened * scale)
        row += columns
