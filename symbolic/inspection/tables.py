"""A Lie element's terms beside a model's own brackets, as text and as LaTeX."""

from collections.abc import Callable
from dataclasses import dataclass

from symbolic.fields import Field
from symbolic.inspection.notation import field_latex, field_text
from symbolic.lie.element import LieElement
from symbolic.lie.lyndon import standard_bracket
from symbolic.lie.printing import LATEX, TEXT, Notation
from symbolic.model.brackets import Survey
from symbolic.model.record import Model

_HEADINGS = ("degree", "bracket", "field", "coefficient")
_MARKS = {True: "vanishes", False: "not zero", None: "unknown whether zero"}
_MOST_PADDING = 44


@dataclass(frozen=True)
class Table:
    title: str
    element: LieElement
    model: Model
    brackets: Survey
    #: If False, a field that is not zero is only said to be so.
    shows_fields: bool

    def text(self) -> str:
        if not self.element:
            return f"{self.title}: 0"
        rows = [_HEADINGS, *self._rows(TEXT, field_text, "{}", ": ")]
        widths = [min(max(map(len, cells)), _MOST_PADDING) for cells in zip(*rows, strict=True)]
        lines = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
        return "\n  ".join([self.title, *lines])

    def latex(self) -> str:
        if not self.element:
            return rf"\text{{{self.title}: }} 0"
        headings = " & ".join(rf"\text{{{heading}}}" for heading in _HEADINGS)
        rows = self._rows(LATEX, field_latex, r"\text{{{}}}", r"\colon ")
        body = r" \\ ".join(" & ".join(row) for row in rows)
        array = rf"\begin{{array}}{{rlll}}{headings} \\ \hline {body}\end{{array}}"
        return rf"\text{{{self.title}}} \\ {array}"

    def _rows(
        self, notation: Notation, show: Callable[[Model, Field], str], words: str, colon: str
    ) -> list[tuple[str, str, str, str]]:
        alphabet, rows = self.element.alphabet, []
        for word, coefficient in self.element.coefficients.items():
            vanishes = self.brackets.vanishes(word)
            cell = words.format(_MARKS[vanishes])
            if self.shows_fields and not vanishes:
                field = show(self.model, self.brackets.fields[word])
                cell = cell + colon + field if vanishes is None else field
            name = notation.bracket(alphabet.name(standard_bracket(word)))
            rows.append((str(alphabet.degree(word)), name, cell, notation.render(coefficient)))
        return rows
