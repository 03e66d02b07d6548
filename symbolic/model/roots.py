"""The roots in an expression, where they vanish, and how fast."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from functools import lru_cache

import sympy as sp

from symbolic.calculus import Derivation
from symbolic.reading.regular import Removable
from symbolic.reading.scales import as_typed
from symbolic.reading.trees import subexpressions

States = frozenset[sp.Symbol]

_NOWHERE = sp.Float(1e150)
_MOST_STATES_IN_A_CURVED_FACTOR = 8


@dataclass(frozen=True)
class Zero:
    """`variable` = `value`, which may hold parameters, time and, linearly, other states."""

    variable: sp.Symbol
    value: sp.Expr
    #: For some parameters there may be no such zero, as of a + b x² with a and b positive.
    exists: sp.Basic = field(default=sp.true, compare=False)

    @property
    def place(self) -> sp.Expr:
        """The value, which is out of any path's reach if there is none."""
        return sp.Piecewise((self.value, self.exists), (_NOWHERE, True))

    @property
    def gap(self) -> sp.Expr:
        return self.variable - self.place


def is_root(node: sp.Basic) -> bool:
    """Whether this is a power that a negative base may leave undefined."""
    return bool(node.is_Pow and not node.base.is_number and not as_typed(node.exp).is_integer)


def roots_in(*expressions: sp.Expr) -> Iterator[sp.Pow]:
    return filter(is_root, subexpressions(*expressions))


def guarded_by(node: sp.Basic) -> sp.Expr | None:
    """The u of Abs(u) or Max(u, 0)."""
    if isinstance(node, sp.Max) and len(node.args) == 2 and node.args[0].is_zero:
        return node.args[1]
    return node.args[0] if isinstance(node, sp.Abs) else None


def factors(base: sp.Expr) -> list[sp.Expr]:
    """The factors of a root's base, without their guards."""
    if (inner := guarded_by(base)) is not None:
        return factors(inner)
    if isinstance(base, Removable):
        return factors(base.args[0])
    return [f for part in base.args for f in factors(part)] if base.is_Mul else [base]


def zeros_of(base: sp.Expr, states: States) -> list[Zero]:
    """Where `base` changes sign, or would without its guards."""
    bare = (f.base if f.is_Pow and f.exp.is_odd and f.exp > 0 else f for f in factors(base))
    return [zero for factor in bare for zero in _simple_zeros(factor, states)]


def order(expression: sp.Expr, zero: Zero, states: States) -> sp.Expr:
    """The p for which `expression` is like gap^p near `zero`. It is 0 if that cannot be told."""
    if expression == 0:
        return sp.oo
    if not expression.has(zero.variable):
        return sp.S.Zero
    if (inner := guarded_by(expression)) is not None:
        return order(inner, zero, states)
    if isinstance(expression, Removable):
        return order(expression.args[0], zero, states)
    if expression.is_Mul:
        return sp.Add(*(order(part, zero, states) for part in expression.args))
    if expression.is_Pow and states.isdisjoint(expression.exp.free_symbols):
        return order(expression.base, zero, states) * as_typed(expression.exp)
    if expression.is_Piecewise:
        return least([order(value, zero, states) for value, _ in expression.args])
    if zero in _simple_zeros(expression, states):
        return sp.S.One
    terms = expression.args if expression.is_Add else ()
    return least([order(term, zero, states) for term in terms] or [sp.S.Zero])


def least(orders: Collection[sp.Expr]) -> sp.Expr:
    """The order of a sum. An exponent that is a parameter is taken to be positive."""
    if any(p.is_nonpositive for p in orders):
        return min(p for p in orders if p.is_nonpositive)
    return sp.Min(*orders)


@lru_cache(maxsize=4096)
def _simple_zeros(factor: sp.Expr, states: States) -> tuple[Zero, ...]:
    """Those of a factor that is linear in the states or quadratic in one, and any at 0."""
    factor, held = as_typed(factor), sorted(factor.free_symbols & states, key=str)
    if not held or factor.is_nonnegative:
        return ()
    slopes = [_slope(factor, x) for x in held]
    if factor.is_polynomial(*held) and all(states.isdisjoint(s.free_symbols) for s in slopes):
        return (_linear_zero(held[-1], factor.xreplace({held[-1]: sp.S.Zero}), slopes[-1]),)
    if len(held) > _MOST_STATES_IN_A_CURVED_FACTOR:
        return ()
    zeros: list[Zero] = []
    for x, slope in zip(held, slopes, strict=True):
        c, b = (_at_origin(part, x) for part in (factor, slope))
        if c == 0 and b != 0 and not b.has(sp.nan, sp.zoo, sp.oo):
            zeros.append(Zero(x, sp.S.Zero))
        if len(held) == 1 and factor.is_polynomial(x) and not (a := _slope(slope, x) / 2).has(x):
            zeros += [_linear_zero(x, b, a)] if c == 0 and b != 0 else _quadratic_zeros(x, a, b, c)
    return tuple(zeros)


def _linear_zero(x: sp.Symbol, constant: sp.Expr, slope: sp.Expr) -> Zero:
    value = sp.expand_mul(-constant / slope)
    return Zero(x, value, sp.Ne(slope, 0) if value.has(*slope.free_symbols) else sp.true)


def _quadratic_zeros(x: sp.Symbol, a: sp.Expr, b: sp.Expr, c: sp.Expr) -> list[Zero]:
    discriminant = sp.factor(b**2 - 4 * a * c)
    exists = sp.And(discriminant > 0, sp.Ne(a, 0))
    if exists == sp.false:
        return []
    values = ((sign * sp.sqrt(discriminant) - b) / (2 * a) for sign in (-1, 1))
    return [Zero(x, sp.expand_mul(value), exists) for value in values]


def _slope(expression: sp.Expr, x: sp.Symbol) -> sp.Expr:
    return Derivation({x: sp.S.One})(expression)


def _at_origin(expression: sp.Expr, x: sp.Symbol) -> sp.Expr:
    try:
        return expression.xreplace({x: sp.S.Zero})
    except (TypeError, ValueError):  # a comparison with what is undefined there
        return sp.nan
