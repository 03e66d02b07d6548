"""Turn what users write into checked expressions over one real symbol for each declared name.

To SymPy, two symbols of one name and different assumptions are different variables, and `Max(v, 0)`
is `v` for a positive `v`. So all mathematics is done on plain real symbols, and results are handed
back in the user's own.
"""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import sympy as sp
from sympy.logic.boolalg import Boolean
from sympy.matrices.expressions.matexpr import MatrixElement

from symbolic.errors import ModelError, shown
from symbolic.forms.complexes import split
from symbolic.forms.names import Fixed, Form
from symbolic.forms.names import real_symbol as real_symbol
from symbolic.forms.operators import unknown_names
from symbolic.forms.sums import Sums
from symbolic.forms.tensors import Tensor, Value
from symbolic.forms.translation import Translation
from symbolic.reading.calls import KNOWN_BY_NAME, call
from symbolic.reading.constants import check_constants, read_number
from symbolic.reading.functions import is_condition
from symbolic.reading.nesting import check_size
from symbolic.reading.parsing import parse, undeclared
from symbolic.reading.removable import with_limits
from symbolic.reading.trees import rewritten

_NAMES = re.compile(r"(?:\[[0-9, ]+\]|[^\s,])+")
_ARRAYS = (sp.IndexedBase, sp.MatrixSymbol, sp.Indexed, MatrixElement, sp.FunctionClass)
_MAY_HAVE_INDICES = re.compile(r"[\[@]|[Ss]um|mean")


def listed_names(what: str, given: Any, *, arrays: bool = False) -> list[Any]:
    """Symbols or names, from one of them, a sequence of them, or a string such as "x y"."""
    if isinstance(given, str):
        return list(_NAMES.findall(given))
    if isinstance(given, set | frozenset):
        raise ModelError(f"{what} is a set, which has no order; give a list.")
    is_list = isinstance(given, Iterable | sp.MatrixBase) and not isinstance(given, _ARRAYS)
    items = list(given) if is_list else [given]
    for item in items:
        if not isinstance(item, (sp.Symbol, str, *_ARRAYS * arrays)) or not name_of(item):
            raise ModelError(f"{what} holds {shown(item)}; expected SymPy symbols or names.")
    return items


def name_of(item: Any) -> str:
    if isinstance(item, MatrixElement) and 1 in item.parent.shape:
        return f"{item.parent}[{item.i + item.j}]"
    return item.name if isinstance(item, sp.Symbol) else str(item)


@dataclass(frozen=True)
class Formula:
    """What a `Scope` has parsed or translated already."""

    value: Value


