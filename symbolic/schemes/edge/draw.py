"""A number of mean 0 and variance 1, made from a normal one, that takes no state over its edge.

Far from an edge it is a quadratic in the normal, with the diffusion's own skew. Near one it is an
exponential with a mass on the edge. Both are those of Andersen's QE scheme, for a square root.
"""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import sympy as sp

from symbolic.reading.regular import Polynomial, Within
from symbolic.schemes.step import Local

# The variance over the squared gap at which the laws change. Each can serve from 1 to 2.
_SWITCH = sp.Rational(6, 5)
# From this ratio on, the skew is the one that keeps the quadratic off the edge.
_CAUTION = sp.Rational(1, 10)
_LARGEST_RATIO = sp.Float(1e50)

# −log P(Z > z) is this quotient, within 2e-9 up to z = 3 and 5e-7 up to 9. Below the least z, the
# draw is on the edge.
_LEAST_Z = sp.Float(-1.4)
_ABOVE = (
    *(0.6931471803243159, 1.3394558411162776, 1.1541270365785148, 0.5757351686255268),
    *(0.17987368201631077, 0.0352501798694577, 0.0040174464457709185, 0.00020555586169364608),
)
_BELOW = (
    *(1.0, 0.7813222001989291, 0.3064460640391869, 0.06663577940941692),
    *(0.008012040287185477, 0.0004113342527775879),
)


class Names(dict[Local, sp.Expr]):
    """The definitions of a move."""

    def __call__(self, value: sp.Expr) -> sp.Expr:
        if value.is_Atom:
            return value
        name = Local(f"edge_{len(self)}", real=True)
        self[name] = value
        return name


class Pull(NamedTuple):
    """What a noise does to one edge's gap, whose noise is like gap^exponent."""

    #: The change of the gap for a normal of 1, over the gap.
    ratio: sp.Expr
    exponent: sp.Expr


def over(above: sp.Expr, below: sp.Expr) -> sp.Expr:
    """A quotient that is 0 where it would be 0/0, as it is on an edge or in a step of no length."""
    return Within(below, sp.Float(1e-300), 0, above / below)


class Draw:
    """`unit` stands in for `normal`. Times `spread`, it has the variance of the whole step."""

    def __init__(
        self, name: Names, normal: sp.Expr, pulls: Sequence[Pull], leverage: sp.Expr
    ) -> None:
        self._name, self.normal = name, normal
        pulls = [Pull(name(_capped(ratio)), exponent) for ratio, exponent in pulls]
        self.spread = name(_spread(name, pulls))
        up, down = (name(sp.Max(0, *(sign * p.ratio for p in pulls))) for sign in (1, -1))
        nearest = (
            pulls[0].ratio if len(pulls) == 1 else sp.Piecewise((up, up >= down), (-down, True))
        )
        self._ratio = ratio = name(self.spread * nearest)
        self._square = square = name(ratio**2)
        self._inverse = name(1 / ratio)

        # The change of the variance along the noise, which sets the skew.
        lean = self.spread * sp.Add(*(2 * exponent * r for r, exponent in pulls))
        if lean != ratio:
            evenness = 0 if len(pulls) == 1 else over(sp.Min(up, down), sp.Max(up, down))
            caution = sp.Min(1, (square / _CAUTION) ** 2) * sp.Min(1, 2 - 2 * evenness)
            lean = ratio + name(1 - caution) * name(lean - ratio)
        #: The share by which a draw of 1 raises the variance.
        self.lean = name(leverage * (lean := name(lean)))
        self._bend = name(lean / (2 + 2 * sp.sqrt(1 - sp.Min(square, _SWITCH) / 2)))
        self._straight = name(1 - 2 * self._bend**2)
        quadratic = sp.sqrt(self._straight) * normal + self._bend * name(normal**2 - 1)

        self._scale = name((1 + square) / 2)
        inward = name(sp.Max(sp.sign(ratio) * normal, _LEAST_Z))
        exponential = Polynomial(inward, *_ABOVE) / Polynomial(inward, *_BELOW)
        growth = self._scale * sp.Max(name(exponential - sp.log(self._scale)), 0)
        self.unit = name(self._either(quadratic, name(growth - 1) * self._inverse))

    def martingale(self, weight: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """a and b such that b·exp(a) has mean 1, and is Doléans' exponential of weight·unit."""
        name = self._name
        # The quadratic variation grows with the draw. Only a very long step needs the bound.
        slope = name(weight - weight**2 * self.lean / 4)
        slope = name(Within(sp.Max(0, slope * self._ratio), 1, slope, self._inverse))
        room = name(1 - 2 * slope * self._bend)
        far = slope**2 * self._straight / (2 * room) - slope * self._bend
        tilt = name(slope * self._inverse)
        rest = name(1 - tilt * self._scale)
        exponent = slope * self.unit - self._either(far, -tilt)
        return exponent, name(self._either(sp.sqrt(room), rest / (rest + tilt)))

    def _either(self, far: sp.Expr, near: sp.Expr) -> sp.Expr:
        return Within(self._square, _SWITCH, far, near)


def _spread(name: Names, pulls: Sequence[Pull]) -> sp.Expr:
    """The step's deviation over what its start alone suggests, which is 1 for one square root."""
    spread = sp.S.One
    for ratio, exponent in pulls:
        # Right to second order far from the edge, and close to the Bessel process's law near it.
        power = name(sp.Min(exponent, sp.Rational(99, 100)))
        base = 1 + ratio**2 * name((1 - power) * (2 * sp.Max(power, 0) + ratio**2 / 7))
        growth = name((2 * power - 1) / (8 - 8 * power))
        spread *= sp.Min(name(name(base) ** growth), _LARGEST_RATIO) if growth else 1
    if len(pulls) > 1:  # between two edges the variance is short by (1 − exp(−q))/q
        pairs = combinations(pulls, 2)
        q = name(sp.Max(0, sp.Add(*(-4 * a * b * r * s for (r, a), (s, b) in pairs))))
        spread *= sp.sqrt((6 + q) / (6 + q * (4 + q)))
    return spread


def _capped(ratio: sp.Expr) -> sp.Expr:
    return sp.Max(-_LARGEST_RATIO, sp.Min(ratio, _LARGEST_RATIO, evaluate=False), evaluate=False)
