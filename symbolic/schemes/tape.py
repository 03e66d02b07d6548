"""Derivatives of named values, so that a large step is never written out."""

import sympy as sp

from symbolic.fields import Field
from symbolic.schemes.step import Local
from symbolic.schemes.terms import named


class Tape:
    """Names the rates of fields, and differentiates through those names by the chain rule."""

    def __init__(self) -> None:
        #: Each name's value, after those of the names that it uses.
        self.definitions: dict[Local, sp.Expr] = {}
        #: The names that were made together, as a field whose rates are their values.
        self._groups: dict[sp.Symbol, Field] = {}
        self._sources: dict[sp.Symbol, frozenset[sp.Symbol]] = {}
        self._derivatives: dict[tuple[Field, Field], Field] = {}

    def value(self, field: Field) -> Field:
        """`field` at the present state, which derivatives take as a constant."""
        compound = Field({x: rate for x, rate in field.rates.items() if not rate.is_Number})
        names = named(f"t{len(self.definitions)}", compound, self.definitions)
        return Field(field.rates | names.rates)

    def function(self, field: Field) -> Field:
        """`field` as a function of the state."""
        names = self.value(field)
        group = Field({n: field.rates[x] for x, n in names.rates.items() if n.is_Symbol})
        for name, symbols in group.symbols_by_rate.items():
            self._groups[name] = group
            self._sources[name] = frozenset().union(*(self._sources.get(s, (s,)) for s in symbols))
        return names

    def along(self, field: Field, direction: Field) -> Field:
        """D(field)·direction."""
        moved, rates = direction.rates.keys(), {}
        for symbol in sorted(
            (s for s in field.symbols if not moved.isdisjoint(self._sources.get(s, (s,)))),
            key=lambda s: s.name,
        ):
            is_name = symbol in self._groups
            source = self._derivative(self._groups[symbol], direction) if is_name else direction
            rates[symbol] = source.rates.get(symbol, sp.S.Zero)
        return field.along(Field(rates))

    def _derivative(self, group: Field, direction: Field) -> Field:
        if (group, direction) not in self._derivatives:
            self._derivatives[group, direction] = self.function(self.along(group, direction))
        return self._derivatives[group, direction]
