"""Brackets and their sums, as text and as LaTeX."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import sympy as sp

from symbolic.lie.alphabet import NamedBracket
from symbolic.typesetting import latex


class Typeset:
    """Shows an object's `latex()` in notebooks and to `sympy.latex`."""

    def latex(self) -> str:
        raise NotImplementedError

    def _repr_latex_(self) -> str:
        return f"$${self.latex()}$$"

    def _latex(self, printer: object) -> str:
        return self.latex()


@dataclass(frozen=True)
class Notation:
    """How expressions are written, and how a sum is enclosed."""

    render: Callable[[sp.Basic], str]
    parentheses: str

    def bracket(self, nested: NamedBracket) -> str:
        if isinstance(nested, str):
            return self.render(sp.Symbol(nested))
        return f"[{self.bracket(nested[0])}, {self.bracket(nested[1])}]"

    def sum(self, terms: Iterable[tuple[NamedBracket, sp.Expr]]) -> str:
        parts: list[str] = []
        for nested, coefficient in terms:
            negative = not coefficient.is_Add and coefficient.could_extract_minus_sign()
            sign = (" - " if negative else " + ") if parts else "-" * negative
            factor = self._factor(-coefficient if negative else coefficient)
            parts.append(sign + factor + self.bracket(nested))
        return "".join(parts) or "0"

    def _factor(self, coefficient: sp.Expr) -> str:
        if coefficient == 1:
            return ""
        written = self.render(coefficient)
        return (self.parentheses.format(written) if coefficient.is_Add else written) + " "


TEXT = Notation(str, "({})")
LATEX = Notation(latex, r"\left({}\right)")
