"""Find removable singularities, such as that of (v + 40)/(1 − exp(−(v + 40)/10)).

A factor g(u) that vanishes with u is u^m times a regular function of u. If a factor of u stands
above the line and below it, it is cancelled. Poles that cancel in a sum are joined likewise.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache

import sympy as sp

from symbolic.forms.loops import Loop
from symbolic.reading.functions import QUOTIENTS
from symbolic.reading.regular import Removable, Z
from symbolic.reading.trees import ratio, rewritten, size_and_depth, subexpressions
from symbolic.reading.zeros import POLES, Zero, joined_poles, zero_of

_MOST_PARTS, _MOST_NODES_TO_FACTOR = 12, 40


def with_limits(expression: sp.Basic) -> sp.Basic:
    """`expression`, with a `Removable` in place of each part that has such a singularity."""
    return rewritten(expression, _paired)


def _paired(node: sp.Basic) -> sp.Expr | None:
    if isinstance(node, Removable | Loop) or node.is_number:
        return node
    if type(node) in QUOTIENTS and len(node.atoms(*QUOTIENTS)) <= _MOST_PARTS:
        regular = Zero(sp.S.One, QUOTIENTS[type(node)](Z) / Z, node.args[0], 0).regular(1)
        return Removable(node, with_limits(regular))
    if node.is_Mul and (regular := _Product(node).cancelled()) is not None:
        return Removable(node, with_limits(regular))
    if node.is_Add and (found := _cancelling_terms(node)):
        terms, regular = found
        rest = sp.Add(*(term for term in node.args if term not in terms))
        return Removable(sp.Add(*terms), with_limits(regular)) + with_limits(rest)
    return None


def _cancelling_terms(total: sp.Expr) -> tuple[list[sp.Expr], sp.Expr] | None:
    """Terms whose poles cancel, as in coth(x) − 1/x, and their sum in a regular form."""
    terms = [term for term in total.args if any(map(_may_have_pole, sp.Mul.make_args(term)))]
    if not 2 <= len(terms) <= _MOST_PARTS or not any(term.has(sp.Function) for term in terms):
        return None
    sharing = defaultdict(list)
    for term in terms:
        for symbols in dict.fromkeys(frozenset(p.free_symbols) for p in _Product(term).poles()):
            sharing[symbols].append(term)
    found = (joined_poles(group) for group in sharing.values() if len(group) > 1)
    return next(filter(None, found), None)


class _Product:
    """The factors of a product, with one form for all sums that are multiples of each other."""

    def __init__(self, product: sp.Expr) -> None:
        self._factors = sp.Mul.make_args(product)
        self._sums: list[sp.Expr] = []

    def cancelled(self) -> sp.Expr | None:
        """The product with its common zeros cancelled, or None if it has none."""
        factors = self._candidates()
        signs = {factor: dict(self._zeros(factor, 1)) for factor in factors}
        involved = [
            factor
            for factor in factors
            if any(
                sign * signs[other].get(base, 0) < 0
                for base, sign in signs[factor].items()
                for other in factors
                if other != factor
            )
        ]
        if not involved:
            return _divided(self._factors)
        powers: dict[sp.Expr, sp.Expr] = defaultdict(lambda: sp.S.Zero)
        for base, exponent in (pair for factor in involved for pair in self._expanded(factor)):
            powers[base] += exponent
        rest = (factor for factor in self._factors if factor not in involved)
        result = sp.Mul(*rest, *(base**exponent for base, exponent in powers.items()))
        return None if sp.Mul.make_args(result) == self._factors else result

    def poles(self) -> list[sp.Expr]:
        below = filter(_may_have_pole, self._factors)
        return [base for factor in below for base, sign in self._zeros(factor, 1) if sign < 0]

    def _candidates(self) -> list[sp.Expr]:
        """Factors that share a symbol across the line, shortest first: those have exact numbers."""
        below = [factor for factor in self._factors if _may_have_pole(factor)]
        if not below or len(self._factors) > _MOST_PARTS:
            return []
        above = [factor for factor in self._factors if factor not in below]
        shared = sp.Tuple(*below).free_symbols & sp.Tuple(*above).free_symbols
        factors = [f for f in self._factors if shared and f.free_symbols & shared]
        return sorted(factors, key=size_and_depth)

    def _zeros(self, factor: sp.Expr, sign: int) -> Iterator[tuple[sp.Expr, int]]:
        """Each base whose zero gives `factor` a zero or a pole, with 1 or −1 for which."""
        base, exponent = _base_and_exponent(factor)
        sign *= 1 if exponent > 0 else -1
        zero = zero_of(base) if exponent.is_Integer else None
        if zero is not None:
            sign *= 1 if zero.power > 0 else -1
        for part, power in self._powers(factor if zero is None else zero.argument):
            if part.is_number or (power * (exponent if zero is None else 1)) < 0:
                continue
            yield from self._zeros(part, sign) if part != base else [(part, sign)]

    def _expanded(self, factor: sp.Expr) -> Iterator[tuple[sp.Expr, sp.Expr]]:
        base, exponent = _base_and_exponent(factor)
        if not exponent.is_Integer or (zero := zero_of(base)) is None:
            yield from self._powers(factor)
            return
        yield zero.regular(exponent), sp.S.One
        yield from ((b, e * exponent) for b, e in self._powers(zero.cofactor))
        yield from ((b, e * exponent * zero.power) for b, e in self._powers(zero.argument))

    def _powers(self, product: sp.Expr) -> Iterator[tuple[sp.Expr, sp.Expr]]:
        for base, exponent in map(_base_and_exponent, sp.Mul.make_args(product)):
            if not (base.is_Add and exponent.is_Integer):
                yield base, exponent
                continue
            for part, power in map(_base_and_exponent, sp.Mul.make_args(_factored(base))):
                if part.is_Add and power.is_Integer:
                    scale, part = self._as_multiple(part)
                    yield scale, power * exponent
                yield part, power * exponent

    def _as_multiple(self, total: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        for known in self._sums:
            if (scale := ratio(total, known)) is not None:
                return scale, known
        self._sums.append(total)
        return sp.S.One, total


def _divided(factors: tuple[sp.Expr, ...]) -> sp.Expr | None:
    """The product with one polynomial divided by another, as in (x³ − 1)/(x − 1)."""
    divisors = [f for f in factors if f.is_Pow and f.exp == -1 and f.base.is_Add]
    polynomials = [f for f in factors if divisors and f.is_Add and f.has(sp.Pow)]
    if len(polynomials) != 1 or len(divisors) != 1:
        return None
    above, below = polynomials[0], divisors[0].base
    if below.free_symbols != above.free_symbols or not _is_short_polynomial(sp.Tuple(above, below)):
        return None
    quotient, remainder = sp.div(above, below)
    rest = (factor for factor in factors if factor not in (above, divisors[0]))
    return sp.Mul(quotient, *rest) if remainder == 0 else None


def _is_short_polynomial(parts: sp.Tuple) -> bool:
    *nodes, _ = subexpressions(parts)
    return len(nodes) <= _MOST_NODES_TO_FACTOR and all(
        (n.is_Add or n.is_Mul or n.is_Symbol or n.is_Number)
        or (n.is_Pow and n.base.is_Symbol and n.exp.is_Integer and 0 < n.exp < 10)
        for n in nodes
    )


@lru_cache(maxsize=1024)
def _factored(total: sp.Expr) -> sp.Expr:
    return sp.together(total) if size_and_depth(total)[0] <= _MOST_NODES_TO_FACTOR else total


def _base_and_exponent(factor: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    if not (factor.is_Pow and factor.exp.is_Number):
        return factor, sp.S.One
    return factor.base, sp.Integer(factor.exp) if float(factor.exp).is_integer() else factor.exp


def _may_have_pole(factor: sp.Expr) -> bool:
    base, exponent = _base_and_exponent(factor)
    return (float(exponent) < 0) != isinstance(base, POLES) and not base.is_number
