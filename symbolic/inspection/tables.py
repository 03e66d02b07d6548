"""A Lie element's terms, and whether a model's own brackets keep them, as text and as LaTeX."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import sympy as sp

from symbolic.lie.element import LieElement
from symbolic.lie.lyndon import standard_bracket
from symbolic.lie.printing import LATEX, TEXT, Notation
from symbolic.model.brackets import Survey
from symbolic.typesetting import hanging, latex

_HEADINGS = ("degree", "bracket", "field", "coefficient")
_MARKS = {True: "vanishes", False: "not zero", None: "undecided"}
_TERMS_A_ROW = 4


@dataclass(frozen=True)
class Table:
    title: str
    element: LieElement
    survey: Survey

    def text(self) -> str:
        if not self.element:
            return f"{self.title}: 0"
        rows = [(_HEADINGS[:3], _HEADINGS[3]), *self._rows(TEXT)]
        widths = [max(len(cells[i]) for cells, _ in rows) for i in range(3)]
        lines = [self.title]
        for cells, coefficient in rows:
            head = "  ".join(["", *map(str.ljust, cells, widths), ""])
            lines += hanging(head, str(coefficient))
        return "\n".join(lines)

    def latex(self, names: Mapping[sp.Symbol, str]) -> str:
        """`names` holds the LaTeX of the coefficients' symbols."""
        if not self.element:
            return rf"\text{{{self.title}: }} 0"
        headings = " & ".join(rf"\text{{{heading}}}" for heading in _HEADINGS)
        body = r" \\ ".join(
            rf"{degree} & {name} & \text{{{mark}}} & " + r" \\ & & & {} ".join(_runs(value, names))
            for (degree, name, mark), value in self._rows(LATEX)
        )
        array = rf"\begin{{array}}{{rlll}}{headings} \\ \hline {body}\end{{array}}"
        return rf"\text{{{self.title}}} \\ {array}"

    def _rows(self, notation: Notation) -> Iterator[tuple[tuple[str, str, str], sp.Expr]]:
        alphabet = self.element.alphabet
        for word, coefficient in self.element.coefficients.items():
            name = notation.bracket(alphabet.name(standard_bracket(word)))
            mark = _MARKS[self.survey.vanishes(word)]
            yield (str(alphabet.degree(word)), name, mark), coefficient


def _runs(total: sp.Expr, names: Mapping[sp.Symbol, str]) -> list[str]:
    """A sum in LaTeX, a few terms at a time."""
    first, *rest = (latex(term, names) for term in total.as_ordered_terms())
    terms = [first, *(term if term.startswith("-") else f"+ {term}" for term in rest)]
    return [" ".join(terms[i : i + _TERMS_A_ROW]) for i in range(0, len(terms), _TERMS_A_ROW)]
