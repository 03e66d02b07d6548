"""Half a step of the Itô drift, which ends inside the region."""

from typing import NamedTuple

import sympy as sp

from symbolic.calculus import Derivation
from symbolic.fields import Field
from symbolic.model.edges import Edge, Region
from symbolic.model.ito import ito_drift
from symbolic.model.record import Model
from symbolic.reading.functions import KINKS
from symbolic.reading.regular import Polynomial, Within
from symbolic.schemes.edge.draw import Names, over
from symbolic.schemes.step import Assignment, H, Move
from symbolic.schemes.terms import drift_move

# Of the second half step's inflow. A half gives a step from the edge its third cumulant, and all of
# it is Andersen's scheme. On four Heston models the bias changes sign near this share.
_MARGIN = 2 / 3


class Allowance(NamedTuple):
    """What a draw makes of the drift that comes with it."""

    #: How far beyond the edge it may go. The next half step of drift brings it back.
    margin: sp.Expr = sp.S.Zero
    #: A factor on the change that it makes to the step's mean variance.
    leverage: sp.Expr = sp.S.One


def allowance(edge: Edge, region: Region, drift: Field, name: Names) -> Allowance:
    """For a square root with a linear drift, whose inflow comes all through the step.

    Putting it at the two ends skews the draw, which is most of the bias where paths stay near 0.
    """
    x, rate = edge.zero.variable, drift.rates.get(edge.zero.variable, sp.S.Zero)
    slope = _constant_slope(rate, x, region.moving)
    if slope is None or edge.exponent != sp.S.Half or edge.zero.value.free_symbols & region.moving:
        return Allowance()
    gap, decay = edge.zero.gap, name(-slope * H)
    inflow = name(sp.Max(0, sp.sign(gap) * rate.xreplace({x: edge.zero.place})))
    length = name(H * name(_MARGIN / 2 * sp.Max(0, 1 + sp.Min(decay, 0) / 4)))
    margin, damping = name(sp.sign(gap) * inflow * length), name(sp.Max(0.5, 1 - decay * (1 / 3)))
    return Allowance(margin, damping * name(1 + over(margin, gap)))


def half_drift(model: Model, region: Region) -> tuple[Move, ...]:
    if not (region.edges or region.fenced):
        return (drift_move(model, "ito", H / 2, Field({}), {}, flows=True),)
    rates = {x: region.with_guards(rate) for x, rate in ito_drift(model).rates.items()}
    rates |= {} if model.clock is None else {model.clock: sp.S.One}
    name = Names()
    slopes = {x: b for x in rates if (b := _constant_slope(rates[x], x, region.moving)) is not None}
    if len(slopes) < len(rates):
        flow = Move(Field({x: H / 2 * rate for x, rate in rates.items()}), flows=True)
        return flow, _kept_inside(region, {}, name)
    # Each state relaxes or grows by itself, as in most models of finance, so the flow is known.
    lengths = {x: name(H / 2 * _exprel(name(H / 2 * slope))) for x, slope in slopes.items()}
    return (_kept_inside(region, {x: name(x + lengths[x] * rates[x]) for x in rates}, name),)


def _exprel(z: sp.Expr) -> sp.Expr:
    """To 13 digits, in far less time than the kernel's own."""
    series = Polynomial(z, 1, 1 / 2, 1 / 6, 1 / 24)
    return Within(z, sp.Float(1e-3), series, (sp.exp(z) - 1) / z) if z else sp.S.One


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
