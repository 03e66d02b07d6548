"""Exact coefficients: their normal form, and their form for quick arithmetic."""

import math
from collections.abc import Iterable
from numbers import Number
from typing import Any

import sympy as sp

from symbolic.calculus import is_zero
from symbolic.errors import ModelError, shown

#: An int, or a polynomial with int coefficients.
Whole = Any


def without_floats(expression: sp.Basic) -> sp.Basic:
    """`expression`, with each float read as the decimal that it prints as: 0.1 is 1/10."""
    floats = expression.atoms(sp.Float)
    return expression.xreplace({f: sp.Rational(_digits(f)) for f in floats})


def exact(value: object) -> sp.Expr:
    """A user's number or SymPy expression, as a coefficient."""
    is_scalar = isinstance(value, Number | sp.Expr) and not isinstance(value, bool)
    scalar = sp.sympify(value) if is_scalar else sp.nan
    if not scalar.is_commutative or scalar.has(sp.nan, sp.zoo, sp.oo, -sp.oo):
        raise ModelError(
            f"A Lie element is scaled by {shown(value)}; expected a finite number or a scalar "
            "SymPy expression. The product of two Lie elements is bracket(X, Y)."
        )
    return without_floats(scalar)


def normal(coefficient: sp.Expr) -> sp.Expr:
    """`coefficient` multiplied out, and 0 if it is proved to vanish."""
    if coefficient.is_Rational or _is_expanded_polynomial(coefficient):
        return coefficient
    expanded = sp.expand(coefficient)
    return sp.S.Zero if not _is_expanded_polynomial(expanded) and is_zero(expanded) else expanded


class WholeNumbers:
    """Coefficients over one denominator. Ints and sparse polynomials are far quicker than SymPy."""

    def __init__(self, coefficients: Iterable[sp.Expr]) -> None:
        given = list(dict.fromkeys(coefficients))
        if all(c.is_Rational for c in given):
            self.unknowns = 0
            self.denominator = math.lcm(*(c.q for c in given))
            self.numerators = {c: c.p * (self.denominator // c.q) for c in given}
        else:
            ring, polynomials = sp.sring(given, domain=sp.QQ, expand=False)
            integers = ring.clone(domain=sp.ZZ)
            self.unknowns = ring.ngens
            self.denominator = math.lcm(*(int(p.clear_denoms()[0]) for p in polynomials))
            self.numerators = {
                c: (p * self.denominator).set_ring(integers)
                for c, p in zip(given, polynomials, strict=True)
            }

    def monomials(self, value: Whole) -> Iterable[tuple[int, ...]]:
        """The exponents of the unknowns in each term of `value`."""
        return value.keys() if self.unknowns else [()]

    def quotient(self, value: Whole, denominator: int) -> sp.Expr:
        """`value` / `denominator`, as a SymPy expression."""
        if not self.unknowns:
            return sp.Rational(value, denominator)
        symbols = value.ring.symbols
        return sp.Add(
            *(
                sp.Mul(
                    sp.Rational(int(factor), denominator),
                    *(x**n for x, n in zip(symbols, powers, strict=True) if n),
                )
                for powers, factor in value.items()
            )
        )


def _digits(number: sp.Float) -> str:
    return repr(float(number)) if sp.Float(float(number)) == number else str(number)


def _is_expanded_polynomial(expression: sp.Expr) -> bool:
    return all(
        factor.is_Rational
        or factor.is_Symbol
        or (factor.is_Pow and factor.base.is_Symbol and factor.exp.is_Integer)
        for term in sp.Add.make_args(expression)
        for factor in sp.Mul.make_args(term)
    )
