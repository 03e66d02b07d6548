"""Symbols that stand for expressions in the parameters."""

from collections.abc import Iterable
from functools import cached_property
from hashlib import sha256
from typing import Any

import sympy as sp

from symbolic.reading.trees import size_and_depth

_MOST_NODES = 3_000


class Abbreviation(sp.Symbol):
    """A constant that SymPy sees as one symbol, and that a kernel computes from its `meaning`.

    SymPy walks an expression as a tree, so a recurrence written out grows exponentially.
    """

    #: An expression in parameters and other abbreviations. If it has branches, the first is the
    #: general formula, and the others serve where that one is singular.
    meaning: sp.Expr

    @classmethod
    def of(cls, meaning: sp.Expr) -> sp.Expr:
        if meaning.is_Atom:
            return meaning
        # Symbols are equal if their names are, so the name is a digest of the meaning.
        digest = sha256(sp.srepr(meaning, order="none").encode()).hexdigest()
        return _named(f"L_{digest[:14]}", meaning)

    @cached_property
    def formula(self) -> sp.Expr:
        """The general formula in the parameters, or this symbol if that is too long to read."""
        general = self.meaning.args[0].expr if self.meaning.is_Piecewise else self.meaning
        parts = {s: s.formula for s in general.free_symbols if isinstance(s, Abbreviation)}
        if any(isinstance(part, Abbreviation) for part in parts.values()):
            return self
        formula = general.xreplace(parts)
        return formula if size_and_depth(formula)[0] <= _MOST_NODES else self

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return _named, (self.name, self.meaning)


def abbreviations(symbols: Iterable[sp.Basic]) -> list[Abbreviation]:
    """Those among `symbols` and in their meanings, each after all that it uses."""
    ordered: dict[Abbreviation, None] = {}

    def visit(found: Iterable[sp.Basic]) -> None:
        for symbol in sorted((s for s in found if isinstance(s, Abbreviation)), key=str):
            if symbol not in ordered:
                visit(symbol.meaning.free_symbols)
                ordered[symbol] = None

    visit(symbols)
    return list(ordered)


def spelled_out(expression: sp.Basic) -> sp.Basic:
    """`expression` with the formula of each abbreviation."""
    return expression.xreplace({name: name.formula for name in expression.atoms(Abbreviation)})


def _named(name: str, meaning: sp.Expr) -> Abbreviation:
    symbol = Abbreviation(name, real=True)
    symbol.meaning = meaning
    return symbol
