"""`couple` and `coupled_range`, and the three paths that they give."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rpcoupling.arguments import Floats, require_memory
from rpcoupling.grid import even_grid
from rpcoupling.jit.blocks import LANES
from rpcoupling.noise.bits import chosen_seed
from rpcoupling.noise.coupling.plan import METHODS, Plan, clean_refine, fine_grid, make_plan
from rpcoupling.noise.coupling.sweep import (
    Outputs,
    fill,
    ticks_a_block,
    ticks_a_call,
    workspace_floats,
)
from rpcoupling.parallel import run_ranges, thread_count
from rpcoupling.roughpath.inputs import clean_grid
from rpcoupling.roughpath.path import RoughPath
from symbolic.errors import ModelError, whole_number

_Shape = tuple[int, int, int]

_LAST_PATH = 2**63 - LANES  # the last block is padded, and path numbers are int64


@dataclass(frozen=True, eq=False, repr=False)
class Coupling:
    """One batch of Brownian paths, three ways.

    `fine` has Gaussian areas on the fine grid, and is None if it was not kept. `levy` is
    `fine.coarsen(refine)`, whose areas tend to the true Lévy areas as `refine` grows. `gaussian`
    has the increments of `levy`, and areas with exactly the law of the Gaussian scheme's.
    """

    fine: RoughPath | None
    levy: RoughPath
    gaussian: RoughPath
    seed: int
    method: str
    refine: int

    def __repr__(self) -> str:
        return (
            f"<Coupling: paths={self.levy.paths}, steps={self.levy.steps}, dim={self.levy.dim}, "
            f"method={self.method!r}, refine={self.refine}, seed={self.seed}>"
        )


def couple(
    dim: int,
    t_span: ArrayLike = (0, 1),
    *,
    steps: int,
    paths: int = 1,
    seed: int | None = None,
    method: str = "dyadic",
    refine: int = 16,
    threads: int | None = None,
) -> Coupling:
    """Brownian paths with true and with Gaussian Lévy areas, over the same increments.

    The true areas are merged from `refine` fine steps each, an even number. With `method="dyadic"`
    the running sums of the two kinds stay about h log(1/h) apart, as measured. `"local"` couples
    each step alone, and `"independent"` shares only the increments: both leave a gap of order √h.

    >>> pair = couple(3, steps=100, paths=10, seed=1)
    >>> pair.fine.steps, pair.levy.steps, pair.gaussian.areas.shape
    (1600, 100, (10, 100, 3))
    """
    dim, steps = whole_number("dim", dim), whole_number("steps", steps)
    paths, refine = whole_number("paths", paths), clean_refine(refine, steps)
    _require_room(_shapes(dim, steps, refine, paths, keep_fine=True))  # before any grid is built
    t, seed, threads = even_grid(t_span, steps), chosen_seed(seed), thread_count(threads)
    plan = make_plan(dim, t, seed, method, refine, stream=0)
    size = LANES * max(1, ticks_a_call(plan) // ticks_a_block(plan))
    out = _allocate(plan, paths, keep_fine=True, workers=min(threads, -(-paths // size)))
    fine_t = fine_grid(t, refine)

    def task(first: int, last: int) -> None:
        fill(plan, first, Outputs(*(array[first:last] for array in out)))

    run_ranges(task, paths, size, threads=threads)
    return _wrap(plan, seed, t, fine_t, out)


def coupled_range(
    dim: int,
    t: ArrayLike,
    first: int,
    last: int,
    *,
    seed: int,
    method: str,
    refine: int,
    stream: int = 0,
    keep_fine: bool = True,
) -> Coupling:
    """Paths `first` to `last - 1` of a coupling on any increasing grid `t`, on this thread.

    Each `stream` has unrelated randomness. Stream 0 on an even grid gives the paths of `couple`.
    """
    grid, seed = clean_grid(t), whole_number("seed", seed, least=0)
    first = whole_number("first", first, least=0)
    last = whole_number("last", last, least=first + 1)
    if last > _LAST_PATH:
        raise ModelError(f"last is {last}; expected at most {_LAST_PATH}. Use another stream.")
    plan = make_plan(dim, grid, seed, method, refine, stream)
    out = _allocate(plan, last - first, keep_fine=keep_fine, workers=1)
    fine_t = fine_grid(grid, plan.refine) if keep_fine else None
    fill(plan, first, out)
    return _wrap(plan, seed, grid, fine_t, out)


def _allocate(plan: Plan, paths: int, *, keep_fine: bool, workers: int) -> Outputs:
    shapes = _shapes(plan.dim, plan.deltas.size, plan.refine, paths, keep_fine=keep_fine)
    _require_room(shapes, workers * workspace_floats(plan, paths))
    return Outputs(*map(np.empty, shapes))


def _shapes(dim: int, steps: int, refine: int, paths: int, *, keep_fine: bool) -> list[_Shape]:
    """The shapes of `Outputs`."""
    pairs = dim * (dim - 1) // 2
    coarse = [(paths, steps, entries) for entries in (dim, pairs, pairs)]
    fine = [(paths, steps * refine, entries if keep_fine else 0) for entries in (dim, pairs)]
    return coarse + fine


def _require_room(shapes: list[_Shape], workspace: int = 0) -> None:
    floats = sum(map(math.prod, shapes)) + workspace
    require_memory("The coupled paths", floats, "Lower paths, steps, refine or dim.")


def _wrap(plan: Plan, seed: int, t: Floats, fine_t: Floats | None, out: Outputs) -> Coupling:
    fine = None if fine_t is None else RoughPath.adopt(fine_t, out.fine_increments, out.fine_areas)
    levy = RoughPath.adopt(t, out.increments, out.levy)
    gaussian = RoughPath.adopt(t, out.increments, out.gaussian)
    return Coupling(fine, levy, gaussian, seed, METHODS[plan.method], plan.refine)
