"""Fill a sheet with Brownian increments and areas.

For a step of length 1, with G antisymmetric and every variate standard normal, the area is

    Σ_{r≤p} α_r ∧ (β_r − √2 W) / (2πr)  +  √(2ψ) (γ∧W + G) / (2π),    ψ = Σ_{r>p} 1/r²,

which is Mrongowius and Rößler's approximation to the Lévy area. With p = 0 it is the Gaussian area.
"""

import math

from rpcoupling.jit.memory import Table
from rpcoupling.jit.routines import routine
from rpcoupling.jit.scalars import Index, each, each_vector, when
from rpcoupling.jit.vectors import Bits, Real, Single
from rpcoupling.noise.bits import random_words
from rpcoupling.noise.normals import exponential, signed_radius, turned
from rpcoupling.noise.sheet import QUAD, WIDTH, Sheet, cells_of, each_cells


class Sampler(Sheet):
    """A sheet, and the `Plan` that fills it."""

    #: The address of `fill(sampler, lanes, first_step, steps, is_first)`. New `paths` are first.
    fill: Index
    key: Index
    #: Scratch: each cell's path, and each cell's quad.
    cell_paths: Table
    cell_quads: Table
    drawn: Table
    drawn_count: Index
    bridges: Table
    bridges_count: Index
    derived: Table
    derived_count: Index
    areas: Table
    areas_count: Index
    series: Table
    series_count: Index
    terms: Index
    dim: Index
    tail_scale: Real


@routine(width=WIDTH)
def fill(sampler: Sampler, lanes: Index, first_step: Index, steps: Index, is_first: Index) -> None:
    cells = cells_of(lanes, first_step, steps)
    number_cells(sampler, lanes, first_step >> 2, cells)
    for i in each(sampler.drawn_count):
        draw_variate(sampler, cells, *sampler.drawn.row(i, 2))
    for i in each(sampler.bridges_count):
        number, row = sampler.bridges.row(i, 2)
        _draw_words(sampler, cells, number, row)
        for at in each_cells(sampler, cells):
            at[row] = exponential(at[row].word)
    form_areas(sampler, cells)


@routine(width=4)
def number_cells(sampler: Sampler, lanes: Index, first_quad: Index, cells: Index) -> None:
    for quad in each(cells // lanes):
        for lane in each_vector(lanes):  # the next quad overwrites any excess
            (sampler.cell_paths + (quad * lanes + lane)).write((sampler.paths + lane).read(Bits))
            (sampler.cell_quads + (quad * lanes + lane)).write((first_quad + quad).bits)


@routine(width=WIDTH)
def draw_variate(sampler: Sampler, cells: Index, number: Index, row: Index) -> None:
    """Three passes each keep within the registers, and beat one."""
    _draw_words(sampler, cells, number, row)
    for pair in each(Index(QUAD), 2):
        for cell in each_vector(cells):
            first, second = (sampler.plane(row, pair + i) + cell for i in range(2))
            first.write(signed_radius(first.read(Single).word, second.read(Single).word))
        for cell in each_vector(cells):
            first, second = (sampler.plane(row, pair + i) + cell for i in range(2))
            normals = turned(first.read(Single), second.read(Single).word)
            first.write(normals[0])
            second.write(normals[1])


@routine(width=8)
def _draw_words(sampler: Sampler, cells: Index, number: Index, row: Index) -> None:
    for cell in each_vector(cells):
        path, quad = ((ids + cell).read(Bits) for ids in (sampler.cell_paths, sampler.cell_quads))
        for plane, word in enumerate(random_words(sampler.key.bits, path, quad, number.bits)):
            (sampler.plane(row, plane) + cell).write(word)


@routine(width=WIDTH)
def form_areas(sampler: Sampler, cells: Index) -> None:
    """From the variates that the plan has `drawn`."""
    with when(sampler.derived_count > 0):
        _derive_gamma(sampler, cells)
    scale = sampler.tail_scale.narrowed
    for i in each(sampler.areas_count):
        *sources, _, _, target = sampler.areas.row(i, 8)
        for at in each_cells(sampler, cells):
            g, w_k, w_l, gamma_k, gamma_l = (at[row] for row in sources)
            at[target] = scale * (gamma_k * w_l + (g - gamma_l * w_k))
    for later in each(sampler.terms):  # the smallest terms come first, which keeps rounding small
        _add_series_term(sampler, cells, sampler.terms - later)


def _derive_gamma(sampler: Sampler, cells: Index) -> None:
    """γ = GW / (1 + √(1 + |W|²)) makes γ∧W + G the covariance's square root applied to G."""
    *sources, first, second, third = sampler.derived.row(Index(0), 9)
    for at in each_cells(sampler, cells):
        w1, w2, w3, g12, g13, g23 = (at[row] for row in sources)
        scale = Single.of(1.0) / ((w1 * w1 + w2 * w2 + (w3 * w3 + 1.0)).sqrt() + 1.0)
        at[first] = scale * (g12 * w2 + g13 * w3)
        at[second] = scale * (g23 * w3 - g12 * w1)
        at[third] = scale * -1.0 * (g13 * w1 + g23 * w2)


def _add_series_term(sampler: Sampler, cells: Index, r: Index) -> None:
    for i in each(sampler.series_count):
        number, row = sampler.series.row(i, 2)
        for is_beta in each(Index(2)):
            draw_variate(
                sampler, cells, number + (r - 1) * sampler.dim * 2 + is_beta, row + is_beta
            )
    scale = Single.of(1 / (2 * math.pi)) / r.bits.low_word.signed_value
    for i in each(sampler.areas_count):
        _, w_k, w_l, _, _, k, l, target = sampler.areas.row(i, 8)
        for at in each_cells(sampler, cells):
            shifted_k = at[k + 1] - at[w_k] * math.sqrt(2)
            shifted_l = at[l + 1] - at[w_l] * math.sqrt(2)
            at[target] = scale * (at[k] * shifted_l - at[l] * shifted_k) + at[target]
