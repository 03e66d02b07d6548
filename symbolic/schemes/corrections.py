"""What the corrected step adds to the log-ODE field, in two forms of one value.

It is (h/12) Σ_i [Vi, [Vi, F]], for F = h V0 + Σ Wk Vk, and [V0, Σ A_0k Vk] if the noises commute.
Both forms use the diffusion's own columns C, which are sparser than the fields V that mix them:
Σ_i [Vi, [Vi, ·]] is Σ_a [Ma, [Ca, ·]], where Ma = Σ_b correlation_ab Cb.
"""

from collections.abc import Iterable, Sequence

import sympy as sp

from symbolic.fields import Field, combine, may_interact, plain_bracket
from symbolic.model.budget import Budget
from symbolic.model.record import Model
from symbolic.schemes.step import Coordinate, H, Move
from symbolic.schemes.tape import Tape


def written_out(model: Model, level: int, budget: Budget) -> Field:
    """As a sum of brackets, which `budget` pays for before they are derived."""
    columns, partners = model.columns, model.correlated(model.columns)
    if model.calculus == "ito":
        for column, partner in zip(columns, partners, strict=True):
            budget.charge(column, partner)
    fields = model.timed_drift("stratonovich"), *columns
    pairs = [(a, j) for a, u in enumerate(columns) for j, v in enumerate(fields) if _meet(u, v)]
    inner = _brackets([(columns[a], fields[j]) for a, j in pairs], budget)
    outer = _brackets([(partners[a], v) for (a, _), v in zip(pairs, inner, strict=True)], budget)
    summands: list[list[Field]] = [[] for _ in fields]
    for (_, j), field in zip(pairs, outer, strict=True):
        summands[j].append(field)
    weights = H, *_for_columns(model)
    terms = [(H * w / 12, _sum(part).expanded()) for w, part in zip(weights, summands, strict=True)]
    if _has_time_areas(model, level):
        areas = _for_columns(model, 0)
        terms += [(-areas[a], v) for (a, j), v in zip(pairs, inner, strict=True) if j == 0]
    return combine(terms)


def by_derivatives(model: Model, level: int) -> Move:
    """From a few directional derivatives for each noise, and no bracket of a pair. It uses

    [V, [V, F]] = D²F(V, V) + DF·DV·V − D²V(V, F) − DV·(2 DF·V − DV·F).
    """
    tape = Tape()
    along, value, function = tape.along, tape.value, tape.function
    columns = [function(column) for column in model.columns]
    bends = function(_sum(map(along, columns, _needed(model, columns))))  # Σ DVi·Vi
    ito_term = [(-sp.S.Half, bends)] if model.calculus == "ito" else []
    drift = function(combine([(sp.S.One, model.timed_drift(model.calculus)), *ito_term]))
    total = function(combine(zip((H, *_for_columns(model)), (drift, *columns), strict=True)))

    here, total_here = [value(column) for column in columns], value(total)
    partners = [value(partner) for partner in model.correlated(here)]
    slopes = [function(along(total, column)) for column in here]  # DF·Ca
    turns = [function(along(column, total_here)) for column in columns]  # DCa·F
    pushes = [value(combine([(2, s), (-1, t)])) for s, t in zip(slopes, turns, strict=True)]
    plus = _sum([*map(along, slopes, partners), along(total, value(bends))])
    minus = _sum([*map(along, turns, partners), *map(along, columns, _needed(model, pushes))])
    terms = [(H / 12, value(combine([(1, plus), (-1, minus)])))]
    if _has_time_areas(model, level):
        areas = function(combine(zip(_for_columns(model, 0), columns, strict=True)))
        terms += [(1, along(areas, value(drift))), (-1, along(drift, value(areas)))]
    return Move(combine(terms), True, tape.definitions)


def _has_time_areas(model: Model, level: int) -> bool:
    return level == 2 and not model.area_pairs


def _for_columns(model: Model, *prefix: int) -> list[sp.Expr]:
    """What multiplies each column in Σ_k Vk times the coordinate of the word (*prefix, k)."""
    coordinates = [Coordinate.of(*prefix, k) for k in range(1, model.noises + 1)]
    return coordinates if model.factor is None else list(model.factor * sp.Matrix(coordinates))


def _needed(model: Model, fields: Sequence[Field]) -> list[Field]:
    """`model.correlated(fields)`, with only the rates that each column depends on."""
    if model.correlation is None:
        return list(fields)
    return [
        combine((w, field.restricted(column.symbols)) for w, field in zip(row, fields, strict=True))
        for row, column in zip(model.correlation.tolist(), model.columns, strict=True)
    ]


def _meet(u: Field, v: Field) -> bool:
    return u is not v and may_interact(u, v)


def _brackets(pairs: Sequence[tuple[Field, Field]], budget: Budget) -> list[Field]:
    for u, v in pairs:
        budget.charge(u, v)
    return [plain_bracket(u, v).expanded() for u, v in pairs]


def _sum(fields: Iterable[Field]) -> Field:
    return combine((sp.S.One, field) for field in fields)
