"""Keep rounding, and the inner stages of a flow, from taking a root of a negative number."""

import sympy as sp

from symbolic.fields import Field
from symbolic.model.edges import Region
from symbolic.model.roots import is_root
from symbolic.reading.trees import rewritten
from symbolic.schemes.step import Assignment


def with_guards(region: Region, rate: sp.Expr, *, is_noise: bool = False) -> sp.Expr:
    """`rate`, as it is on the edge for states beyond one. A noise is never infinite there."""

    def guarded(node: sp.Basic) -> sp.Expr | None:
        if not is_root(node) or not (node.base in region.fenced or region.vanishes_at_edges(node.base)):
            return None
        base = rewritten(node.base, guarded)
        power = sp.Pow(sp.Max(base, 0), node.exp)
        if node.exp.is_positive or not is_noise:
            return power
        return sp.Piecewise((0, (base <= 0) & sp.Ne(node.exp, 0)), (power, True))

    return rewritten(rate, guarded)


def kept_inside(region: Region) -> Assignment:
    """Put back on its edge a state that the drift took beyond it, where the model is undefined."""
    values: dict[sp.Symbol, sp.Expr] = {}
    for edge in region.edges:
        if not edge.is_guarded:
            x, is_passed = edge.zero.variable, edge.is_passed & sp.Ne(edge.exponent, 0)
            values[x] = sp.Piecewise((edge.zero.place, is_passed), (values.get(x, x), True))
    return Assignment(Field(values), flows=False)