class Scope:
    """The names that expressions may use, and the user's own symbol or form for each.

    `values` holds the parameters that an index or the range of a sum may use.
    """

    def __init__(self, declared: Iterable[Any], values: Mapping[str, Any] | None = None) -> None:
        self.symbols: dict[str, sp.Symbol] = {}
        self.forms: dict[str, Form] = {}
        self._written: dict[str, Any] = {}
        self._values = dict(values or {})
        for item in declared:
            if isinstance(item, Fixed):
                self._values[item.name] = item.value
            elif isinstance(item, sp.Symbol | str | Form):  # and not an entry or a part of a form
                self._declare(name_of(item), item)
        self._names = self.symbols | self.forms
        self.is_complex = any(form.is_complex for form in self.forms.values())

    def _declare(self, name: str, item: sp.Symbol | str | Form) -> None:
        if name in self.symbols or name in self.forms:
            raise ModelError(
                f"{name!r} is declared twice; states, time and parameters need distinct names."
            )
        if isinstance(item, Form):
            self.forms[name] = item
            return
        self.symbols[name] = real_symbol(name)
        if isinstance(item, sp.Symbol):
            self._written[name] = item

    @cached_property
    def sums(self) -> Sums:
        return Sums(self.forms, self._values)

    def written(self) -> dict[sp.Symbol, Any]:
        """The user's symbol for each of ours: as declared, or else as first met."""
        written = {ours: self._written.get(n, sp.Symbol(n)) for n, ours in self.symbols.items()}
        for name, form in self.forms.items():
            is_new = form.symbol is None and name in self._written
            form = replace(form, symbol=self._written[name]) if is_new else form
            if clashes := sorted(x.name for x in written.keys() & form.reals):
                raise ModelError(
                    f"{clashes[0]!r} is declared twice: alone, and as part of {name!r}."
                )
            written |= {real_symbol(name): form, **form.reals}
        fixed = self.sums.fixed if "sums" in vars(self) else {}
        return written | {sp.Symbol(n, integer=True): Fixed(n, value) for n, value in fixed.items()}

    def read(self, where: str, given: Any) -> sp.Expr:
        """One real entry, given as a SymPy expression, a number or a string."""
        real, *imaginary = self.parts(where, given)
        if imaginary and imaginary[0] != 0 and sp.expand(imaginary[0]) != 0:
            raise ModelError(
                f"{where} is {shown(given)}, which is complex; expected a real value, such as its "
                "re, im or Abs."
            )
        return real

    def parts(self, where: str, given: Any) -> tuple[sp.Expr, ...]:
        """One entry; in a complex model, its real and its imaginary part."""
        value = self._single(where, given)
        if not isinstance(value, sp.Expr) or value.is_Matrix or isinstance(value, sp.Lambda):
            raise ModelError(f"{where} is {shown(given)}; expected one real-valued expression.")
        if value.is_Rational:
            return (value, sp.S.Zero) if self.is_complex else (value,)
        return self._checked(where, value, given)

    def read_condition(self, where: str, given: Any) -> Boolean:
        """A comparison, or a logical combination of them, given in SymPy or as a string."""
        condition = self._single(where, given) if isinstance(given, str | sp.Basic) else None
        if not is_condition(condition):
            raise ModelError(f"{where} is {shown(given)}; expected a condition such as 'x > 0'.")
        return self._checked(where, condition, given)[0]

    def value(self, where: str, given: Any) -> Any:
        """What may be an array, in our symbols, with its sums and its indices unresolved."""
        if isinstance(given, Formula):
            return given.value
        if isinstance(given, str):
            value = parse(given, self._names)
        elif isinstance(given, sp.Basic | sp.MatrixBase):
            if not given.is_Matrix:
                check_size(where, given)
            with _at(where):
                value = Translation(self.forms, partial(self._ours, where), self._note)(given)
        elif (value := read_number(where, given, self.is_complex)) is None:
            raise ModelError(f"{where} is {shown(given)}; expected a number or an expression.")
        if strangers := unknown_names(value):
            raise ModelError(f"In {where}, {undeclared(strangers[0], self._names)}.")
        return value

    def _single(self, where: str, given: Any) -> Any:
        if self._has_forms(given) and not isinstance(given, list | tuple):
            value = self.value(where, given)
        elif isinstance(given, str):
            value = parse(given, self._names)
        else:
            value = given if isinstance(given, sp.Basic) else read_number(where, given, False)
        if isinstance(value, Tensor) and set(value.shape) != {1}:
            raise ModelError(
                f"{where} is {shown(given)}, {value}; expected one value. Index it, or sum it. "
                "Values for each path go in simulate(params=...)."
            )
        return value.at(*[0] * len(value.shape)) if isinstance(value, Tensor) else value

    def _has_forms(self, given: Any) -> bool:
        if self.forms or isinstance(given, Formula):
            return True
        return isinstance(given, str) and _MAY_HAVE_INDICES.search(given) is not None

    def _checked(self, where: str, expression: sp.Basic, given: Any) -> tuple[sp.Basic, ...]:
        check_size(where, expression)
        if self._has_forms(given):
            with _at(where):
                expression = self.sums(expression)
                parts = split(expression) if self.is_complex else (expression,)
            for part in parts:
                check_constants(where, part)
            return tuple(map(with_limits, parts))
        check_constants(where, expression)
        if not isinstance(given, str):
            expression = self._in_real_symbols(where, expression)
        return (with_limits(expression),)

    def _note(self, symbol: sp.Basic) -> None:
        self._written.setdefault(symbol.name, symbol)

    def _ours(self, where: str, symbol: sp.Basic) -> sp.Symbol:
        """An integer symbol if the name is unknown, since it may be an index."""
        if (name := name_of(symbol)) not in self.symbols:
            return sp.Symbol(str(symbol) if symbol.is_Dummy else name, integer=True)
        if symbol.is_Dummy and self._written.get(name, symbol) != symbol:
            raise ModelError(
                f"In {where}, the Dummy {name!r} is not the symbol of that name that the model "
                "has; expected distinct names, or the same symbol."
            )
        if isinstance(symbol, sp.Symbol):
            self._note(symbol)
        return self.symbols[name]

    def _in_real_symbols(self, where: str, expression: sp.Expr) -> sp.Expr:
        replacements = {}
        for symbol in sorted(expression.free_symbols, key=sp.default_sort_key):
            if name_of(symbol) not in self.symbols:
                raise ModelError(f"In {where}, {undeclared(name_of(symbol), self.symbols)}.")
            replacements[symbol] = self._ours(where, symbol)

        def ours(node: sp.Basic) -> sp.Basic | None:
            if type(node).__name__ not in KNOWN_BY_NAME:
                return replacements.get(node)
            return call(type(node).__name__, [rewritten(argument, ours) for argument in node.args])

        with _at(where):
            expression = rewritten(expression, ours)
        if expression.has(sp.Derivative, sp.Sum, sp.Product, sp.UnevaluatedExpr):
            expression = expression.doit()
        check_constants(where, expression)
        return expression


@contextmanager
def _at(where: str) -> Iterator[None]:
    """Give our errors, and SymPy's, their place."""
    try:
        yield
    except (TypeError, ValueError) as error:
        raise ModelError(f"Cannot read {where}: {str(error).removesuffix('.')}.") from None
