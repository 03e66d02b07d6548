"""Arrange a product's factors so that it is finite wherever its value is."""

import math
from collections import defaultdict
from functools import lru_cache, reduce

import sympy as sp
from sympy.codegen.cfunctions import expm1, log1p

from symbolic.reading.functions import exprel
from symbolic.reading.regular import Removable, Within
from symbolic.reading.trees import ratio, rewritten

Term = tuple[sp.Expr, ...]  # the factors of a product

EXPONENTIALS = (sp.exp, expm1, exprel, sp.cosh, sp.sinh, sp.sech, sp.csch)

# A few factors of this degree stay in range, for quantities from 1e-30 to 1e30.
_TAME_DEGREE = 4
_DIGITS_A_DEGREE = 20
_TINY = math.ulp(0.0)  # only 0 is smaller


class Wide(sp.Function):
    """A product of factors that may each overflow, to be computed with exponents kept apart."""


def factors_of(term: sp.Expr) -> Term:
    """A product's factors, joined where they are finite only together."""
    number, rest = term.as_coeff_Mul()
    factors = _with_powers_joined(sp.Mul.make_args(rest) if rest != 1 else ())
    factors = [number, *_with_logarithms_guarded(factors)]
    if _may_overflow_apart(factors):
        # exp(10 x - 720.0) comes as 2e-313 exp(10 x), so a number may be among them.
        wide = [f for f in factors if degree(f) > (_TAME_DEGREE if f.is_number else 1)]
        factors = [*(f for f in factors if f not in wide), Wide(*wide, evaluate=False)]
    return tuple(_unless_absent(factor, factors) for factor in factors)


def is_wide_alone(node: sp.Basic) -> bool:
    """Whether this is the logarithm or a root of what may overflow, as in log(1 + exp(x))."""
    if not (isinstance(node, sp.log | log1p) or (node.is_Pow and not node.exp.is_Integer)):
        return False
    inner = node.args[0]
    is_shrunk = not (node.is_Pow and node.exp.is_Number and abs(node.exp) >= 1)
    return is_shrunk and degree(inner) > 2 * _TAME_DEGREE and not isinstance(inner, sp.Piecewise)


def is_steep(expression: sp.Basic) -> bool:
    return degree(expression) > _TAME_DEGREE


@lru_cache(maxsize=1 << 16)
def degree(node: sp.Basic) -> float:
    """The highest power of a quantity that `node`, or a part of it, may be as large or small as."""
    if node.is_Rational:
        return abs(math.log10(abs(node.p) or 1) - math.log10(node.q)) / _DIGITS_A_DEGREE
    if node.is_Float:
        return abs(node.num.exp + node.num.bc) * math.log10(2) / _DIGITS_A_DEGREE
    if node.is_Add or node.is_Mul:  # the sizes of many factors of low degree tend to balance
        return max(map(degree, node.args))
    if node.is_Pow:
        return abs(float(node.exp)) * degree(node.base) if node.exp.is_Number else math.inf
    if isinstance(node, Wide | Within):
        return max(map(degree, node.args if isinstance(node, Wide) else node.args[2:]))
    if isinstance(node, sp.tanh) or (isinstance(node, Removable) and node.has(exprel)):
        return degree(node.args[0])  # tanh is bounded, but its slope tames a steep argument's
    if isinstance(node, sp.Piecewise):
        return max(degree(value) for value, _ in node.args)
    if isinstance(node, sp.exp) and node.exp.is_Number:
        return abs(float(node.exp)) / math.log(10) / _DIGITS_A_DEGREE
    return math.inf if isinstance(node, (*EXPONENTIALS, sp.besseli, sp.gamma)) else 1


def _may_overflow_apart(factors: list[sp.Expr]) -> bool:
    steep = [factor for factor in factors if is_steep(factor)]
    others = [factor for factor in steep if not _is_plain_power(factor)]
    if len(steep) < 2 or any(f.is_Pow and f.exp.could_extract_minus_sign() for f in steep):
        return len(steep) > 1
    # In exp(y) S^beta or K^a L^b no factor tames another, so they need no care.
    shared = sp.Tuple(*others).free_symbols
    return sum(f in others or not shared.isdisjoint(f.base.free_symbols) for f in steep) > 1


def _is_plain_power(factor: sp.Expr) -> bool:
    return bool(factor.is_Pow and not factor.exp.is_Number and 0.5 < degree(factor.base) <= 1)


def _with_powers_joined(factors: Term) -> list[sp.Expr]:
    """x**b * x**(b - 1) would be 0 times infinity at 0."""
    powers = defaultdict(list)
    for factor in factors:
        if factor.is_Pow:
            powers[factor.base].append(factor.exp)
    joined = [base ** sp.Add(*exponents) for base, exponents in powers.items() if exponents[1:]]
    return [f for f in factors if not (f.is_Pow and powers[f.base][1:])] + joined


def _unless_absent(factor: sp.Expr, factors: list[sp.Expr]) -> sp.Expr:
    """n (n − 1) x^(n − 2) is 0 if n is 1, even at x = 0, where the power is infinite."""
    parts = factor.args if isinstance(factor, Wide) else [factor]
    lowered = [p.exp for p in parts if p.is_Pow and p.exp.is_Add and p.exp.as_coeff_Add()[0] < 0]
    if not lowered:
        return factor
    symbols = sp.Tuple(*lowered).free_symbols
    weights = [f for f in factors if f.is_Add and f.free_symbols <= symbols]
    return Within(sp.Mul(*weights), _TINY, 0, factor) if weights else factor


def _with_logarithms_guarded(factors: list[sp.Expr]) -> list[sp.Expr]:
    """x log(x) is 0 at 0, and so is any positive power of x times a polynomial in log(x)."""
    powers = [f.args if f.is_Pow else (f, sp.S.One) for f in factors]

    def guarded(node: sp.Basic) -> sp.Basic | None:
        if isinstance(node, sp.log):
            return reduce(_guard, (p for p in powers if _is_factor(p[0], node.args[0])), node)
        is_power = node.is_Pow and node.exp.is_Integer and node.exp > 0
        return None if node.is_Add or node.is_Mul or is_power else node

    if not 1 < len(factors) <= 16:
        return factors
    return [rewritten(f, guarded) if _has_logarithm(f) else f for f in factors]


def _guard(logarithm: sp.Expr, power: tuple[sp.Expr, sp.Expr]) -> sp.Expr:
    base, exponent = power
    if exponent.is_nonpositive:
        return logarithm
    at_zero = (
        sp.S.Zero if exponent.is_positive else Within(sp.Max(exponent, 0), _TINY, logarithm, 0)
    )
    return Within(base, _TINY, at_zero, logarithm)


@lru_cache(maxsize=1 << 16)
def _has_logarithm(node: sp.Basic) -> bool:
    is_arithmetic = node.is_Add or node.is_Mul or node.is_Pow
    return isinstance(node, sp.log) or (is_arithmetic and any(map(_has_logarithm, node.args)))


def _is_factor(base: sp.Expr, product: sp.Expr) -> bool:
    """Whether `product` has a zero or a pole where `base` vanishes."""
    if isinstance(base, sp.Abs):
        return _is_factor(base.args[0], product)
    if product.is_Mul or product.is_Pow or isinstance(product, sp.Abs):
        parts = product.args if product.is_Mul else product.args[:1]
        return any(_is_factor(base, part) for part in parts)
    return not base.is_number and ratio(product, base) is not None
