"""sin, cos, exp, log, tanh and pow as vector code, within 4 ulps, with libm's special values.

A call of libm would handle one lane at a time. Each function here reduces its argument to a short
interval, where a polynomial serves. The polynomials are Chebyshev fits.
"""

import math
from collections.abc import Callable, Sequence

from llvmlite import ir
from numba.core import cgutils

from rpcoupling.jit.lanes import Running, rarely
from rpcoupling.jit.processor import fuses_products
from rpcoupling.jit.tracing import shared
from rpcoupling.jit.vectors import (
    DOUBLE,
    INT32,
    Bits,
    Mask,
    Real,
    emit,
    instruction,
    polynomial,
    where,
)

SIGN = 1 << 63
# Adding this rounds to a whole number, and leaves that number in the low bits.
ROUNDER = 1.5 * 2.0**52

# Each constant as a sum of floats. Without FMA the leading ones must be short, so that their
# products with a whole number are exact.
_HALF_PI = (1.5707963267948966, 6.123233995736766e-17, -1.4973849048591698e-33)
_SHORT_HALF_PI = (
    *(1.5707963267341256, 6.077100506303966e-11),
    *(2.0222662487111665e-21, 8.4784276603689e-32),
)
_LN2 = (0.6931471805599453, 2.3190468138462996e-17)
_SHORT_LN2 = (0.6931471806019545, -4.2009150726810846e-11)
_TWO_THIRDS = (0.6666666666666666, 3.700743415417188e-17)

# (sin x - x) / x³ and (cos x - 1) / x², in x², up to π/4.
_SIN_TAIL = (
    *(1.5918128937554457e-10, -2.5051131840044124e-08, 2.7557316102528646e-06),
    *(-0.00019841269836758528, 0.008333333333330948, -0.16666666666666666),
)
_COS_TAIL = (
    *(-1.1367998393498882e-11, 2.087588673362748e-09, -2.755731556631401e-07),
    *(2.4801587293693378e-05, -0.0013888888888880775, 0.04166666666666664, -0.5),
)
# (exp x - 1 - x) / x², within log(2) / 2 of 0.
_EXP_TAIL = (
    *(2.0914707069612355e-09, 2.510524515390137e-08, 2.7557273594799413e-07),
    *(2.755725533255441e-06, 2.480158732558584e-05, 0.00019841269874873975),
    *(0.0013888888888883737, 0.00833333333332612, 0.04166666666666667, 0.1666666666666667, 0.5),
)
# (2 atanh s - 2s) / s³ and (2 atanh s - 2s - 2s³/3) / s⁵, in s², up to s = (√2 - 1) / (√2 + 1).
_LOG_TAIL = (
    *(0.14616878919029822, 0.15331686868638428, 0.1818289017031397, 0.22222211120449298),
    *(0.2857142862606338, 0.3999999999989931, 0.666666666666667),
)
_LOG_FAR_TAIL = (
    *(0.11723454509771844, 0.11706209953550312, 0.13334805679298412, 0.1538459494439715),
    *(0.18181818335562422, 0.22222222221655138, 0.2857142857142937, 0.4),
)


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


@shared
def sin(x: Real) -> Real:
    sine, cosine, quadrant = _reduced_sin_and_cos(x)
    value = where(_is_odd(quadrant), cosine, sine)
    return _with_huge_angles((value.bits ^ (((quadrant << 62) ^ x.bits) & SIGN)).real, x, "sin")


@shared
def cos(x: Real) -> Real:
    sine, cosine, quadrant = _reduced_sin_and_cos(x)
    value = where(_is_odd(quadrant), sine, cosine)
    return _with_huge_angles((value.bits ^ (((quadrant + 1) << 62) & SIGN)).real, x, "cos")


@shared
def exp(x: Real) -> Real:
    return _exp_of_sum(x, None)


@shared
def tanh(x: Real) -> Real:
    doubled = where(abs(x) > 20.0, 40.0, abs(x) + abs(x))
    power, rest = _exp_parts(doubled, None)
    scale = power_of_two(power)
    exp_minus_one = scale * rest + (scale - 1.0)
    return instruction("copysign", exp_minus_one / (exp_minus_one + 2.0), x)


@shared
def log(x: Real) -> Real:
    result = _log_of_parts(*_exponent_and_mantissa(x))
    special = where(x.equals(0.0), -math.inf, where(x > 0.0, x, math.nan))
    return where((x > 0.0) & (x < math.inf), result, special)


@shared
def power(x: Real, y: Real) -> Real:
    """exp(y log x), with the logarithm in double length, since y magnifies its error."""
    size = abs(x)
    high, low = _long_log(size)
    is_ordinary = (size > 0.0) & (size < math.inf)
    high = where(is_ordinary, high, where(size.equals(0.0), -math.inf, size))
    exponent = (y * high).rounded
    correction = y * low + _product_error(y, high, exponent)
    result = _exp_of_sum(exponent, where(abs(exponent) < 1000.0, correction, 0.0))
    result = where(y.equals(0.0) | x.equals(1.0) | (size.equals(1.0) & ~y.is_nan), 1.0, result)
    is_whole, half = instruction("floor", y).equals(y), (0.5 * y).rounded
    is_odd = is_whole & ~instruction("floor", half).equals(half)
    result = where(is_odd, instruction("copysign", result, x), result)
    return where((x < 0.0) & is_ordinary & ~is_whole, math.nan, result)


