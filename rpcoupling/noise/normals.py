"""Standard normals from random words, by Box and Muller's transform in float32.

Twice as many fit in a vector as in float64. Their rounding, of 1e-7, is far below any sampling
error, and they are the same on every CPU.
"""

import math

from rpcoupling.jit.lanes import Rows
from rpcoupling.jit.scalars import Index
from rpcoupling.jit.tracing import lanewise
from rpcoupling.jit.vectors import Bits, Single, Word, polynomial
from rpcoupling.noise.bits import random_words

_SIGN = 1 << 31
_ONE, _ROOT_HALF, _TWO_TO_THE_15 = 0x3F800000, 0x3F3504F3, 0x47000000  # as bits of a float32

# Chebyshev fits, as in jit/elementary.py.
_SIN_TAIL = (-0.00019587890710681677, 0.008332747966051102, -0.166666641831398)
_COS_TAIL = (2.4463788577122614e-05, -0.0013887588866055012, 0.04166664928197861, -0.5)
_LOG_TAIL = (0.2958027720451355, 0.39988774061203003, 0.6666668653488159)
_QUANTILE_OVER_INNER = (
    *(-0.0215249414, 0.00873144144, 0.0920248134, -0.0637394169, -0.132630356, 0.158235189),
    *(0.00821472682, -0.122413626, 0.148107609, -0.123289832, 0.0442825356, 0.0685047926),
    *(-0.211190195, 2.62494553, 3.87700403),
)


def box_muller(radial: Word, angular: Word) -> tuple[Single, Single]:
    """Two independent normals."""
    return turned(signed_radius(radial, angular), angular)


def signed_radius(radial: Word, angular: Word) -> Single:
    """Over √2. It takes 39 of the 64 bits, so the normals' tails end at 7.45."""
    finest = ((angular & 0xFF) | _TWO_TO_THE_15).single - (2.0**15 - 2.0**-9)
    radius = negative_log((radial >> 1).signed_value + finest, 31).sqrt()
    return (radius.word | (radial << 31)).single


def turned(radius: Single, angular: Word) -> tuple[Single, Single]:
    angle = ((angular & 0xFFFFFE00) | 0x100).signed_value * (math.pi / 2 * 2.0**-32)
    square = angle * angle
    sine = angle * (square * polynomial(_SIN_TAIL, square) + 1.0)
    cosine = square * polynomial(_COS_TAIL, square) + 1.0
    # These are √2 times the sine and cosine of an angle in the first quadrant. Two signs pick one.
    first, second = radius * (cosine + sine), radius * (cosine - sine)
    return first, (second.word ^ ((angular << 23) & _SIGN)).single


def normal_quantile(uniform: Word) -> Single:
    """At (uniform + ½) / 2³², so the tails end at 6.3. Its relative error is under 1e-6."""
    is_upper = (uniform & _SIGN).differs(0)
    tail = ((uniform ^ Word.ones_where(is_upper)).signed_value + 0.5) * 2.0**-31
    inner = Single.of(1.0) - tail
    root = (negative_log(tail * (inner + 1.0), 0) + 4.0).sqrt()
    size = inner * polynomial(_QUANTILE_OVER_INNER, (root - 3.52982213) * 0.653670764)
    return (size.word ^ (uniform & _SIGN) ^ _SIGN).single


def exponential(uniform: Word) -> Single:
    return negative_log((uniform >> 1).signed_value + 0.5, 31)


def negative_log(x: Single, halvings: int) -> Single:
    """-log(x / 2^halvings), for x above 0."""
    biased = (x.word + (_ONE - _ROOT_HALF)) >> 23
    mantissa = (x.word - (biased << 23) + _ONE).single
    ratio = (Single.of(1.0) - mantissa) / (mantissa + 1.0)
    square = ratio * ratio
    of_mantissa = ratio * (square * polynomial(_LOG_TAIL, square) + 2.0)
    return (Word.of(127 + halvings) - biased).signed_value * math.log(2) + of_mantissa


@lanewise(width=16)
def draw_normals(out: Rows, key: Index, first_path: Index, step: Index, block: Index) -> None:
    """For numba kernels: fill two rows. Lane i is path `first_path + i`."""
    path = Bits.counting() + (first_path + out.first_lane).bits
    pair = box_muller(*random_words(key.bits, path, step.bits, block.bits)[:2])
    out[0], out[1] = (normal.widened for normal in pair)
