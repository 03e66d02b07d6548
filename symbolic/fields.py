"""Sparse vector fields and their Lie brackets."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from functools import cache, cached_property
from itertools import islice

import sympy as sp

from symbolic.calculus import Derivation, is_zero, tidy
from symbolic.reading.probe import Probe, Reading
from symbolic.reading.scales import as_typed, natural_scales
from symbolic.reading.sizes import Measurer, multiplied_out

_MOST_NODES_TO_SHORTEN = 400


class Field:
    """A vector field, as the rate of each variable that it moves. Time may be among them."""

    def __init__(self, rates: Mapping[sp.Symbol, sp.Expr]) -> None:
        self.rates = {variable: rate for variable, rate in rates.items() if rate != 0}
        self.derive = Derivation(self.rates)
        self.measure = Measurer()

    def __bool__(self) -> bool:
        return bool(self.rates)

    def __add__(self, other: "Field") -> "Field":
        return combine([(sp.S.One, self), (sp.S.One, other)])

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Field, (self.rates,)

    @cached_property
    def symbols(self) -> frozenset[sp.Symbol]:
        """The symbols that the rates depend on."""
        return frozenset().union(*self.symbols_by_rate.values())

    @cached_property
    def symbols_by_rate(self) -> dict[sp.Symbol, frozenset[sp.Symbol]]:
        return {variable: self.measure(rate).symbols for variable, rate in self.rates.items()}

    @cached_property
    def size(self) -> int:
        """The nodes in all the rates."""
        return sum(self.measure(rate).nodes for rate in self.rates.values())

    @cached_property
    def vanishes(self) -> bool | None:
        """Whether every rate is zero; None if SymPy cannot tell."""
        return all_zero(self.rates.values())

    @cached_property
    def exact(self) -> "Field":
        """This field with no floats, whose rounding would pass for a bracket or add to a rank."""
        rates = {variable: as_typed(rate) for variable, rate in self.rates.items()}
        return self if rates == self.rates else Field(rates)

    @cached_property
    def terms_by_symbol(self) -> dict[sp.Symbol, list[tuple[int, sp.Symbol, sp.Expr]]]:
        """The terms that hold each symbol, after the place and the variable of their rate."""
        found = defaultdict(list)
        for place, (variable, rate) in enumerate(self.rates.items()):
            for term in sp.Add.make_args(rate):
                for symbol in self.measure(term).symbols:
                    found[symbol].append((place, variable, term))
        return found

    def slope_at_probe(self, variable: sp.Symbol, direction: "Field") -> Reading:
        """One entry of `along`, at the probe's point."""
        value = size = 0.0
        for x in direction.rates.keys() & self.symbols_by_rate.get(variable, ()):
            slope, speed = self._partials(variable, x), direction._probe(direction.rates[x])
            value, size = value + slope.value * speed.value, size + slope.size * speed.size
        return Reading(value, size)

    @cached_property
    def _probe(self) -> Probe:
        return Probe()

    @cached_property
    def _partials(self) -> Callable[[sp.Symbol, sp.Symbol], Reading]:
        @cache
        def partial(variable: sp.Symbol, by: sp.Symbol) -> Reading:
            terms = (term for _, x, term in self.terms_by_symbol[by] if x == variable)
            return self._probe(sp.Add(*map(Derivation({by: sp.S.One}), terms)))

        return partial

    def unless_zero(self) -> "Field":
        return Field({}) if self.vanishes else self

    def restricted(self, variables: Collection[sp.Symbol]) -> "Field":
        return Field({x: rate for x, rate in self.rates.items() if x in variables})

    def column(self, variables: Sequence[sp.Symbol]) -> sp.ImmutableMatrix:
        return sp.ImmutableMatrix([self.rates.get(variable, 0) for variable in variables])

    def varies_along(self, direction: "Field") -> bool:
        return not self.symbols.isdisjoint(direction.rates)

    def rate_along(self, variable: sp.Symbol, direction: "Field") -> sp.Expr:
        """One entry of `along`. In a sparse model most are seen to be zero with no work."""
        if direction.rates.keys().isdisjoint(self.symbols_by_rate.get(variable, ())):
            return sp.S.Zero
        return direction.derive(self.rates[variable])

    def along(self, direction: "Field") -> "Field":
        """The Jacobian-vector product D(self)·direction."""
        moved = direction.rates.keys() & self.symbols
        terms = {term for symbol in moved for term in self.terms_by_symbol[symbol]}
        summands = defaultdict(list)
        for _, variable, term in sorted(terms, key=lambda found: found[0]):
            summands[variable].append(direction.derive(term))
        return Field({variable: sp.Add(*parts) for variable, parts in summands.items()})

    def tidied(self) -> "Field":
        return self._shortened(tidy)

    def expanded(self) -> "Field":
        """With each small rate multiplied out in full, if that makes it shorter."""
        return self._shortened(multiplied_out)

    def _shortened(self, rewrite: Callable[[sp.Expr], sp.Expr]) -> "Field":
        def shorter(rate: sp.Expr) -> sp.Expr:
            if (nodes := self.measure(rate).nodes) > _MOST_NODES_TO_SHORTEN:
                return rate
            rewritten = rewrite(rate)
            return rewritten if self.measure(rewritten).nodes < nodes else rate

        field = Field({variable: shorter(rate) for variable, rate in self.rates.items()})
        field.measure = self.measure
        return field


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
    return plain_bracket(u, v).tidied()


def plain_bracket(u: Field, v: Field) -> Field:
    """[U, V], as the chain rule leaves it."""
    forward, backward = v.along(u).rates, u.along(v).rates
    pairs = ((x, forward.get(x, 0), backward.get(x, 0)) for x in forward | backward)
    return Field({x: a - b for x, a, b in pairs if a != b})


def commute(u: Field, v: Field) -> bool | None:
    """Whether [U, V] vanishes; None if SymPy cannot tell. Stops at the first rate that does not."""
    if _plainly_differ(u, v):
        return False
    verdict = all_zero(_bracket_rates(u.exact, v.exact))
    has_floats = u.exact is not u or v.exact is not v
    return verdict or (has_floats and all_zero(_bracket_rates(u, v))) or verdict


def _plainly_differ(u: Field, v: Field) -> bool:
    """Whether DV·U and DU·V differ at one point. Numbers for U and V spare a long expansion."""
    for variable in islice(u.rates | v.rates, 3):
        forward, backward = (a.slope_at_probe(variable, b) for a, b in ((v, u), (u, v)))
        if Reading(forward.value - backward.value, forward.size + backward.size).is_nonzero:
            return True
    return False


def all_zero(expressions: Iterable[sp.Expr]) -> bool | None:
    """`is_zero` for several expressions at once."""
    verdict: bool | None = True
    for expression in expressions:
        if Probe()(expression).is_nonzero:
            return False
        scales = natural_scales([expression])
        rescaled = {x: scale * x for x, scale in scales.items()}
        vanishes = is_zero(expression.xreplace(rescaled))
        if vanishes is False:
            return False
        verdict = verdict and vanishes
    return verdict


def _bracket_rates(u: Field, v: Field) -> Iterator[sp.Expr]:
    if may_interact(u, v):
        for variable in u.rates | v.rates:
            forward, backward = v.rate_along(variable, u), u.rate_along(variable, v)
            if forward != backward:
                yield tidy(forward - backward)
