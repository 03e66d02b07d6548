"""Draw one step's Brownian increments and areas, for a block of paths.

For a step of length 1, with G antisymmetric and every variate standard normal, the area is

    Σ_{r≤p} α_r ∧ (β_r − √2 W) / (2πr)  +  √(2ψ) (γ∧W + G) / (2π),    ψ = Σ_{r>p} 1/r²,

which is Mrongowius and Rößler's approximation to the Lévy area. With p = 0 it is the Gaussian area.
"""

import math
from typing import Any

from rpcoupling.jit.blocks import rows_from
from rpcoupling.jit.cache import inlined
from rpcoupling.jit.lanes import Index, Rows, Table, each
from rpcoupling.jit.random import draw_normals
from rpcoupling.jit.tracing import lanewise
from rpcoupling.jit.vectors import Real, instruction, where
from rpcoupling.noise.variates import (
    Sampler,
)


@inlined
def sample(
    sampler: Sampler,
    lanes: int,
    pairs: Any,
    out: Any,
    key: int,
    path: int,
    step: int,
    h: float,
    follows: bool,
) -> None:
    """Fill the rows of `out` for step number `step`, of length `h`, from path `path` on.

    `follows` says that the scratch rows `pairs` are as the step before left them, for these paths.
    """
    blocks, areas, series = sampler.blocks, sampler.areas, sampler.series
    for j in range(0 if follows and step & 1 else len(blocks)):
        draw_normals(lanes, rows_from(pairs, blocks[j, 1]), key, path, step >> 1, blocks[j, 0])
    scratch = rows_from(pairs, step & 1)
    _fill_increments(lanes, scratch, out, sampler.increments, len(sampler.increments), h)
    if len(sampler.coins):
        _toss(lanes, scratch, out, sampler.coins)
    if len(sampler.derived):
        _derive_gamma(lanes, scratch, sampler.derived)
    _fill_areas(lanes, scratch, out, areas, len(areas), h * sampler.tail_scale)
    for r in range(sampler.terms):
        for j in range(len(series)):
            block = series[j, 0] + r * sampler.dim
            draw_normals(lanes, rows_from(scratch, series[j, 1]), key, path, step, block)
        _add_series_term(lanes, scratch, out, areas, len(areas), h / (2 * math.pi * (r + 1)))


@lanewise(width=32)
def _fill_increments(scratch: Rows, out: Rows, table: Table, count: Index, h: Real) -> None:
    root = instruction("sqrt", h)
    for i in each(count):
        source, target = table.row(i, 2)
        out[target] = root * scratch[source]


@lanewise
def _toss(scratch: Rows, out: Rows, table: Table) -> None:
    out[table[1]] = where(scratch[table[0]] > 0.0, 1.0, 0.0)


@lanewise
def _derive_gamma(scratch: Rows, table: Table) -> None:
    """γ = GW / (1 + √(1 + |W|²)) makes γ∧W + G the covariance's square root applied to G."""
    w1, w2, w3, g12, g13, g23 = (scratch[table[column]] for column in range(6))
    scale = 1.0 / (1.0 + instruction("sqrt", w1 * w1 + (w2 * w2 + (w3 * w3 + 1.0))))
    scratch[table[6]] = scale * (g12 * w2 + g13 * w3)
    scratch[table[7]] = scale * (g23 * w3 - g12 * w1)
    scratch[table[8]] = -scale * (g13 * w1 + g23 * w2)


@lanewise(width=32)
def _fill_areas(scratch: Rows, out: Rows, table: Table, count: Index, scale: Real) -> None:
    for i in each(count):
        *sources, _, _, target = table.row(i, 8)
        g, w_k, w_l, gamma_k, gamma_l = (scratch[row] for row in sources)
        out[target] = scale * (gamma_k * w_l + (g - gamma_l * w_k))


@lanewise(width=16)
def _add_series_term(scratch: Rows, out: Rows, table: Table, count: Index, scale: Real) -> None:
    for i in each(count):
        _, w_k, w_l, _, _, k, l, target = table.row(i, 8)
        shifted_k = scratch[k + 1] - math.sqrt(2) * scratch[w_k]
        shifted_l = scratch[l + 1] - math.sqrt(2) * scratch[w_l]
        out[target] = scale * (scratch[k] * shifted_l - scratch[l] * shifted_k) + out[target]
