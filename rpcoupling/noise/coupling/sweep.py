"""The kernel: take each block of paths through its fine steps, up the tree and down again.

The work is one long run of ticks. A block takes a tick for each fine step and then, if the coupling
is dyadic, one for each step on the way down. All state is in the workspace, so the kernel can
return to Python after any tick, however long one path is.
"""

import math
from typing import NamedTuple

import numpy as np

from rpcoupling.arguments import Floats
from rpcoupling.jit.blocks import LANES, new_rows, rows_from
from rpcoupling.jit.cache import inlined, kernel
from rpcoupling.noise.coupling.block import (
    AREA,
    FINE_AREA,
    GAUSSIAN,
    INCREMENT,
    WHITE,
    Block,
    deliver,
    draw,
    fetch,
    field,
    node_at,
    park,
    rows_a_field,
)
from rpcoupling.noise.coupling.fine import apply_target, rows_of_moves, set_target, take_fine_step
from rpcoupling.noise.coupling.plan import DYADIC, INDEPENDENT, Plan
from rpcoupling.noise.coupling.tree import climb, colour, descend, take_target_root, whiten
from rpcoupling.parallel import checkpoint

_WORK_A_CALL = 2**16  # in ticks times d³: about ten milliseconds


class Outputs(NamedTuple):
    """Arrays of (paths, steps, entries). A fine path that is not wanted has no entries."""

    increments: Floats
    levy: Floats
    gaussian: Floats
    fine_increments: Floats
    fine_areas: Floats


class _Workspace(NamedTuple):
    fields: Floats
    moves: Floats
    increments: Floats
    shifts: Floats


def fill(plan: Plan, first_path: int, out: Outputs) -> None:
    """Write the paths from `first_path` on to `out`."""
    paths = len(out.increments)
    fields, moves, increments, shifts = _workspace_shapes(plan, paths)
    space = _Workspace(
        new_rows(fields[0]), new_rows(moves[0]), np.empty(increments), np.zeros(shifts)
    )
    a_block, a_call = ticks_a_block(plan), ticks_a_call(plan)
    ticks = a_block * -(-paths // LANES)
    for first in range(0, ticks, a_call):
        checkpoint()
        last = min(first + a_call, ticks)
        _run(plan, space, out, first_path, a_block, first, last)


def ticks_a_block(plan: Plan) -> int:
    return plan.deltas.size * (plan.refine + (plan.method == DYADIC))


def ticks_a_call(plan: Plan) -> int:
    return 1 + _WORK_A_CALL // max(plan.dim, 3) ** 3


def workspace_floats(plan: Plan, paths: int) -> int:
    """What one call of `fill` takes, beside its outputs."""
    return sum(math.prod(shape) for shape in _workspace_shapes(plan, paths))


def _workspace_shapes(plan: Plan, paths: int) -> list[tuple[int, ...]]:
    dim, lanes = plan.dim, min(paths, LANES)
    waiting = plan.deltas.size if plan.method == DYADIC else 0
    return [
        (node_at(plan.height + 1, 0) * rows_a_field(dim), LANES),
        (rows_of_moves(dim, plan.refine), LANES),
        (waiting, dim, lanes),
        (2 * waiting, dim * (dim - 1) // 2, lanes),
    ]


@kernel
def _run(
    plan: Plan, space: _Workspace, out: Outputs, first_path: int, a_block: int, start: int, end: int
) -> None:
    paths, steps, pairs = out.levy.shape
    work, moves = rows_from(space.fields, 0), rows_from(space.moves, 0)
    refine, unit, root_unit = plan.refine, plan.unit, math.sqrt(plan.unit)
    for index in range(start, end):
        path, tick = index // a_block * LANES, index % a_block
        block = Block(min(LANES, paths - path), first_path + path, plan.dim, pairs, work)
        if tick < steps * refine:
            step = tick // refine
            leaf, delta = node_at(0, step & 1), plan.deltas[step]
            w = take_fine_step(block, leaf, moves, plan.fine_key, tick, refine, delta)
            deliver(block, w, root_unit, out.fine_increments, path, tick)
            deliver(block, field(block, FINE_AREA), unit, out.fine_areas, path, tick)
            if (tick + 1) % refine:
                continue
            deliver(block, field(block, INCREMENT), root_unit, out.increments, path, step)
            deliver(block, field(block, leaf + AREA), unit, out.levy, path, step)
            _finish_leaf(block, leaf, plan.method, plan.fresh_key, step, delta * refine)
            if plan.method == DYADIC:
                park(block, INCREMENT, space.increments, step)
                climb(block, step, step == steps - 1, plan.fresh_key, space.shifts)
                continue
            colour(block.lanes, work, block.dim, leaf)
        else:
            step = tick - steps * refine
            y = descend(block, step, steps, plan.height, space.shifts)
            fetch(block, INCREMENT, space.increments, step)
            apply_target(block.lanes, work, block.dim, y, plan.deltas[step] * refine)
        deliver(block, field(block, GAUSSIAN), unit, out.gaussian, path, step)


@inlined
def _finish_leaf(block: Block, leaf: int, method: int, key: int, step: int, h: float) -> None:
    """Give a leaf its R, and the standard normals from which its Gaussian area comes."""
    set_target(block.lanes, block.work, block.dim, leaf, h)
    take_target_root(block.lanes, block.work, block.dim, leaf)
    if method == INDEPENDENT:
        draw(block, field(block, leaf + WHITE), block.pairs, key, step, 0)
    else:
        whiten(block.lanes, block.work, block.dim, leaf)
