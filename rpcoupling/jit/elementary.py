"""sin, cos, exp, log, tanh and pow as vector code, within 4 ulps, with libm's special values.

A call of libm would handle one lane at a time. Each function here reduces its argument to a short
interval, where a polynomial serves. The polynomials are Chebyshev fits, made when they are traced.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import mpmath
from llvmlite import ir
from numba.core import cgutils

from rpcoupling.jit.lanes import Running, rarely
from rpcoupling.jit.tracing import shared
from rpcoupling.jit.vectors import DOUBLE, INT32, Bits, Real, emit, instruction, where

_mp = mpmath.mp.clone()
_mp.dps = 60

SIGN = 1 << 63
# Adding this rounds to a whole number, and leaves that number in the low bits.
_ROUNDER = 1.5 * 2.0**52
_LARGEST_REDUCED_ANGLE = 1e9
_QUARTER_TURN = math.pi / 4 + 1e-6
_LARGEST_LOG_RATIO = 0.1716  # (m - 1) / (m + 1) at m = sqrt(2)


def _pieces(value: Any, count: int) -> list[float]:
    """Floats whose exact sum is `value` to `count` times the usual precision."""
    pieces: list[float] = []
    for _ in range(count):
        pieces.append(float(value - _mp.fsum(pieces)))
    return pieces


_HALF_PI, _LN2, _TWO_THIRDS = (
    _pieces(_mp.pi / 2, 3),
    _pieces(_mp.ln2, 2),
    _pieces(_mp.mpf(2) / 3, 2),
)


def _polynomial(
    taylor: Callable[[int], Any], low: float, high: float, terms: int
) -> Callable[[Real], Real]:
    """The power series with coefficients `taylor(n)`, refitted on [low, high] with few terms."""

    @cache
    def coefficients() -> list[float]:
        series = [taylor(n) for n in reversed(range(24))]
        fit = _mp.chebyfit(lambda x: _mp.polyval(series, x), [low, high], terms)
        return [float(coefficient) for coefficient in fit]

    def evaluate(x: Real) -> Real:
        total = Real.of(coefficients()[0])
        for coefficient in coefficients()[1:]:
            total = x * total + coefficient
        return total

    return evaluate


_sin_tail = _polynomial(lambda n: (-1) ** (n + 1) / _mp.fac(2 * n + 3), 0, _QUARTER_TURN**2, 6)
_cos_tail = _polynomial(lambda n: (-1) ** (n + 1) / _mp.fac(2 * n + 2), 0, _QUARTER_TURN**2, 7)
_exp_tail = _polynomial(lambda n: 1 / _mp.fac(n + 2), -0.3467, 0.3467, 11)
_log_tail = _polynomial(lambda n: _mp.mpf(2) / (2 * n + 3), 0, _LARGEST_LOG_RATIO**2, 7)
_log_far_tail = _polynomial(lambda n: _mp.mpf(2) / (2 * n + 5), 0, _LARGEST_LOG_RATIO**2, 8)


def libm(name: str) -> Callable[..., Real]:
    """The C library's function of that name, called lane by lane."""

    def lane_by_lane(*operands: Real) -> Real:
        builder, result = emit(), operands[0].value
        signature = ir.FunctionType(DOUBLE, [DOUBLE] * len(operands))
        function = cgutils.get_or_insert_function(builder.module, signature, name)
        for lane in map(INT32, range(result.type.count)):
            values = [builder.extract_element(operand.value, lane) for operand in operands]
            result = builder.insert_element(result, builder.call(function, values), lane)
        return Real(result)

    lane_by_lane.__name__ = f"libm_{name}"
    return shared(lane_by_lane, inline=False)


def sin_and_cos_near_zero(angle: Real) -> tuple[Real, Real]:
    """For |angle| up to π/4."""
    square = (angle * angle).rounded
    return (angle * square) * _sin_tail(square) + angle, square * _cos_tail(square) + 1.0


@shared
def sin(x: Real) -> Real:
    odd = (_shifted_sine(abs(x), 0).bits ^ (x.bits & SIGN)).real
    return _with_huge_angles(odd, x, "sin")


@shared
def cos(x: Real) -> Real:
    return _with_huge_angles(_shifted_sine(abs(x), 1), x, "cos")


@shared
def exp(x: Real) -> Real:
    return _exp_of_sum(x, None)


@shared
def tanh(x: Real) -> Real:
    doubled = where(abs(x) > 20.0, 40.0, abs(x) + abs(x))
    power, rest = _exp_parts(doubled, None)
    scale = _power_of_two(power)
    exp_minus_one = scale * rest + (scale - 1.0)
    return instruction("copysign", exp_minus_one / (exp_minus_one + 2.0), x)


@shared
def log(x: Real) -> Real:
    result = _log_of_parts(*_exponent_and_mantissa(x))
    special = where(x.equals(0.0), -math.inf, where(x > 0.0, x, math.nan))
    return where((x > 0.0) & (x < math.inf), result, special)


def log_of_normal_float(x: Real) -> Real:
    """For x known to be positive, finite and not subnormal."""
    return _log_of_parts(*_split_normal_float(x))


