"""Where a condition's own bridge would mislead: on a running extreme, and on a root's edge."""

from collections.abc import Iterator, Sequence
from itertools import product

import sympy as sp

from symbolic.calculus import Derivation
from symbolic.codegen.events.bridge import Bridges, Level
from symbolic.model.edges import region_of
from symbolic.model.events import Crossing, Extreme, Inequality
from symbolic.model.ito import timed_ito_drift
from symbolic.model.roots import zeros_of


def ways_at_records(
    event: Crossing, extremes: Sequence[Extreme]
) -> Iterator[tuple[Inequality, ...]]:
    """A record can meet a condition: M >= 1 first holds when S >= 1 does, which has a bridge."""
    for way, extreme in product(event.ways, extremes):
        for side in (side for side in way if side.level.has(extreme.state)):
            rise = -extreme.sign * Derivation({extreme.state: sp.S.One})(side.level)
            level = side.level.xreplace({extreme.state: extreme.quantity})
            if not (rise.is_nonnegative or level.is_number):
                falls = () if rise.is_negative else (Inequality(rise, True),)
                yield (*(s._replace(level=level) if s == side else s for s in way), *falls)


def is_untouched_edge(bridges: Bridges, level: Level) -> sp.Basic:
    """Whether `level` is a root's edge that absorbs paths, or that they never reach."""
    model, region = bridges.model, region_of(bridges.model)
    if not region.vanishes_at_edges(level.expression):
        return sp.false
    zero, *others = zeros_of(level.expression, region.states)
    inflow = timed_ito_drift(model).derive(level.expression).xreplace({zero.variable: zero.place})
    if others or inflow.has(sp.nan, sp.zoo, sp.oo, -sp.oo):
        return sp.false
    inflow, variance = map(bridges.at_start, (inflow, level.variance))
    return (inflow <= 0) | (2 * inflow * level.start >= variance)  # the second is Feller's test