def _product_error(a: Real, b: Real | float, product: Real) -> Real:
    """a·b less its rounded `product`, exactly. The C library's fma would be far slower."""
    if fuses_products():
        return instruction("fma", a, b, -product)
    (a_high, a_low), (b_high, b_low) = _halves(a), _halves(Real.of(b))
    return a_low * b_low + (a_low * b_high + (a_high * b_low + (a_high * b_high - product)))


def _halves(x: Real) -> tuple[Real, Real]:
    high = ((x.bits + (1 << 26)) & -(1 << 27)).real
    return high, x - high


def _less_multiple(x: Real, count: Real, pieces: Sequence[float]) -> Real:
    for piece in pieces:
        x = count * -piece + x
    return x


def _reduced_sin_and_cos(x: Real) -> tuple[Real, Real, Bits]:
    """Of what whole quarter turns leave of |x|; and those turns, in the low bits."""
    rounded = abs(x) * (2 / math.pi) + ROUNDER
    pieces = _HALF_PI if fuses_products() else _SHORT_HALF_PI
    angle = _less_multiple(abs(x), rounded - ROUNDER, pieces)
    square = (angle * angle).rounded
    sine = (angle * square) * polynomial(_SIN_TAIL, square) + angle
    return sine, square * polynomial(_COS_TAIL, square) + 1.0, rounded.bits


def _is_odd(count: Bits) -> Mask:
    return ((count << 63) & SIGN).differs(0)


def _with_huge_angles(value: Real, x: Real, name: str) -> Real:
    result, is_huge = Running(value), abs(x) > (1e9 if fuses_products() else 1e6)
    with rarely(is_huge):
        result.set(where(is_huge, libm(name)(x), value))
    return result.get()


def _exp_parts(x: Real, correction: Real | None) -> tuple[Bits, Real]:
    """n, in the low bits, and r such that exp(x + correction) = 2^n (1 + r)."""
    rounded = x * (1 / math.log(2)) + ROUNDER
    rest = _less_multiple(x, rounded - ROUNDER, _SHORT_LN2)
    if correction is not None:
        rest = rest + correction
    return rounded.bits, (rest * rest) * polynomial(_EXP_TAIL, rest) + rest


def power_of_two(low_bits: Bits) -> Real:
    return ((low_bits + 1023) << 52).real


def _exp_of_sum(x: Real, correction: Real | None) -> Real:
    power, rest = _exp_parts(where(x > 710.0, 710.0, where(x < -746.0, -746.0, x)), correction)
    half = power >> 1  # two factors, so that each is in range when the result is barely so
    return ((rest + 1.0) * power_of_two(half) * power_of_two(power - half)).rounded


def split_normal_float(x: Real) -> tuple[Real, Real]:
    """e and m such that x = 2^e m, with m from sqrt(1/2) to sqrt(2)."""
    one, least = Real.of(1.0).bits, Real.of(math.sqrt(0.5)).bits
    biased = (x.bits + (one - least)) >> 52
    exponent = (biased | Real.of(2.0**52).bits).real - (2.0**52 + 1023)
    return exponent, (x.bits - (biased << 52) + one).real


def _exponent_and_mantissa(x: Real) -> tuple[Real, Real]:
    is_subnormal = x < 2.0**-1022
    exponent, mantissa = split_normal_float(where(is_subnormal, x * 2.0**54, x))
    return where(is_subnormal, exponent - 54.0, exponent), mantissa


def _log_of_parts(exponent: Real, mantissa: Real) -> Real:
    """log m = 2 atanh(s) for s = (m - 1) / (m + 1), arranged to lead with the exact m - 1."""
    excess = mantissa - 1.0
    ratio = excess / (mantissa + 1.0)
    square = (ratio * ratio).rounded
    return exponent * _LN2[0] + (excess - ratio * (excess - square * polynomial(_LOG_TAIL, square)))


def _long_product(a: tuple[Real, Real], b: tuple[Real | float, Real | float]) -> tuple[Real, Real]:
    high = (a[0] * b[0]).rounded
    return high, a[1] * b[0] + (a[0] * b[1] + _product_error(a[0], b[0], high))


def _long_sum(large: tuple[Real, Real], small: tuple[Real, Real]) -> tuple[Real, Real]:
    high = large[0] + small[0]
    return high, (small[0] - (high - large[0])) + (large[1] + small[1])


def _long_log(x: Real) -> tuple[Real, Real]:
    """log x as the sum of two floats, from 2s + 2s³/3 + s⁵·(a polynomial)."""
    exponent, mantissa = _exponent_and_mantissa(x)
    excess, zero = mantissa - 1.0, Real.of(0.0)
    inverse = 1.0 / (mantissa + 1.0)
    s = (excess * inverse).rounded
    product = (s * excess).rounded
    ratio = s, ((excess - (s + s) - product - _product_error(s, excess, product)) * inverse).rounded
    square = _long_product(ratio, ratio)
    cube = _long_product(square, ratio)
    far = (cube[0] * square[0] * polynomial(_LOG_FAR_TAIL, square[0])).rounded
    tail = _long_sum(_long_product(cube, (_TWO_THIRDS[0], _TWO_THIRDS[1])), (far, zero))
    of_mantissa = _long_sum((s + s, ratio[1] + ratio[1]), tail)
    return _long_sum(_long_product((exponent, zero), (_LN2[0], _LN2[1])), of_mantissa)
