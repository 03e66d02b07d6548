"""sin, cos, exp, log, tanh and pow to about 1e-7, at half the cost of the exact ones or less.

They serve the inner stages of a flow, whose ends use the exact ones. So the flow's estimate of its
error sees where these are worse than that, as they are for huge or subnormal arguments.
"""

import math

from rpcoupling.jit.elementary import ROUNDER, SIGN, power_of_two, split_normal_float
from rpcoupling.jit.tracing import shared
from rpcoupling.jit.vectors import Bits, Real, instruction, polynomial, where

# As in `elementary`, but the first two are fitted up to π/2.
_SIN_TAIL = (2.63475639181e-06, -0.000198227394886, 0.0083332421351, -0.166666659638)
_COS_TAIL = (2.34760866004e-05, -0.00138686107689, 0.0416656691603, -0.499999923131)
_EXP_TAIL = (0.00139261818105, 0.00836317762999, 0.0416665546279, 0.166665769982, 0.5)
_LOG_TAIL = (0.295802771538, 0.399887733433, 0.666666850572)


@shared
def sin(x: Real) -> Real:
    angle, square, sign = _less_half_turns(x)
    return ((angle * (square * polynomial(_SIN_TAIL, square) + 1.0)).bits ^ sign).real


@shared
def cos(x: Real) -> Real:
    _, square, sign = _less_half_turns(x)
    return ((square * polynomial(_COS_TAIL, square) + 1.0).bits ^ sign).real


@shared
def exp(x: Real) -> Real:
    count, rest = _less_doublings(where(x > 700.0, 700.0, x))
    near_one = polynomial((*_EXP_TAIL, 1.0, 1.0), rest)
    return where(x < -700.0, 0.0, (near_one.bits + (count << 52)).real)


@shared
def tanh(x: Real) -> Real:
    size = where(abs(x) > 20.0, 20.0, abs(x))
    count, rest = _less_doublings(size + size)
    scale = power_of_two(count)
    exp_minus_one = (scale * rest) * polynomial((*_EXP_TAIL, 1.0), rest) + (scale - 1.0)
    return ((exp_minus_one / (exp_minus_one + 2.0)).bits | (x.bits & SIGN)).real


@shared
def log(x: Real) -> Real:
    exponent, mantissa = split_normal_float(x)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    of_mantissa = ratio * polynomial((*_LOG_TAIL, 2.0), (ratio * ratio).rounded)
    special = where(x.equals(0.0), -math.inf, math.nan)
    return where(x > 0.0, exponent * math.log(2) + of_mantissa.rounded, special)


def power(x: Real | float, y: Real | float) -> Real:
    if isinstance(y, Real) or not float(y).is_integer():
        return exp((log(x) * y).rounded)
    size = exp((log(abs(x)) * y).rounded)
    return instruction("copysign", size, x) if y % 2 else size


def _less_half_turns(x: Real) -> tuple[Real, Real, Bits]:
    """The angle that is left, its square, and the sign bit that the half turns give."""
    rounded = x * (1 / math.pi) + ROUNDER
    angle = (rounded - ROUNDER) * -math.pi + x
    return angle, (angle * angle).rounded, rounded.bits << 63


def _less_doublings(x: Real) -> tuple[Bits, Real]:
    """n, in the low bits, and x - n log 2."""
    rounded = x * (1 / math.log(2)) + ROUNDER
    return rounded.bits, (rounded - ROUNDER) * -math.log(2) + x


#: By their names in generated source.
ROUGH_FUNCTIONS = {f.__name__: f for f in (sin, cos, exp, tanh, log, power)}
