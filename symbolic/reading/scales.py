"""The units that expressions are written in, so that no verdict on them depends on those."""

import math
import sys
from collections.abc import Iterable

import mpmath
import sympy as sp

from symbolic.reading.trees import subexpressions

_ORDINARY_DIGITS = 1.5


def natural_scales(expressions: Iterable[sp.Expr]) -> dict[sp.Symbol, sp.Expr]:
    """The size at which a symbol matters, where it is far from 1.

    In tanh(x/1000) or sqrt(x - 1000) that is 1000, and values near 1 say little of the function.
    """
    scales: dict[sp.Symbol, sp.Expr] = {}
    for node in subexpressions(*expressions):
        if node.is_Relational:
            arguments = [node.lhs - node.rhs]
        elif node.is_Function or isinstance(node, sp.Min | sp.Max):
            arguments = [argument for argument in node.args if isinstance(argument, sp.Expr)]
        else:
            arguments = [node.base] if node.is_Pow and not node.exp.is_integer else []
        for argument in arguments:
            constant, terms = argument.as_coeff_add()
            for term in terms:
                number, rest = term.as_coeff_Mul()
                symbol, power = rest.as_base_exp()
                if symbol.is_Symbol and power.is_Rational:
                    digits = (_digits(constant or sp.S.One) - _digits(number)) / float(power)
                    if abs(digits) > _ORDINARY_DIGITS:
                        leading = sp.Rational(round(10 ** (digits % 1 + 1)), 10)
                        scales.setdefault(symbol, leading * sp.Integer(10) ** math.floor(digits))
    return scales


def as_typed(expression: sp.Basic) -> sp.Basic:
    """`expression` with exact numbers. A float within rounding of a short decimal is that one."""
    # A float such as exp(-1e9) would have too many digits as a fraction.
    floats = [f for f in expression.atoms(sp.Float) if abs(f.num.exp) < 10_000]
    return expression.xreplace({number: _decimal(number) for number in floats})


def _decimal(number: sp.Float) -> sp.Rational:
    short = sp.Rational(str(sp.Float(number, 12)))
    exact = sp.Rational(number)
    return short if abs(short - exact) <= 4 * sys.float_info.epsilon * abs(exact) else exact


def _digits(number: sp.Number) -> float:
    return max(-300.0, min(float(mpmath.log10(abs(number.evalf()))), 300.0))