@shared
def power(x: Real, y: Real) -> Real:
    """exp(y log x), with the logarithm in double length, since y magnifies its error."""
    size = abs(x)
    high, low = _long_log(size)
    is_ordinary = (size > 0.0) & (size < math.inf)
    high = where(is_ordinary, high, where(size.equals(0.0), -math.inf, size))
    exponent = (y * high).rounded
    correction = y * low + _fma(y, high, -exponent)
    result = _exp_of_sum(exponent, where(abs(exponent) < 1000.0, correction, 0.0))
    result = where(y.equals(0.0) | x.equals(1.0) | (size.equals(1.0) & ~y.is_nan), 1.0, result)
    is_whole, half = instruction("floor", y).equals(y), (0.5 * y).rounded
    is_odd = is_whole & ~instruction("floor", half).equals(half)
    result = where(is_odd, instruction("copysign", result, x), result)
    return where((x < 0.0) & is_ordinary & ~is_whole, math.nan, result)


def _fma(a: Real, b: Real | float, c: Real | float) -> Real:
    """a·b + c with one rounding on every CPU, for steps that must be exact."""
    return instruction("fma", a, b, c)


def _shifted_sine(x: Real, quarter_turns: int) -> Real:
    rounded = x * (2 / math.pi) + _ROUNDER
    turns, angle = rounded - _ROUNDER, x
    for piece in _HALF_PI:
        angle = _fma(turns, -piece, angle)
    sine, cosine = sin_and_cos_near_zero(angle)
    quadrant = rounded.bits + quarter_turns
    value = where((quadrant & 1).differs(0), cosine, sine)
    return (value.bits ^ ((quadrant << 62) & SIGN)).real


def _with_huge_angles(value: Real, x: Real, name: str) -> Real:
    result, is_huge = Running(value), abs(x) > _LARGEST_REDUCED_ANGLE
    with rarely(is_huge):
        result.set(where(is_huge, libm(name)(x), value))
    return result.get()


def _exp_parts(x: Real, correction: Real | None) -> tuple[Bits, Real]:
    """n, in the low bits, and r such that exp(x + correction) = 2^n (1 + r)."""
    rounded = x * (1 / math.log(2)) + _ROUNDER
    count = rounded - _ROUNDER
    rest = _fma(count, -_LN2[1], _fma(count, -_LN2[0], x))
    if correction is not None:
        rest = rest + correction
    return rounded.bits, (rest * rest) * _exp_tail(rest) + rest


def _power_of_two(low_bits: Bits) -> Real:
    return ((low_bits + 1023) << 52).real


def _exp_of_sum(x: Real, correction: Real | None) -> Real:
    power, rest = _exp_parts(where(x > 710.0, 710.0, where(x < -746.0, -746.0, x)), correction)
    half = power >> 1  # two factors, so that each is in range when the result is barely so
    return ((rest + 1.0) * _power_of_two(half) * _power_of_two(power - half)).rounded


def _split_normal_float(x: Real) -> tuple[Real, Real]:
    """e and m such that x = 2^e m, with m from sqrt(1/2) to sqrt(2)."""
    one, least = Real.of(1.0).bits, Real.of(math.sqrt(0.5)).bits
    biased = (x.bits + (one - least)) >> 52
    exponent = (biased | Real.of(2.0**52).bits).real - (2.0**52 + 1023)
    return exponent, (x.bits - (biased << 52) + one).real


def _exponent_and_mantissa(x: Real) -> tuple[Real, Real]:
    is_subnormal = x < 2.0**-1022
    exponent, mantissa = _split_normal_float(where(is_subnormal, x * 2.0**54, x))
    return where(is_subnormal, exponent - 54.0, exponent), mantissa


def _log_of_parts(exponent: Real, mantissa: Real) -> Real:
    """log m = 2 atanh(s) for s = (m - 1) / (m + 1), arranged to lead with the exact m - 1."""
    excess = mantissa - 1.0
    ratio = excess / (mantissa + 1.0)
    square = (ratio * ratio).rounded
    return exponent * _LN2[0] + (excess - ratio * (excess - square * _log_tail(square)))


def _long_product(a: tuple[Real, Real], b: tuple[Real | float, Real | float]) -> tuple[Real, Real]:
    high = (a[0] * b[0]).rounded
    return high, a[1] * b[0] + (a[0] * b[1] + _fma(a[0], b[0], -high))


def _long_sum(large: tuple[Real, Real], small: tuple[Real, Real]) -> tuple[Real, Real]:
    high = large[0] + small[0]
    return high, (small[0] - (high - large[0])) + (large[1] + small[1])


def _long_log(x: Real) -> tuple[Real, Real]:
    """log x as the sum of two floats, from 2s + 2s³/3 + s⁵·(a polynomial)."""
    exponent, mantissa = _exponent_and_mantissa(x)
    excess, zero = mantissa - 1.0, Real.of(0.0)
    inverse = 1.0 / (mantissa + 1.0)
    s = (excess * inverse).rounded
    ratio = s, (_fma(-s, excess, excess - (s + s)) * inverse).rounded
    square = _long_product(ratio, ratio)
    cube = _long_product(square, ratio)
    far = (cube[0] * square[0] * _log_far_tail(square[0])).rounded
    tail = _long_sum(_long_product(cube, (_TWO_THIRDS[0], _TWO_THIRDS[1])), (far, zero))
    of_mantissa = _long_sum((s + s, ratio[1] + ratio[1]), tail)
    return _long_sum(_long_product((exponent, zero), (_LN2[0], _LN2[1])), of_mantissa)
