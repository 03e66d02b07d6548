"""Half a step of the Itô drift, which ends inside the region."""

import sympy as sp

from symbolic.calculus import Derivation
from symbolic.fields import Field
from symbolic.model.edges import Region
from symbolic.model.ito import ito_drift
from symbolic.model.record import Model
from symbolic.reading.functions import KINKS, exprel
from symbolic.schemes.edge.draw import Names
from symbolic.schemes.step import Assignment, H, Move
from symbolic.schemes.terms import drift_move


def half_drift(model: Model, region: Region) -> tuple[Move, ...]:
    if not (region.edges or region.fenced):
        return (drift_move(model, "ito", H / 2, Field({}), {}, flows=True),)
    rates = {x: region.with_guards(rate) for x, rate in ito_drift(model).rates.items()}
    rates |= {} if model.clock is None else {model.clock: sp.S.One}
    moving, name = region.states | rates.keys(), Names()
    slopes = {x: b for x in rates if (b := _constant_slope(rates[x], x, moving)) is not None}
    if len(slopes) < len(rates):
        flow = Move(Field({x: H / 2 * rate for x, rate in rates.items()}), flows=True)
        return flow, _kept_inside(region, {}, name)
    # Each state relaxes or grows by itself, as in most models of finance, so the flow is known.
    lengths = {x: name(H / 2 * name(exprel(H / 2 * slope))) for x, slope in slopes.items()}
    return (_kept_inside(region, {x: name(x + lengths[x] * rates[x]) for x in rates}, name),)


def _constant_slope(rate: sp.Expr, x: sp.Symbol, moving: frozenset[sp.Symbol]) -> sp.Expr | None:
    """The b of a + b x, if neither a nor b moves."""
    if rate.free_symbols & moving - {x} or not rate.is_polynomial(x) or rate.has(*KINKS):
        return None
    slope = Derivation({x: sp.S.One})(rate)
    return None if slope.has(x) else slope


def _kept_inside(region: Region, ends: dict[sp.Symbol, sp.Expr], name: Names) -> Assignment:
    """The `ends`, or the edge for a state that is beyond one, where the model is undefined."""
    for edge in region.edges:
        if not edge.is_guarded:
            x, is_passed = edge.zero.variable, edge.is_passed & sp.Ne(edge.exponent, 0)
            ends[x] = name(sp.Piecewise((edge.zero.place, is_passed), (x, True)).xreplace(ends))
    return Assignment(Field(ends), False, name)
