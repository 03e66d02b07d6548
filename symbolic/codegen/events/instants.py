"""Levels that jump with time. No path crosses such a jump, so a step must not see it within itself.

A switch lies on a grid point, to rounding, or else takes effect when its step ends.
"""

import sympy as sp

from symbolic.forms.lookups import Lookup
from symbolic.model.record import Model
from symbolic.reading.functions import STEP_FUNCTIONS
from symbolic.reading.trees import rewritten

_ROUNDING, _TINY = sp.Float(1e-14), sp.Float(1e-300)


def just_after(time: sp.Expr) -> sp.Expr:
    return time + _ROUNDING * abs(time) + _TINY


def just_before(time: sp.Expr) -> sp.Expr:
    return time - _ROUNDING * abs(time) - _TINY


def may_jump(expression: sp.Expr, model: Model) -> bool:
    """Any table may, since a run can give one of another kind."""
    is_tabled = any(lookup.has(model.time) for lookup in expression.atoms(Lookup))
    return is_tabled or with_switches_at(expression, model, sp.Dummy(real=True)) != expression


def with_switches_at(expression: sp.Expr, model: Model, instant: sp.Expr) -> sp.Expr:
    """`expression`, with each choice that time alone makes as it is made at `instant`."""

    def held(node: sp.Basic) -> sp.Basic | None:
        is_switch = node.is_Relational or isinstance(node, (*STEP_FUNCTIONS, sp.Mod))
        if not is_switch or not node.free_symbols.isdisjoint(model.state):
            return None
        if isinstance(node, sp.Mod) and node.has(model.time):
            value, period = node.args
            return value - period * sp.floor((value / period).xreplace({model.time: instant}))
        return node.xreplace({model.time: instant})

    return rewritten(expression, held) if expression.has(model.time) else expression
