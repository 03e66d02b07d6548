"""What a name stands for, if it is not one real number.

A model keeps each such record where it keeps the user's own symbols, in `written`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from symbolic.errors import ModelError, shown
from symbolic.forms.lookups import Lookup
from symbolic.forms.loops import Element
from symbolic.forms.pieces import BENDS
from symbolic.forms.tensors import Index, Item, Tensor, Value, axis
from symbolic.reading.trees import rewritten


def real_symbol(name: str) -> sp.Symbol:
    """The symbol that stands for a user's name inside the library."""
    return sp.Symbol(name, real=True)


def real_parts(name: str) -> tuple[sp.Symbol, sp.Symbol]:
    return real_symbol(f"re({name})"), real_symbol(f"im({name})")


class ComplexNames(tuple[str, ...]):
    """The names of real states that are, pair by pair, the parts of complex ones."""

    @property
    def joined(self) -> tuple[str, ...]:
        return tuple(name[len("im(") : -1] for name in self[1::2])


@dataclass(frozen=True, eq=False)
class Form:
    name: str
    #: The user's own SymPy object, if there is one.
    symbol: Any = field(default=None, kw_only=True)
    is_complex: bool = field(default=False, kw_only=True)

    def __str__(self) -> str:
        return self.name

    @property
    def reals(self) -> Mapping[sp.Symbol, Any]:
        """The states or parameters that it becomes, each with how users see it."""
        return {}


class ComplexName(Form):
    @property
    def shown(self) -> sp.Symbol:
        """What users see. SymPy would drop the imaginary part of a real symbol."""
        is_usable = self.symbol is not None and not (
            self.symbol.is_real or self.symbol.is_imaginary
        )
        return self.symbol if is_usable else sp.Symbol(self.name)

    @property
    def reals(self) -> Mapping[sp.Symbol, Any]:
        return _parts(self.name, self.shown)


@dataclass(frozen=True)
class Fixed:
    """A parameter that an index or the range of a sum has used, so that it cannot change."""

    name: str
    value: int

    def __str__(self) -> str:
        return self.name


@dataclass(frozen=True, eq=False)
class TableName(Form):
    #: Along each axis; None if each run gives the table.
    smoothness: tuple[int, ...] | None

    @property
    def reals(self) -> Mapping[sp.Symbol, Any]:
        return {real_symbol(self.name): self}

    def called(self, arguments: Sequence[sp.Expr]) -> sp.Expr:
        smoothness = self.smoothness or (BENDS,) * min(len(arguments), 2)
        _check_count(f"the table {self.name!r}", len(smoothness), arguments)
        return Lookup.of(real_symbol(self.name), arguments, smoothness)


@dataclass(frozen=True, eq=False)
class FunctionName(Form):
    variables: tuple[sp.Symbol, ...]
    formula: sp.Expr

    def called(self, arguments: Sequence[sp.Expr]) -> sp.Expr:
        _check_count(f"the function {self.name!r}", len(self.variables), arguments)
        return rewritten(self.formula, dict(zip(self.variables, arguments, strict=True)).get)


@dataclass(frozen=True, eq=False)
class ArrayName(Form):
    """Each entry is a state or a parameter, named as "K[0, 1]" is, unless the array is data."""

    shape: Index
    is_data: bool = False
    #: Of a sparse matrix, the places that are not always zero, in order.
    support: tuple[Index, ...] | None = None
    #: The labels along each axis that has any.
    labels: tuple[Any, ...] = ()

    @property
    def whole(self) -> Tensor:
        return Tensor(self.shape, Item(sp.Symbol(self.name), *map(axis, range(len(self.shape)))))

    @cached_property
    def entries(self) -> dict[Index, str]:
        places = () if self.is_data else self.support or np.ndindex(self.shape)
        return {index: f"{self.name}{list(index)}" for index in places}

    @cached_property
    def reals(self) -> Mapping[sp.Symbol, Any]:
        if self.is_data:
            return {real_symbol(self.name): self}
        if not self.is_complex:
            return {real_symbol(name): self.shown(index) for index, name in self.entries.items()}
        parts = (_parts(name, self.shown(index)) for index, name in self.entries.items())
        return {ours: theirs for pair in parts for ours, theirs in pair.items()}

    @cached_property
    def neighbours(self) -> dict[tuple[int, int], list[int]]:
        """For an axis and a place on it, the support along the other axis."""
        found: dict[tuple[int, int], list[int]] = {}
        for row, column in self.support or ():
            found.setdefault((0, row), []).append(column)
            found.setdefault((1, column), []).append(row)
        return found

    def entry(self, index: Sequence[sp.Expr]) -> sp.Expr:
        place = self.place(index)
        if self.is_data:
            return Element(real_symbol(self.name), int(np.ravel_multi_index(place, self.shape)))
        if (name := self.entries.get(place)) is None:
            return sp.S.Zero
        return sp.Symbol(name) if self.is_complex else real_symbol(name)

    def place(self, index: Sequence[sp.Expr]) -> Index:
        """`index` as whole numbers, within the array."""
        if all(i.is_Integer and 0 <= i.p < n for i, n in zip(index, self.shape, strict=True)):
            return tuple(i.p for i in index)
        raise ModelError(
            f"{self.name}{shown(list(index))} is out of range; expected whole numbers from 0 to "
            f"{' and to '.join(str(n - 1) for n in self.shape)}, since {self.name} has shape "
            f"{self.shape}. To wrap around, write Mod(i, {self.shape[0]})"
        )

    def shown(self, index: Sequence[int]) -> sp.Expr:
        index = tuple(map(int, index))
        if isinstance(self.symbol, sp.MatrixSymbol):
            is_row = self.symbol.rows == 1
            return self.symbol[index if len(index) == 2 else (0, *index) if is_row else (*index, 0)]
        return self._base[index]

    @cached_property
    def _base(self) -> sp.IndexedBase:
        is_own = isinstance(self.symbol, sp.IndexedBase)
        return self.symbol if is_own else sp.IndexedBase(sp.Symbol(self.name))


def value_of(form: Form) -> Value:
    """What a bare name is in a formula."""
    if isinstance(form, ArrayName):
        return form.whole
    if isinstance(form, ComplexName):
        return sp.Symbol(form.name)
    kind = "table" if isinstance(form, TableName) else "function"
    raise ModelError(f"{form.name!r} is a {kind}; call it, as in {form.name}(t)")


def _parts(name: str, whole: sp.Expr) -> dict[sp.Symbol, sp.Expr]:
    parts = sp.re(whole, evaluate=False), sp.im(whole, evaluate=False)
    return dict(zip(real_parts(name), parts, strict=True))


def _check_count(what: str, count: int, arguments: Sequence[sp.Expr]) -> None:
    if len(arguments) != count:
        raise ModelError(
            f"{what} takes {count} argument{'s' * (count != 1)}, and is given {len(arguments)}"
        )
