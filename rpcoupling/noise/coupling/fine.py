"""One step of the coarse grid: its fine steps, their merged area A, and the matrices Q and R."""

import math
from typing import Any

from rpcoupling.jit.blocks import rows_from
from rpcoupling.jit.cache import inlined
from rpcoupling.jit.lanes import Index, Rows, each
from rpcoupling.jit.tracing import lanewise
from rpcoupling.jit.vectors import Real
from rpcoupling.noise.coupling.block import (
    AREA,
    FINE_AREA,
    GAUSSIAN,
    INCREMENT,
    INNER,
    SCRATCH,
    WIDTH,
    Block,
    Fields,
    Q,
    R,
    draw,
    each_pair,
    field,
)

_ROOT_TWELFTH = math.sqrt(1 / 12)

# So many fine steps wait for their mirror images. Later ones are drawn again, to bound the memory.
_MOST_KEPT = 256


def rows_of_moves(dim: int, refine: int) -> int:
    """Room for w and z of the fine steps that wait, the current one, and one drawn again."""
    return (min(refine // 2, _MOST_KEPT) + 2) * 2 * dim


@inlined
def take_fine_step(
    block: Block, leaf: int, moves: Any, key: int, index: int, refine: int, delta: float
) -> Any:
    """Add fine step `index` to its leaf. Give the rows of its w, and put its area in FINE_AREA."""
    lanes, work, dim = block.lanes, block.work, block.dim
    position, kept = index % refine, min(refine // 2, _MOST_KEPT)
    mirror = refine - 1 - position
    if position == 0:
        _begin(lanes, work, dim, leaf)
    current = rows_from(moves, min(position, kept) * 2 * dim)
    draw(block, current, 2 * dim, key, index, 0)
    draw(block, field(block, FINE_AREA), block.pairs, key, index, dim)
    _scale_moves(lanes, current, dim, math.sqrt(delta))
    _chen(lanes, work, dim, leaf, current, delta)
    if mirror < position:
        early = rows_from(moves, (mirror if mirror < kept else kept + 1) * 2 * dim)
        if mirror >= kept:
            draw(block, early, 2 * dim, key, index - position + mirror, 0)
            _scale_moves(lanes, early, dim, math.sqrt(delta))
        _add_mirrored(lanes, work, dim, leaf, early, current, delta)
    return current


@lanewise(width=WIDTH)
def _begin(work: Rows, dim: Index, leaf: Index) -> None:
    fields = Fields(work, dim)
    fields.clear(INCREMENT, dim)
    fields.clear(INNER, dim)
    fields.clear(leaf + AREA, fields.pairs)
    fields.clear(leaf + Q, fields.squares)


@lanewise(width=WIDTH)
def _scale_moves(moves: Rows, dim: Index, deviation: Real) -> None:
    """Turn standard normals into w, then z."""
    for k in each(dim):
        moves[k] = moves[k] * deviation
        moves[dim + k] = moves[dim + k] * (deviation * _ROOT_TWELFTH)


@lanewise(width=WIDTH)
def _chen(work: Rows, dim: Index, leaf: Index, w: Rows, delta: Real) -> None:
    """Turn the normals in FINE_AREA into z∧w + λ, and merge that step on by Chen's rule."""
    fields, z = Fields(work, dim), w.starting_at(dim)
    increment, area, own = fields[INCREMENT], fields[leaf + AREA], fields[FINE_AREA]
    for pair, k, l in each_pair(dim):
        own[pair] = z[k] * w[l] - z[l] * w[k] + own[pair] * (delta * _ROOT_TWELFTH)
        # Rounded as `RoughPath.coarsen` rounds, so that the two agree to the bit.
        swept = (increment[k] * w[l]).rounded - (increment[l] * w[k]).rounded
        area[pair] = area[pair] + (own[pair] + (0.5 * swept).rounded)
    for k in each(dim):
        increment[k] = increment[k] + w[k]


@lanewise(width=WIDTH)
def _add_mirrored(
    work: Rows, dim: Index, leaf: Index, early: Rows, late: Rows, delta: Real
) -> None:
    """Add to Q the share of two fine steps that mirror each other. Inner pairs come first."""
    fields = Fields(work, dim)
    q, inner, u, c = fields[leaf + Q], fields[INNER], fields[SCRATCH], fields[SCRATCH + 1]
    for k in each(dim):
        u[k] = early[k] + late[k]
        c[k] = 0.5 * (0.5 * u[k] + inner[k] - (early[dim + k] - late[dim + k]))
        inner[k] = inner[k] + u[k]
    for k in each(dim):
        c_k, u_k = 2 * delta * c[k], delta * (1 / 24) * u[k]
        for l in each(dim):
            q[k * dim + l] = q[k * dim + l] + c_k * c[l] + u_k * u[l]
        q[k * dim + k] = q[k * dim + k] + delta * delta * (1 / 12)


@lanewise(width=WIDTH)
def set_target(work: Rows, dim: Index, leaf: Index, h: Real) -> None:
    """R = (h/12) W Wᵀ + (h²/24) I, for the W in INCREMENT."""
    fields = Fields(work, dim)
    r, w = fields[leaf + R], fields[INCREMENT]
    for k in each(dim):
        w_k = h * (1 / 12) * w[k]
        for l in each(dim):
            r[k * dim + l] = w_k * w[l]
        r[k * dim + k] = r[k * dim + k] + h * h * (1 / 24)


@lanewise(width=WIDTH)
def apply_target(work: Rows, dim: Index, number: Index, h: Real) -> None:
    """GAUSSIAN = L_R y = (h/12) (yW∧W + h y), for y in the field `number` and W in INCREMENT."""
    fields = Fields(work, dim)
    y, w, yw, out = fields[number], fields[INCREMENT], fields[SCRATCH], fields[GAUSSIAN]
    fields.clear(SCRATCH, dim)
    for pair, k, l in each_pair(dim):
        yw[k] = yw[k] + y[pair] * w[l]
        yw[l] = yw[l] - y[pair] * w[k]
    for pair, k, l in each_pair(dim):
        out[pair] = (yw[k] * w[l] - yw[l] * w[k] + h * y[pair]) * (h * (1 / 12))
