"""Every function that generated source may call. Each passes NaN on.

A condition is a number: 1 if true, 0 if false, and NaN if it compared a NaN, so that a path cannot
leave a model's domain unnoticed by way of a Piecewise.
"""

import builtins
import math
from collections.abc import Callable
from functools import partial

from rpcoupling.jit import vectors
from rpcoupling.jit.data import element
from rpcoupling.jit.elementary import cos, exp, libm, log, power, sin, tanh
from rpcoupling.jit.loops import along, total, vector
from rpcoupling.jit.special import (
    besseli,
    besselj,
    erfinv,
    expm1,
    log1p,
    loggamma,
    polygamma,
    polynomial,
)
from rpcoupling.jit.tables import cell, cell_of_step, derivative, mean, piece
from rpcoupling.jit.vectors import Mask, Real, instruction
from rpcoupling.jit.wide import (
    all_exp_octaves,
    exp_octaves,
    exp_rest,
    octaves,
    power_octaves,
    power_rest,
    scaled,
)

__all__ = [
    "all_exp_octaves",
    "along",
    "besseli",
    "besselj",
    "cell",
    "cell_of_step",
    "cos",
    "derivative",
    "element",
    "erfinv",
    "exp",
    "exp_octaves",
    "exp_rest",
    "expm1",
    "log",
    "log1p",
    "loggamma",
    "mean",
    "octaves",
    "piece",
    "polygamma",
    "polynomial",
    "power",
    "power_octaves",
    "power_rest",
    "scaled",
    "sin",
    "tanh",
    "total",
    "vector",
]

abs, inf, nan = builtins.abs, math.inf, math.nan
sqrt, floor, ceiling = (partial(instruction, name) for name in ("sqrt", "floor", "ceil"))
tan, asin, acos, atan, atan2 = map(libm, ("tan", "asin", "acos", "atan", "atan2"))
sinh, cosh, asinh, acosh, atanh = map(libm, ("sinh", "cosh", "asinh", "acosh", "atanh"))
erf, erfc, gamma, _fmod = map(libm, ("erf", "erfc", "tgamma", "fmod"))

Operand = Real | float


def minimum(a: Operand, b: Operand) -> Real:
    a = Real.of(a)
    return vectors.where((a < b) | a.is_nan, a, b)


def maximum(a: Operand, b: Operand) -> Real:
    a = Real.of(a)
    return vectors.where((a > b) | a.is_nan, a, b)


def sign(x: Real) -> Real:
    return vectors.where(x > 0.0, 1.0, vectors.where(x < 0.0, -1.0, x))


def heaviside(x: Operand, at_zero: Operand) -> Real:
    x = Real.of(x)
    return vectors.where(x.equals(0.0), at_zero, maximum(sign(x), 0.0))


def mod(x: Operand, period: Operand) -> Real:
    """With the sign of the period, as in Python."""
    rest = _fmod(x, period)
    return vectors.where(rest * sign(Real.of(period)) < 0.0, rest + period, rest)


def within(x: Real, radius: float, inside: Operand, outside: Operand) -> Real:
    return vectors.where(abs(x) < radius, inside, outside)


def _condition(test: Callable[[Real, Real], Mask]) -> Callable[[Operand, Operand], Real]:
    def condition(a: Operand, b: Operand) -> Real:
        a, b = Real.of(a), Real.of(b)
        return vectors.where(a.is_nan | b.is_nan, nan, vectors.where(test(a, b), 1.0, 0.0))

    return condition


less, at_most, equal = map(_condition, (Real.__lt__, Real.__le__, Real.equals))


def both(a: Real, b: Real) -> Real:
    return vectors.where(a.equals(0.0) | b.equals(0.0), 0.0, a * b)


def either(a: Real, b: Real) -> Real:
    return negated(both(negated(a), negated(b)))


def negated(condition: Real) -> Real:
    return 1.0 - condition


def where(condition: Real, if_true: Operand, if_false: Operand) -> Real:
    otherwise = vectors.where(condition.is_nan, nan, if_false)
    return vectors.where(condition > 0.0, if_true, otherwise)
