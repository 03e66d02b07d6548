"""An SDE as the library works with it: checked, sparse, and in real symbols."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import combinations
from typing import Any

import sympy as sp

from symbolic.errors import ModelError
from symbolic.fields import Field, combine, commute, may_interact
from symbolic.forms.complexes import joined
from symbolic.forms.names import ComplexNames, Fixed, Form, TableName
from symbolic.lie.lyndon import Bracket
from symbolic.model.brackets import Brackets
from symbolic.model.events import ModelEvent, watched
from symbolic.model.factor import factor
from symbolic.reading.abbreviation import spelled_out
from symbolic.reading.expressions import Scope, name_of, real_symbol
from symbolic.reading.limits import MOST_BRACKETS
from symbolic.reading.regular import as_written


@dataclass(frozen=True, eq=False)
class Model:
    """dx = drift dt + Σ columns[k] dB_k, where the noises B have the given correlation."""

    state: tuple[sp.Symbol, ...]
    time: sp.Symbol | None
    parameters: tuple[sp.Symbol, ...]
    drift: Field
    columns: tuple[Field, ...]
    calculus: str
    correlation: sp.ImmutableMatrix | None
    #: The user's own symbol for each of ours; and the `Form` of each name that is no real number.
    written: Mapping[sp.Symbol, Any]
    events: tuple[ModelEvent, ...] = ()
    #: The labels of the diffusion's columns, if it had any.
    noise_names: tuple[str, ...] = ()

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Model, tuple(getattr(self, field.name) for field in fields(self))

    @property
    def noises(self) -> int:
        return len(self.columns)

    @cached_property
    def forms(self) -> dict[str, Form]:
        return {item.name: item for item in self.written.values() if isinstance(item, Form)}

    @cached_property
    def is_complex(self) -> bool:
        """If so, each pair of states is the two parts of one."""
        return any(form.is_complex for form in self.forms.values())

    @cached_property
    def has_tables(self) -> bool:
        return any(isinstance(form, TableName) for form in self.forms.values())

    @cached_property
    def data(self) -> frozenset[sp.Symbol]:
        """The parameters whose values are tickets."""
        return frozenset(p for p in self.parameters if isinstance(self.written.get(p), Form))

    @cached_property
    def fixed(self) -> list[tuple[int, Fixed]]:
        """The parameters that cannot change, after their places."""
        found = {item.name: item for item in self.written.values() if isinstance(item, Fixed)}
        return [(i, found[p.name]) for i, p in enumerate(self.parameters) if p.name in found]

    @cached_property
    def names(self) -> tuple[str, ...]:
        """Of the states."""
        return (ComplexNames if self.is_complex else tuple)(x.name for x in self.state)

    @cached_property
    def displayed(self) -> "Model":
        """To be printed alone: with complex states whole again."""
        if not self.is_complex:
            return self
        state, parts = tuple(map(real_symbol, ComplexNames(self.names).joined)), self.state[::2]
        wholes = (self.written[x] for x in parts)
        wholes = (whole.args[0] if isinstance(whole, sp.re) else whole for whole in wholes)
        drift, *columns = (
            Field(dict(zip(state, self.column(field), strict=True)))
            for field in (self.drift, *self.columns)
        )
        written = {**self.written, **dict(zip(state, wholes, strict=True))}
        return replace(self, state=state, drift=drift, columns=tuple(columns), written=written)

    @cached_property
    def clock(self) -> sp.Symbol | None:
        """The time symbol, if any field depends on it."""
        is_used = any(self.time in field.symbols for field in (self.drift, *self.columns))
        return self.time if is_used else None

    @cached_property
    def factor(self) -> sp.ImmutableMatrix | None:
        """The L that makes the noises from independent ones. It may hold abbreviations."""
        return None if self.correlation is None else factor(self.correlation)

    @cached_property
    def noise_fields(self) -> tuple[Field, ...]:
        """V1 to Vd, for independent noises."""
        return mixed(self.columns, self.factor)

    def correlated(self, fields: Sequence[Field]) -> tuple[Field, ...]:
        """Σ_b correlation_ab fields[b], for each noise a."""
        return mixed(fields, self.correlation)

    @cached_property
    def fields(self) -> tuple[Field, ...]:
        """The Stratonovich V0 to Vd. V0 also moves time, at rate 1."""
        return self.timed_drift("stratonovich"), *self.noise_fields

    def timed_drift(self, calculus: str) -> Field:
        """The drift in `calculus`, moving time too if any field depends on it."""
        clock = {} if self.clock is None else {self.clock: sp.S.One}
        return Field(self.in_calculus(calculus).drift.rates | clock)

    def in_calculus(self, calculus: str) -> "Model":
        """The same process, with its drift written for `calculus`."""
        if calculus == self.calculus:
            return self
        half = sp.S.Half if calculus == "ito" else -sp.S.Half
        corrections = [
            (half, column.along(direction).tidied())
            for column, direction in zip(self.columns, self.correlated(self.columns), strict=True)
        ]
        drift = combine([(sp.S.One, self.drift), *corrections])
        return replace(self, drift=drift, calculus=calculus)

    def bracket(self, nested: Bracket) -> Field:
        """The field of a nested pair of indices such as (0, (1, 2)). Empty if proved zero."""
        return self.brackets[nested]

    @cached_property
    def brackets(self) -> Brackets:
        return Brackets(lambda k: self.noise_fields[k - 1] if k else self.fields[0])

    @cached_property
    def area_pairs(self) -> tuple[tuple[int, int], ...]:
        """The pairs k < l, counted from 1, whose bracket [Vk, Vl] is not proved zero."""
        if self.correlation is not None and not _noncommuting_pairs(self.columns):
            return ()  # constant mixtures of commuting fields commute
        return _noncommuting_pairs(self.noise_fields)

    def written_entries(self) -> Iterator[tuple[str, sp.Expr]]:
        """Each coefficient that is not zero, after words that say where it stands."""
        for x, rate in self.drift.rates.items():
            yield f"The drift of {x.name!r}", rate
        for column in self.columns:
            for x, rate in column.rates.items():
                yield f"The diffusion of {x.name!r}", rate

    @cached_property
    def timed_formulas(self) -> tuple[sp.Expr, ...]:
        """Those that a grid must follow: coefficients, and what events watch, that hold time."""
        rates = (rate for _, rate in self.written_entries() if self.clock is not None)
        formulas = (*rates, *(formula for event in self.events for formula in watched(event)))
        return tuple(formula for formula in formulas if self.time in formula.free_symbols)

    def with_constants(self, items: Sequence[sp.Symbol | str]) -> "Model":
        """The model, knowing those of these names too that it lacks."""
        known = {real_symbol(name_of(item)): sp.Symbol(name_of(item)) for item in items}
        return replace(self, written={**known, **self.written})

    def read(self, where: str, given: Any) -> sp.Expr:
        """A user's expression in the model's names, checked, and in our symbols."""
        return Scope(self.written.values()).read(where, given)

    def as_written(self, expression: sp.Basic) -> sp.Basic:
        """An expression or a matrix, in the user's own symbols."""
        return as_written(spelled_out(expression), self.written)

    def column(self, field: Field) -> sp.ImmutableMatrix:
        """A field as users see it: a column over the states, in their symbols."""
        column = self.as_written(field.column(self.state))
        if not self.is_complex:
            return column
        return sp.ImmutableMatrix([*map(joined, column[::2], column[1::2])])


def mixed(fields: Sequence[Field], weights: sp.ImmutableMatrix | None) -> tuple[Field, ...]:
    """The columns of `fields` times `weights`, where None is the identity."""
    if weights is None:
        return tuple(fields)
    return tuple(
        combine((w, field) for w, field in zip(row, fields, strict=True) if w != 0)
        for row in weights.T.tolist()
    )


def _noncommuting_pairs(fields: tuple[Field, ...]) -> tuple[tuple[int, int], ...]:
    pairs = combinations(enumerate(fields, start=1), 2)
    candidates = [(k, l) for (k, u), (l, v) in pairs if may_interact(u, v)]
    if len(candidates) > MOST_BRACKETS:
        raise ModelError(
            f"The model has too many brackets: {len(candidates):,} pairs of its noises interact, "
            f"and the limit is {MOST_BRACKETS:,}. Use area='none' with scheme 'log-ode' or "
            "'milstein', or use scheme='euler'. These need none."
        )
    return tuple((k, l) for k, l in candidates if not commute(fields[k - 1], fields[l - 1]))
