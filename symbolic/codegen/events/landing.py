"""Move a state that is nearly on a boundary onto it."""

import sympy as sp

from symbolic.calculus import Derivation
from symbolic.codegen.events.bridge import LENGTH, NEWTON_STEPS, NOW, Bridges, Level
from symbolic.codegen.events.walls import Values
from symbolic.fields import Field, combine
from symbolic.model.edges import region_of


def landing(bridges: Bridges, level: Level, is_strict: bool) -> Values:
    """Along the mix of noise and drift that carried the path there.

    A bound on one state is met exactly. Any other strict one is missed by a rounding error, on the
    side where its condition does not hold.
    """
    model, gradient = bridges.model, level.gradient()
    by_time = Derivation({model.time: sp.S.One})(level.expression)
    pace = bridges.at_start(model.drift.derive(level.expression) + by_time) * LENGTH
    noise, drift = (
        Field({x: bridges.at_start(rate) for x, rate in field.rates.items()})
        for field in (level.conormal, model.drift)
    )
    mixed = combine([(sp.S.One, noise), (pace, drift)]) if gradient else Field({})
    direction = {x: bridges.named(rate) for x, rate in mixed.rates.items()}
    rise = Derivation(direction)(level.expression) + pace * by_time
    is_flat = len(gradient) == 1 and not any(g.has(*model.state) for g in gradient.values())
    rounding = 1e-15 * sp.Add(*(abs(x * g) for x, g in gradient.items())) * int(is_strict)
    values: Values = {}
    for _ in range(1 if is_flat else NEWTON_STEPS):
        gap, slope = (level.within(values, NOW, of=e) for e in (level.expression - rounding, rise))
        share = bridges.named(sp.Piecewise((gap / slope, slope > 0), (0, True)))
        values = {x: bridges.named(values.get(x, x) - share * d) for x, d in direction.items()}
    values = region_of(model).absorbed(values, lambda value: bridges.at(value, {}, NOW))
    if is_flat and (x := next(iter(gradient))) in direction:
        values[x] = level.within({}, NOW, of=-level.expression.xreplace({x: 0}) / gradient[x])
    return values
