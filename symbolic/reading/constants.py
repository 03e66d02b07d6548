"""Arithmetic that refuses what SymPy would work out digit by digit, such as 9^9^9."""

import math
from collections import defaultdict
from collections.abc import Sequence
from numbers import Complex, Integral, Rational, Real
from typing import Any

import numpy as np
import sympy as sp

from symbolic.errors import ModelError, shown
from symbolic.reading.limits import MOST_DIGITS, MOST_DIGITS_IN_A_FUNCTION
from symbolic.reading.trees import subexpressions

_FAR_TOO_LARGE = "a number in it is far beyond the range or the precision of float64"
_MOST_FACTORS_IN_TURN = 16


def literal(text: str) -> sp.Expr:
    if len(text) > 4 * MOST_DIGITS_IN_A_FUNCTION:
        raise ModelError(_FAR_TOO_LARGE)
    return sp.Integer(text) if text.isdigit() else sp.Float(float(text))


def read_number(where: str, given: Any, may_be_complex: bool) -> sp.Expr | None:
    if isinstance(given, bool | np.bool_):
        return None
    if isinstance(given, Integral):
        return sp.Integer(int(given))
    if isinstance(given, Rational):
        return sp.Rational(given.numerator, given.denominator)
    if isinstance(given, Real):
        return sp.Float(float(given)) if given else sp.S.Zero
    if isinstance(given, Complex) and may_be_complex:
        return read_number(where, given.real, False) + sp.I * read_number(where, given.imag, False)
    if isinstance(given, Complex):
        raise ModelError(complex_message(where, given))
    return None


def total(terms: Sequence[sp.Expr]) -> sp.Expr:
    denominators: dict[sp.Expr, int] = defaultdict(lambda: 1)
    for number, rest in (part.as_coeff_Mul() for t in terms for part in sp.Add.make_args(t)):
        if number.is_Rational and number.q > 1:
            denominators[rest] = math.lcm(denominators[rest], number.q)
            _check_digits(math.log10(denominators[rest]), 2 * MOST_DIGITS_IN_A_FUNCTION)
    return sp.Add(*terms)


def product(first: sp.Expr, steps: Sequence[tuple[str, sp.Expr]]) -> sp.Expr:
    """`first`, times or over each factor: in turn as in Python, or at once if they are many."""
    _check_digits(sum(_digits(f.as_coeff_Mul()[0]) for f in (first, *(f for _, f in steps))))
    for sign, factor in steps[:_MOST_FACTORS_IN_TURN]:
        first = first * factor if sign == "*" else first / factor
    return sp.Mul(
        first, *(f if sign == "*" else 1 / f for sign, f in steps[_MOST_FACTORS_IN_TURN:])
    )


def power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    check_arguments(sp.Pow, [exponent])
    if base is sp.E:
        check_arguments(sp.exp, [exponent])
    if exponent.is_Rational:
        digits = sum(_digits(f.base if f.is_Pow else f) for f in sp.Mul.make_args(base))
        _check_digits(digits * abs(exponent) if digits else 0)
        if not exponent.is_Integer:
            _check_digits(digits, MOST_DIGITS_IN_A_FUNCTION)
            if digits * abs(exponent.p) > MOST_DIGITS_IN_A_FUNCTION:
                exponent = sp.Float(exponent, 30)
    return base**exponent


def check_arguments(function: object, arguments: Sequence[sp.Basic]) -> None:
    """Refuse a constant so large that `function` of it would take long, even in floats."""
    for argument in arguments:
        for term in sp.Add.make_args(argument) if isinstance(argument, sp.Expr) else ():
            number, rest = term.as_coeff_Mul()
            _check_digits(_digits(number), MOST_DIGITS_IN_A_FUNCTION)
            if function is sp.exp and number.is_Rational:  # exp(n log 9) becomes 9^n
                logs = (f for f in sp.Mul.make_args(rest) if isinstance(f, sp.log))
                _check_digits(
                    sum(_digits(log.args[0].as_coeff_Mul()[0]) for log in logs) * abs(number)
                )
            if function is not sp.log and term.is_number and not _is_in_range(term):
                raise ModelError(_FAR_TOO_LARGE)


def check_constants(where: str, expression: sp.Basic) -> None:
    """Refuse what is infinite, complex or far too large. Inner parts are looked at first."""
    constant: set[int] = set()
    for node in subexpressions(expression):
        if not (all(id(part) in constant for part in node.args) and node.is_number):
            continue
        constant.add(id(node))
        if node in (sp.nan, sp.zoo, sp.oo, -sp.oo) or isinstance(node, sp.AccumBounds):
            raise ModelError(f"{where} holds {node}; expected finite values.")
        if node.is_Number or not isinstance(node, sp.Expr):
            continue
        try:
            if node.is_Function or node.is_Pow:
                check_arguments(node.func, [node.exp] if node.is_Pow else node.args)
            value = node.evalf()
        except (ValueError, ArithmeticError) as error:
            raise ModelError(f"Cannot read {where}: {error}.") from None
        if value.has(sp.I):
            raise ModelError(complex_message(where, node))


def complex_message(where: str, value: object) -> str:
    return (
        f"{where} holds the complex value {shown(value)}; expected real ones, or "
        "SDE(..., dtype=complex) for complex states. If I is a variable of yours, make it with "
        "sympy.Symbol('I')."
    )


def _is_in_range(constant: sp.Expr) -> bool:
    value = constant if constant.is_Number else abs(constant.evalf(5))
    if not value.is_Float:
        return not value.is_Rational or abs(value.p) < value.q * 10**308
    return -3 * MOST_DIGITS < value.num.exp + value.num.bc <= 1024


def _digits(number: sp.Expr) -> float:
    return math.log10(max(abs(number.p), number.q)) if number.is_Rational else 0.0


def _check_digits(digits: float, limit: int = MOST_DIGITS) -> None:
    if digits > limit:
        raise ModelError(_FAR_TOO_LARGE)
