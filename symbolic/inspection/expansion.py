"""Several log-ODE steps as one, by the Baker-Campbell-Hausdorff series."""

from functools import cached_property
from itertools import combinations
from typing import Any

import sympy as sp

from symbolic.errors import ModelError, whole_number
from symbolic.fields import Field
from symbolic.forms.names import TableName
from symbolic.inspection.notation import field_alphabet, listing_latex, listing_text
from symbolic.inspection.steps import StepSymbols
from symbolic.inspection.tables import Table
from symbolic.lie.bch import bch
from symbolic.lie.element import LieElement
from symbolic.lie.lyndon import Bracket, Word, lyndon_count, lyndon_words, standard_bracket
from symbolic.lie.printing import LATEX, TEXT, Notation, Typeset
from symbolic.model.brackets import Survey
from symbolic.model.budget import Budget, read_depth
from symbolic.model.record import Model
from symbolic.typesetting import counted, paragraph

_MOST_SYMBOLS = 1_000
_MOST_NAMED = 4
_FIELDS = "The fields that do not vanish"


class Expansion(Typeset):
    """log(exp ξ1 ··· exp ξn) up to a degree, for steps ξ = h V0 + Σ Wk Vk + Σ A_kl [Vk, Vl].

    W has degree 1, and h and A have degree 2. Printing gives tables of the terms, in which
    W1_2 is the increment of noise 1 in step 2.

    Attributes:
        lie: the series in the free Lie algebra on V0 to Vd, with the terms that vanish.
        h: the symbol for the length of a step.
        increments: a row of symbols W for each step.
        areas: a row of symbols A for each step, with pairs k < l in lexicographic order.
        gaussian_areas: the symbols B that stand in for them.
    """

    def __init__(self, model: Model, steps: int, depth: int) -> None:
        self.steps, self.depth = whole_number("steps", steps), read_depth(depth)
        _check_symbols(model.noises, self.steps)
        self._model = model
        symbols, numbers = StepSymbols(model), range(1, self.steps + 1)
        words = [tuple(k + 1 for k in word) for word in lyndon_words(model.noises, 2)]
        singles, pairs = words[: model.noises], words[model.noises :]
        self.h = symbols.h
        self.increments, self.areas, self.gaussian_areas = (
            tuple(tuple(symbols.of(word, step, area) for word in part) for step in numbers)
            for part, area in ((singles, "A"), (pairs, "A"), (pairs, "B"))
        )
        terms = ({word: symbols.of(word, step) for word in [(0,), *words]} for step in numbers)
        self.lie = bch(*(LieElement(field_alphabet(model), xi) for xi in terms), depth=self.depth)

    @cached_property
    def gaussian(self) -> LieElement:
        """`lie`, with Gaussian areas B for the true areas A."""
        swaps = zip(sp.flatten(self.areas), sp.flatten(self.gaussian_areas), strict=True)
        return self.lie.subs(dict(swaps))

    @cached_property
    def difference(self) -> dict[int, LieElement]:
        """`lie` − `gaussian` in each degree m: Flint and Lyons' g_m − h_m."""
        return {degree: self._gap.project(degree) for degree in range(1, self.depth + 1)}

    @cached_property
    def field(self) -> sp.ImmutableMatrix:
        """`lie` on the model's fields: the one field whose flow stands for all the steps."""
        return self._column(self.lie)

    @cached_property
    def difference_fields(self) -> dict[int, sp.ImmutableMatrix]:
        """`difference` on the model's fields."""
        return {degree: self._column(part) for degree, part in self.difference.items()}

    @property
    def symbols(self) -> dict[str, Any]:
        """Each symbol that is printed, by name: the `locals` with which `sympify` reads it back."""
        ours = sp.flatten([self.h, self.increments, self.areas, self.gaussian_areas])
        theirs = (item for item in self._model.written.values() if isinstance(item, sp.Basic))
        atoms = (
            atom
            for item in theirs
            for atom in item.atoms(sp.Symbol, sp.IndexedBase, sp.MatrixSymbol)
        )
        by_kind = sorted(atoms, key=lambda atom: not isinstance(atom, sp.Symbol))  # arrays win
        tables = (form.name for form in self._model.forms.values() if isinstance(form, TableName))
        return {item.name: item for item in (*by_kind, *map(sp.Function, tables), *ours)}

    def latex(self) -> str:
        product, gap = (table.latex(self._paper_names()) for table in self._tables())
        parts = [product, gap, r" \\ ".join(self._verdict(LATEX, r"\text{{{}}}"))]
        if fields := self._fields():
            parts.insert(1, rf"\text{{{_FIELDS}}} \\ {listing_latex(self._model, fields)}")
        return r"\begin{gathered}" + r" \\[1em] ".join(parts) + r"\end{gathered}"

    def __repr__(self) -> str:
        product, gap = (table.text() for table in self._tables())
        parts = [
            f"{product}\n{self._legend()}",
            gap,
            paragraph(" ".join(self._verdict(TEXT, "{}"))),
        ]
        if fields := self._fields():
            parts.insert(1, f"{_FIELDS}\n{listing_text(self._model, fields, '  ')}")
        return "\n\n".join(parts)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_brackets"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if any("^" in symbol.name for symbol in state["increments"][0]):  # stored by 0.1.0
            state = vars(Expansion(state["_model"], state["steps"], state["depth"]))
        vars(self).update(state)

    @cached_property
    def _brackets(self) -> Survey:
        remedy = "Lower depth, or read .lie and .difference, which derive no bracket."
        budget = Budget.to_depth(self.depth, remedy)
        return Survey(self._model.brackets, range(self._model.noises + 1), budget)

    def _column(self, element: LieElement) -> sp.ImmutableMatrix:
        return self._model.column(self._brackets.sum(element.coefficients))

    def _tables(self) -> tuple[Table, Table]:
        self._brackets.derive(self.lie.coefficients)
        title = f"BCH series of {counted(self.steps, 'step')}, to degree {self.depth}"
        return (
            Table(title, self.lie, self._brackets),
            Table("True minus Gaussian area", self._gap, self._brackets),
        )

    @cached_property
    def _gap(self) -> LieElement:
        return self.lie - self.gaussian

    def _kept(self) -> list[Word]:
        return [word for word in self.lie.coefficients if not self._brackets.vanishes(word)]

    def _fields(self) -> dict[Bracket, Field]:
        return {standard_bracket(word): self._brackets.fields[word] for word in self._kept()}

    def _legend(self) -> str:
        lines = [f"{self.h} is the length of a step."]
        if self.increments[-1]:
            lines.append(
                f"{self.increments[-1][0]} is the increment of noise 1 in step {self.steps}."
            )
        if self.areas[-1]:
            true, gaussian = self.areas[-1][0], self.gaussian_areas[-1][0]
            lines.append(
                f"{true} is the area of noises 1 and 2 there; {gaussian} stands in for it."
            )
        return "\n".join(["", f"  {' '.join(lines[:2])}", *(f"  {line}" for line in lines[2:])])

    def _verdict(self, notation: Notation, words: str) -> list[str]:
        """Which terms the Gaussian area gets right, as the clauses of one sentence."""

        def listed(chosen: list[Word]) -> str:
            names = [notation.bracket(self.lie.alphabet.name(standard_bracket(w))) for w in chosen]
            more = len(names) - _MOST_NAMED
            rest = words.format(f" and {more:,} more") if more > 1 else ""
            return ", ".join(names[:_MOST_NAMED] if rest else names) + rest

        wrong = [word for word in self._kept() if word in self._gap.coefficients]
        if not wrong:
            reason = "those with an area vanish" if self._gap else "none holds an area"
            return [words.format(f"Gaussian area gets every term right: {reason}.")]
        right = [word for word in self._kept() if word not in self._gap.coefficients]
        return [
            words.format("Gaussian area gets right ") + listed(right) + ",",
            words.format("but not ") + listed(wrong) + words.format(":"),
            words.format("it has the true area's mean and covariance, and not its law."),
        ]

    def _paper_names(self) -> dict[sp.Symbol, str]:
        """LaTeX as Flint and Lyons write it, with the step above and the noises below."""
        noises = range(1, self._model.noises + 1)
        comma = "," if len(noises) > 9 else ""
        pairs = [f"{k}{comma}{l}" for k, l in combinations(noises, 2)]
        groups = (self.increments, noises), (self.areas, pairs), (self.gaussian_areas, pairs)
        return {
            symbol: f"{_letter(symbol)}^{{({step})}}_{{{index}}}"
            for rows, indices in groups
            for step, row in enumerate(rows, start=1)
            for symbol, index in zip(row, indices, strict=True)
        }


def _letter(symbol: sp.Symbol) -> str:
    primes = "'" * symbol.name.count("prime")
    return f"{{{symbol.name[0]}{primes}}}" if primes else symbol.name[0]


def _check_symbols(noises: int, steps: int) -> None:
    if (count := steps * lyndon_count(noises, 2)) > _MOST_SYMBOLS:
        raise ModelError(
            f"steps is {steps:,} and the model has {noises:,} noises, which takes {count:,} "
            f"symbols W and A; the limit is {_MOST_SYMBOLS:,}. Use fewer steps or noises, or see "
            "structure() and log_ode_field(), which leave out the brackets that vanish."
        )
