"""Values of any size, as a mantissa and a count of octaves: m·2^e, where e is a whole float."""

import math

from rpcoupling.jit.elementary import exp, log
from rpcoupling.jit.vectors import Real, instruction, where

# Counts stay exact in sums and small multiples, and that of 0 is below every other.
_LARGEST_EXPONENT, _OCTAVES_OF_ZERO = 1e13, -(2.0**50)
# log 2 in two parts. The first has few bits, so that its multiples are exact.
_LN2 = 0.6931471803691238, 1.9082149292705877e-10


def octaves(x: Real | float) -> Real:
    """The e for which |x| / 2^e is from 1 to 2."""
    x = Real.of(x)
    biased = ((abs(x).bits >> 52) | Real.of(2.0**52).bits).real
    return where(x.equals(0.0), _OCTAVES_OF_ZERO, biased - (2.0**52 + 1023))


def scaled(mantissa: Real | float, count: Real | float) -> Real:
    """mantissa·2^count, by two factors so that each is in range."""
    count = _clipped(Real.of(count), 2044.0)
    half = instruction("floor", 0.5 * count)
    return (mantissa * _power_of_two(half) * _power_of_two(count - half)).rounded


def exp_octaves(x: Real) -> Real:
    return all_exp_octaves(_clipped(x, _LARGEST_EXPONENT))


def all_exp_octaves(x: Real) -> Real:
    return _nearest(_clipped(x, 1e308) * (1 / math.log(2)))


def exp_rest(x: Real) -> Real:
    """exp(x) / 2^exp_octaves(x)"""
    count = exp_octaves(x)
    return exp(_clipped(x, _LARGEST_EXPONENT) - count * _LN2[0] - count * _LN2[1])


def power_octaves(mantissa: Real | float, count: Real | float, y: Real | float) -> Real:
    return _nearest(Real.of(y) * count) + exp_octaves(y * _log_of_size(Real.of(mantissa)))


def power_rest(mantissa: Real | float, count: Real | float, y: Real | float) -> Real:
    """(mantissa·2^count)^y / 2^power_octaves(mantissa, count, y)"""
    mantissa, y = Real.of(mantissa), Real.of(y)
    exponent = (y * _log_of_size(mantissa)).rounded
    whole = exp_octaves(exponent)
    fraction = y * count - _nearest(y * count)
    size = exp(exponent - whole * _LN2[0] - whole * _LN2[1] + fraction * math.log(2))
    parity = y - 2.0 * instruction("floor", 0.5 * y)
    of_negative = where(parity.equals(0.0), size, where(parity.equals(1.0), -size, math.nan))
    of_zero = where(y > 0.0, 0.0, where(y < 0.0, math.inf, size))
    return where(mantissa < 0.0, of_negative, where(mantissa.equals(0.0), of_zero, size))


def _log_of_size(x: Real) -> Real:
    return log(where(x.equals(0.0), 1.0, abs(x)))


def _nearest(x: Real) -> Real:
    return instruction("floor", x.rounded + 0.5)


def _clipped(x: Real, bound: float) -> Real:
    return where(x > bound, bound, where(x < -bound, -bound, x))


def _power_of_two(count: Real) -> Real:
    return ((count.rounded + (2.0**52 + 1023)).bits << 52).real
