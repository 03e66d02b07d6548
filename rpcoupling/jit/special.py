"""expm1, log1p, erfinv, and the gamma and Bessel families, as vector code."""

import math
import sys
from collections.abc import Callable
from functools import partial

from llvmlite import ir

from rpcoupling.jit.elementary import cos, exp, libm, log, power, sin
from rpcoupling.jit.tracing import shared
from rpcoupling.jit.vectors import DOUBLE, INT32, Real, emit, instruction, where

_erf, _erfc, _lgamma = map(libm, ("erf", "erfc", "lgamma"))

# B2, B4, ...
_BERNOULLI = 1 / 6, -1 / 30, 1 / 42, -1 / 30, 5 / 66, -691 / 2730, 7 / 6, -3617 / 510, 43867 / 798


def polynomial(x: Real, *coefficients: float) -> Real:
    """The constant term comes first."""
    total = Real.of(coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        total = total * x + coefficient if coefficient else total * x
    return total


@shared
def expm1(x: Real) -> Real:
    series = x * x * polynomial(x, *(1 / math.factorial(n) for n in range(2, 16))) + x
    return where(abs(x) < 0.5, series, exp(x) - 1.0)


@shared
def log1p(x: Real) -> Real:
    """The logarithm of the rounded sum, corrected for that rounding."""
    total = x + 1.0
    correction = (x - (total - 1.0)) / total
    return log(total) + where(correction.is_nan, 0.0, correction)


def loggamma(x: Real) -> Real:
    return where(x < 0.0, math.nan, _lgamma(x))


@shared(inline=False)
def erfinv(x: Real) -> Real:
    """Winitzki's approximation, good to 0.2%, and then Halley's steps."""
    size = abs(x)
    depth = -log1p(-size * size) / 0.147
    middle = 2 / (math.pi * 0.147) - 0.0735 * depth
    y = instruction("sqrt", depth / (instruction("sqrt", middle * middle + depth) + middle))
    for _ in range(3):
        excess = where(size < 0.5, _erf(y) - size, (1.0 - size) - _erfc(y))
        newton = excess * exp(y * y) * (math.sqrt(math.pi) / 2)
        y = y - newton / (1.0 + y * newton)
    return instruction("copysign", where(size.equals(1.0), math.inf, y), x)


def _of_whole_order(body: Callable[[int, Real], Real]) -> Callable[[float, Real], Real]:
    """Trace `body` once for each order, which is a literal in generated source."""

    def call(order: float, x: Real) -> Real:
        of_this_order = partial(body, int(order))
        vars(of_this_order)["__name__"] = f"{body.__name__}_{int(order)}"
        return shared(of_this_order, inline=False)(x)

    return call


@_of_whole_order
def polygamma(order: int, x: Real) -> Real:
    """A recurrence up to where the asymptotic series serves, and a reflection for x < 0."""
    start, shifts = where(x < 0.0, 1.0 - x, x), 12 + order
    inverse = 1.0 / (start + float(shifts))
    terms = [b * math.prod(range(2 * k + 1, 2 * k + order)) for k, b in enumerate(_BERNOULLI, 1)]
    if order:
        series = polynomial(inverse * inverse, float(math.factorial(order - 1)), *terms)
        leading = power(inverse, float(order))
        total = leading * (series + inverse * (math.factorial(order) / 2))
    else:
        terms = [term / (2 * k) for k, term in enumerate(terms, 1)]
        total = (
            polynomial(inverse * inverse, 0.0, *terms) + 0.5 * inverse - log(start + float(shifts))
        )
    for shift in reversed(range(shifts)):
        reciprocal = 1.0 / (start + float(shift))
        total = total + math.prod([reciprocal] * order, start=reciprocal) * float(
            math.factorial(order)
        )
    reflected = -total - _derivative_of_cotangent(order, x)
    return where(x < 0.0, reflected, total if order % 2 else -total)


def _derivative_of_cotangent(order: int, x: Real) -> Real:
    """Of π cot(πx). Each is a polynomial in the cotangent c, since c' = −π (1 + c²)."""
    terms = [0.0, math.pi]
    for _ in range(order):
        slope = [-math.pi * n * term for n, term in enumerate(terms)][1:]
        terms = [a + b for a, b in zip([*slope, 0.0, 0.0], [0.0, 0.0, *slope], strict=True)]
    angle = (math.pi * (x - instruction("floor", x + 0.5))).rounded
    return polynomial(cos(angle) / sin(angle), *terms)


@_of_whole_order
def besseli(order: int, x: Real) -> Real:
    """The power series, whose terms are all positive, and far out the asymptotic one."""
    size, far = abs(x), min(max(20.0, order**2 / 2), 760.0)
    series, quarter_square = Real.of(1.0), (0.25 * x * x).rounded
    for k in range(int(far / 2 + 5 * math.sqrt(far)) + 4, 0, -1):
        series = series * (quarter_square * (1 / (k * (k + order)))) + 1.0
    value = series * (power(0.5 * size, float(order)) / float(math.factorial(order)))
    tail, inverse = Real.of(1.0), 1.0 / size
    for k in range(30, 0, -1):
        tail = tail * (inverse * (((2 * k - 1) ** 2 - 4 * order**2) / (8 * k))) + 1.0
    root = exp(0.5 * size)
    asymptotic = root * tail * instruction("sqrt", inverse / (2 * math.pi)) * root
    value = where(size > 760.0, math.inf, where(size > far, asymptotic, value))
    return instruction("copysign", value, x) if order % 2 else value


@_of_whole_order
def besselj(order: int, x: Real) -> Real:
    """The C library's, lane by lane."""
    builder, result = emit(), x.value
    name = "_jn" if sys.platform == "win32" else "jn"
    signature = ir.FunctionType(DOUBLE, [INT32, DOUBLE])
    function = builder.module.globals.get(name) or ir.Function(builder.module, signature, name)
    for lane in map(INT32, range(result.type.count)):
        value = builder.call(function, [INT32(order), builder.extract_element(x.value, lane)])
        result = builder.insert_element(result, value, lane)
    return Real(result)
