"""Lower a value as m·2^e with m and e apart, so that only a final result can overflow.

The derivative of a steep sigmoid is exp(u)/(1 + exp(u))², which in float64 is ∞/∞ once u passes
710. Scaling by powers of two is exact, so this arithmetic rounds as the plain one does.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import NamedTuple

import mpmath
import sympy as sp
from sympy.codegen.cfunctions import expm1, log1p

from symbolic.codegen.graph import Graph, Node
from symbolic.codegen.products import EXPONENTIALS, Wide, factors_of, is_steep
from symbolic.reading.functions import RECIPROCALS, exprel
from symbolic.reading.regular import Removable, Within
from symbolic.reading.trees import ratio

_MOST_MULTIPLIED_POWER = 64
_SAFE_OCTAVES = 900.0


class Scaled(NamedTuple):
    """mantissa·2^octaves"""

    mantissa: Node
    octaves: Node


class WideLowering:
    """Lowers steep expressions, leaving their tame parts to `plain`."""

    def __init__(self, graph: Graph, plain: Callable[[sp.Basic], Node]) -> None:
        self._apply, self._literal, self._plain = graph.apply, graph.literal, plain
        self._zero, self._one = graph.literal(0.0), graph.literal(1.0)
        self._known: dict[sp.Basic, Scaled] = {}
        self._exponents: dict[frozenset[sp.Expr], list[sp.Expr]] = {}

    def narrowed(self, node: sp.Expr) -> Node:
        """The value as one float."""
        return self._apply("scaled", *self(node))

    def __call__(self, node: sp.Expr) -> Scaled:
        if node not in self._known:
            self._known[node] = self._lower(node)
        return self._known[node]

    def _lower(self, node: sp.Expr) -> Scaled:
        if isinstance(node, Wide):
            return self._product(node.args)
        if node.is_number and (value := node.evalf(30)).is_Float:
            mantissa, octaves = mpmath.frexp(value.num)
            return Scaled(self._literal(2 * float(mantissa)), self._literal(octaves - 1.0))
        if is_steep(node):
            if node.is_Add:
                return self._sum([self(term) for term in node.args])
            if node.is_Mul:
                return self._product(factors_of(node))
            if node.is_Pow:
                return self._power(self(node.base), node.exp)
            if isinstance(node, Removable):
                return self(node.spelled_out())
            if isinstance(node, exprel):
                return self._product([expm1(*node.args, evaluate=False), 1 / node.args[0]])
            if isinstance(node, EXPONENTIALS):
                return self._exponential(type(node), node.args[0])
            if isinstance(node, Within):
                choose = partial(self._apply, "within", *map(self._plain, node.args[:2]))
                return Scaled(*map(choose, *map(self, node.args[2:])))
            if isinstance(node, sp.Piecewise) and node.args[-1].cond == sp.true:
                return reduce(self._branch, node.args[-2::-1], self(node.args[-1].expr))
        return self._normalised(Scaled(self._plain(node), self._zero))

    def _normalised(self, value: Scaled) -> Scaled:
        octaves = self._apply("octaves", value.mantissa)
        mantissa = self._apply("scaled", value.mantissa, self._apply("-", octaves))
        return Scaled(mantissa, self._plus(value.octaves, octaves))

    def _plus(self, a: Node, b: Node) -> Node:
        return b if a is self._zero else a if b is self._zero else self._apply("+", a, b)

    def _times(self, a: Scaled, b: Scaled) -> Scaled:
        mantissas = [m for m in (a.mantissa, b.mantissa) if m is not self._one] or [self._one]
        return Scaled(
            reduce(partial(self._apply, "*"), mantissas), self._plus(a.octaves, b.octaves)
        )

    def _product(self, factors: Sequence[sp.Expr]) -> Scaled:
        # Exponentials come last, so that each can be a power of one in a denominator.
        ordered = sorted(factors, key=lambda factor: isinstance(factor, sp.exp))
        result, *others = map(self, ordered)
        for count, other in enumerate(others, start=1):
            result = self._times(result if count % 16 else self._normalised(result), other)
        return result

    def _sum(self, terms: Sequence[Scaled]) -> Scaled:
        top = reduce(partial(self._apply, "maximum"), (term.octaves for term in terms))
        shares = (self._apply("scaled", m, self._apply("-", octaves, top)) for m, octaves in terms)
        return Scaled(reduce(partial(self._apply, "+"), shares), top)

    def _branch(self, otherwise: Scaled, pair: sp.Basic) -> Scaled:
        choose = partial(self._apply, "where", self._plain(pair.cond))
        return Scaled(*map(choose, self(pair.expr), otherwise))

    def _power(self, base: Scaled, exponent: sp.Expr) -> Scaled:
        whole = float(exponent) if exponent.is_Number else math.nan
        if whole.is_integer() and 0 < abs(whole) <= _MOST_MULTIPLIED_POWER:
            return self._whole_power(base, int(whole))
        operands = *self._normalised(base), self._plain(exponent)
        return Scaled(self._apply("power_rest", *operands), self._apply("power_octaves", *operands))

    def _whole_power(self, base: Scaled, exponent: int) -> Scaled:
        if exponent < 0:
            mantissa, octaves = self._whole_power(base, -exponent)
            return Scaled(self._apply("/", self._one, mantissa), self._apply("-", octaves))
        if exponent == 1:
            return base
        half = self._whole_power(base, exponent // 2)
        square = self._times(half, half)
        result = self._times(square, base) if exponent % 2 else square
        return self._normalised(result) if exponent >= 16 else result

    def _exponential(self, function: type, argument: sp.Expr) -> Scaled:
        if function in RECIPROCALS:
            return self._whole_power(self._exponential(RECIPROCALS[function], argument), -1)
        if function is sp.exp:
            return self._exp_of_multiple(argument)
        x, apply, literal = self._plain(argument), self._apply, self._literal
        size, sign = apply("abs", x), apply("sign", x)
        if function is expm1:
            growth = self._exp(apply("maximum", x, self._zero))
            rest = apply("*", apply("-", sign), apply("expm1", apply("-", size)))
        else:
            growth = self._exp(size)
            rest = apply("*", literal(0.5), apply("expm1", apply("*", literal(-2.0), size)))
            is_even = function is sp.cosh
            rest = apply("+", self._one, rest) if is_even else apply("*", apply("-", sign), rest)
        return self._times(growth, self._normalised(Scaled(rest, self._zero)))

    def _exp_of_multiple(self, argument: sp.Expr) -> Scaled:
        """exp(3u) as exp(u)³ if that is known: rounding 3u would spoil their ratio for large u."""
        alike = self._exponents.setdefault(frozenset(argument.as_coefficients_dict()), [])
        for known in sorted(alike, key=lambda known: -abs(ratio(argument, known) or 0)):
            times = float(ratio(argument, known) or 0)
            if 0.5 < abs(times) <= 16 and math.isclose(times, round(times), rel_tol=1e-15):
                return self._whole_power(self._exp(self._plain(known)), round(times))
        alike += [argument] * (len(alike) < 16)
        return self._exp(self._plain(argument))

    def _exp(self, x: Node) -> Scaled:
        return Scaled(self._apply("exp_rest", x), self._apply("exp_octaves", x))


class WideLogarithms(WideLowering):
    """A logarithm needs the true count of octaves, however large, and does not need it exactly."""

    def _exp(self, x: Node) -> Scaled:
        return Scaled(self._apply("exp_rest", x), self._apply("all_exp_octaves", x))

    def of(self, logarithm: sp.Expr) -> Node:
        """The logarithm of the part that is in range, plus log 2 for each octave beyond."""
        argument = logarithm.args[0] + int(isinstance(logarithm, log1p))
        number, rest = argument.as_coeff_Add()
        adds_one = number.is_Number and float(number) == 1
        mantissa, octaves = self(rest if adds_one else argument)
        kept = self._apply("minimum", octaves, self._literal(_SAFE_OCTAVES))
        if not adds_one:
            kept = self._apply("maximum", kept, self._literal(-_SAFE_OCTAVES))
        near = self._apply("log1p" if adds_one else "log", self._apply("scaled", mantissa, kept))
        beyond = self._apply("*", self._literal(math.log(2)), self._apply("-", octaves, kept))
        return self._apply("+", near, beyond)
