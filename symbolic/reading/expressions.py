"""Turn what users write into checked expressions over one real symbol for each declared name.

To SymPy, two symbols of one name and different assumptions are different variables, and `Max(v, 0)`
is `v` for a positive `v`. So all mathematics is done on plain real symbols, and results are handed
back in the user's own.
"""

import re
from collections.abc import Iterable
from numbers import Complex, Integral, Rational, Real
from typing import Any

import numpy as np
import sympy as sp
from sympy.logic.boolalg import Boolean

from symbolic.errors import ModelError, shown
from symbolic.reading.calls import call
from symbolic.reading.constants import check_constants, complex_message
from symbolic.reading.functions import is_condition
from symbolic.reading.limits import MOST_DEPTH, MOST_FACTORS, MOST_NODES, MOST_OPERATIONS
from symbolic.reading.parsing import parse, undeclared
from symbolic.reading.removable import with_limits
from symbolic.reading.trees import rewritten, size_and_depth, subexpressions

# SymPy keeps these out of its main namespace, or lacks them, so `Function("exprel")` serves too.
_KNOWN_BY_NAME = ("expm1", "log1p", "exprel", "log2", "log10")


def real_symbol(name: str) -> sp.Symbol:
    """The symbol that stands for a user's name inside the library."""
    return sp.Symbol(name, real=True)


def listed_names(what: str, given: Any) -> list[sp.Symbol | str]:
    """Symbols or names, from one of them, a sequence of them, or a string such as "x y"."""
    if isinstance(given, str):
        return list(re.findall(r"[^\s,]+", given))
    if isinstance(given, set | frozenset):
        raise ModelError(f"{what} is a set, which has no order; give a list.")
    items = list(given) if isinstance(given, Iterable | sp.MatrixBase) else [given]
    for item in items:
        if not isinstance(item, sp.Symbol | str) or not name_of(item):
            raise ModelError(f"{what} holds {shown(item)}; expected SymPy symbols or names.")
    return items


def name_of(item: sp.Symbol | str) -> str:
    return item.name if isinstance(item, sp.Symbol) else str(item)


class Scope:
    """The names that expressions may use, and the user's own symbol for each."""

    def __init__(self, declared: Iterable[sp.Symbol | str]) -> None:
        self.symbols: dict[str, sp.Symbol] = {}
        self._written: dict[str, sp.Symbol] = {}
        for item in declared:
            name = name_of(item)
            if name in self.symbols:
                raise ModelError(
                    f"{name!r} is declared twice; states, time and parameters need distinct names."
                )
            self.symbols[name] = real_symbol(name)
            if isinstance(item, sp.Symbol):
                self._written[name] = item

    def written(self) -> dict[sp.Symbol, sp.Symbol]:
        """The user's symbol for each of ours: as declared, or else as first met."""
        return {ours: self._written.get(n, sp.Symbol(n)) for n, ours in self.symbols.items()}

    def read(self, where: str, given: Any) -> sp.Expr:
        """One entry, given as a SymPy expression, a number or a string."""
        if isinstance(given, str):
            expression = parse(given, self.symbols)
        else:
            expression = given if isinstance(given, sp.Basic) else _number(where, given)
        if (
            not isinstance(expression, sp.Expr)
            or expression.is_Matrix
            or isinstance(expression, sp.Lambda)
        ):
            raise ModelError(f"{where} is {shown(given)}; expected one real-valued expression.")
        if expression.is_Rational:
            return expression
        return self._checked(where, expression, is_parsed=isinstance(given, str))

    def read_condition(self, where: str, given: Any) -> Boolean:
        """A comparison, or a logical combination of them, given in SymPy or as a string."""
        condition = parse(given, self.symbols) if isinstance(given, str) else given
        if not is_condition(condition):
            raise ModelError(f"{where} is {shown(given)}; expected a condition such as 'x > 0'.")
        return self._checked(where, condition, is_parsed=isinstance(given, str))

    def _checked(self, where: str, expression: sp.Basic, *, is_parsed: bool) -> sp.Basic:
        _check_size(where, expression)
        check_constants(where, expression)
        if not is_parsed:
            expression = self._in_real_symbols(where, expression)
        return with_limits(expression)

    def _in_real_symbols(self, where: str, expression: sp.Expr) -> sp.Expr:
        replacements = {}
        for symbol in sorted(expression.free_symbols, key=sp.default_sort_key):
            name = name_of(symbol)
            if name not in self.symbols:
                raise ModelError(f"In {where}, {undeclared(name, self.symbols)}.")
            if symbol.is_Dummy and self._written.get(name, symbol) != symbol:
                raise ModelError(
                    f"In {where}, the Dummy {name!r} is not the symbol of that name that the model "
                    "has; expected distinct names, or the same symbol."
                )
            if isinstance(symbol, sp.Symbol):
                self._written.setdefault(name, symbol)
            replacements[symbol] = self.symbols[name]

        def ours(node: sp.Basic) -> sp.Basic | None:
            if type(node).__name__ not in _KNOWN_BY_NAME:
                return replacements.get(node)
            return call(type(node).__name__, [rewritten(argument, ours) for argument in node.args])

        try:
            expression = rewritten(expression, ours)
        except (TypeError, ValueError) as error:
            raise ModelError(f"Cannot read {where}: {error}.") from None
        if expression.has(sp.Derivative, sp.Sum, sp.Product, sp.UnevaluatedExpr):
            expression = expression.doit()
        check_constants(where, expression)
        return expression


def _number(where: str, given: Any) -> sp.Expr | None:
    if isinstance(given, bool | np.bool_):
        return None
    if isinstance(given, Integral):
        return sp.Integer(int(given))
    if isinstance(given, Rational):
        return sp.Rational(given.numerator, given.denominator)
    if isinstance(given, Real):
        return sp.Float(float(given)) if given else sp.S.Zero
    if isinstance(given, Complex):
        raise ModelError(complex_message(where, given))
    return None


def _check_size(where: str, expression: sp.Expr) -> None:
    def check(count: int, what: str, limit: int) -> None:
        if count > limit:
            raise ModelError(
                f"{where} is too large: it has at least {count:,} {what}, and the limit is "
                f"{limit:,}. Simplify it, for example with sympy.factor_terms."
            )

    operations = 0
    for node in subexpressions(expression):
        operations += max(len(node.args) - 1, 0)
        check(operations, "operations", MOST_OPERATIONS)
        check(len(node.args) * node.is_Mul, "factors in one product", MOST_FACTORS)
    size, depth = size_and_depth(expression)
    if depth > MOST_DEPTH:
        raise ModelError(
            f"{where} is nested {depth} levels deep, and the limit is {MOST_DEPTH}. "
            "Flatten it, for example with sympy.expand, or simplify it."
        )
    check(size, "nodes", MOST_NODES)
