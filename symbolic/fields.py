"""Sparse vector fields and their Lie brackets."""

import random
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import islice

import sympy as sp

from symbolic.calculus import Derivation, is_zero, tidy
from symbolic.reading.expressions import size_and_depth

_MOST_NODES_TO_MULTIPLY = 10_000


class Field:
    """A vector field, as the rate of each variable that it moves. Time may be among them."""

    def __init__(self, rates: Mapping[sp.Symbol, sp.Expr]) -> None:
        self.rates = {variable: rate for variable, rate in rates.items() if rate != 0}
        self.derive = Derivation(self.rates)

    def __bool__(self) -> bool:
        return bool(self.rates)

    def __add__(self, other: "Field") -> "Field":
        return combine([(sp.S.One, self), (sp.S.One, other)])

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Field, (self.rates,)

    @cached_property
    def symbols(self) -> frozenset[sp.Symbol]:
        """The symbols that the rates depend on."""
        return frozenset().union(*self._symbols_by_rate.values())

    @cached_property
    def _symbols_by_rate(self) -> dict[sp.Symbol, set[sp.Symbol]]:
        return {variable: rate.free_symbols for variable, rate in self.rates.items()}

    @cached_property
    def size(self) -> int:
        """The nodes in all the rates."""
        return sum(size_and_depth(rate)[0] for rate in self.rates.values())

    @cached_property
    def sampled(self) -> "Field":
        """The constant field that has this one's value at a fixed, unremarkable point."""
        point = {symbol: _sample_value(symbol) for symbol in self.symbols}
        return Field({variable: rate.xreplace(point) for variable, rate in self.rates.items()})

    def column(self, variables: Sequence[sp.Symbol]) -> sp.ImmutableMatrix:
        return sp.ImmutableMatrix([self.rates.get(variable, 0) for variable in variables])

    def varies_along(self, direction: "Field") -> bool:
        return not self.symbols.isdisjoint(direction.rates)

    def rate_along(self, variable: sp.Symbol, direction: "Field") -> sp.Expr:
        """One entry of `along`. In a sparse model most are seen to be zero with no work."""
        if direction.rates.keys().isdisjoint(self._symbols_by_rate.get(variable, ())):
            return sp.S.Zero
        return direction.derive(self.rates[variable])

    def along(self, direction: "Field") -> "Field":
        """The Jacobian-vector product D(self)·direction."""
        if not self.varies_along(direction):
            return Field({})
        return Field({variable: self.rate_along(variable, direction) for variable in self.rates})

    def tidied(self) -> "Field":
        return Field({variable: tidy(rate) for variable, rate in self.rates.items()})


def combine(terms: Iterable[tuple[sp.Expr, Field]]) -> Field:
    """The sum of weight times field over `terms`."""
    summands = defaultdict(list)
    for weight, field in terms:
        for variable, rate in field.rates.items():
            summands[variable].append(weight * rate)
    return Field({variable: sp.Add(*parts) for variable, parts in summands.items()})


def may_interact(u: Field, v: Field) -> bool:
    """False if the bracket vanishes because neither field moves what the other depends on."""
    return v.varies_along(u) or u.varies_along(v)


def lie_bracket(u: Field, v: Field) -> Field:
    """[U, V] = DV·U − DU·V."""
    return Field(dict(_bracket_rates(u, v)))


def commute(u: Field, v: Field) -> bool | None:
    """Whether [U, V] vanishes; None if SymPy cannot tell. Stops at the first rate that does not."""
    if u.size * v.size > _MOST_NODES_TO_MULTIPLY and _plainly_differ(u, v):
        return False
    return all_zero(rate for _, rate in _bracket_rates(u, v))


def _plainly_differ(u: Field, v: Field) -> bool:
    """Whether DV·U and DU·V differ at one point. Numbers for U and V spare a long expansion."""
    point = {symbol: _sample_value(symbol) for symbol in u.symbols | v.symbols}
    for variable in islice(u.rates | v.rates, 3):
        with suppress(TypeError):  # a value is complex there
            forward, backward = (
                float(a.rate_along(variable, b.sampled).xreplace(point))
                for a, b in ((v, u), (u, v))
            )
            if abs(forward - backward) > 1e-9 * (abs(forward) + abs(backward)) + 1e-20:
                return True
    return False


def _sample_value(symbol: sp.Symbol) -> sp.Float:
    return sp.Float(random.Random(symbol.name).uniform(0.1, 0.9), 40)


def all_zero(expressions: Iterable[sp.Expr]) -> bool | None:
    """`is_zero` for several expressions at once."""
    verdict: bool | None = True
    for expression in expressions:
        vanishes = is_zero(expression)
        if vanishes is False:
            return False
        verdict = verdict and vanishes
    return verdict


def _bracket_rates(u: Field, v: Field) -> Iterator[tuple[sp.Symbol, sp.Expr]]:
    if may_interact(u, v):
        for variable in u.rates | v.rates:
            forward, backward = v.rate_along(variable, u), u.rate_along(variable, v)
            if forward != backward:
                yield variable, tidy(forward - backward)
