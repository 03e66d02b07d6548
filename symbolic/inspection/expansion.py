"""Several log-ODE steps as one, by the Baker-Campbell-Hausdorff series."""

from functools import cached_property
from typing import Any

import sympy as sp

from symbolic.errors import ModelError, whole_number
from symbolic.inspection.notation import field_alphabet
from symbolic.inspection.steps import StepSymbols
from symbolic.inspection.tables import Table
from symbolic.lie.bch import bch
from symbolic.lie.element import LieElement
from symbolic.lie.lyndon import lyndon_count, lyndon_words
from symbolic.lie.printing import Typeset
from symbolic.model.brackets import Survey
from symbolic.model.budget import Budget, read_depth
from symbolic.model.record import Model

_MOST_SYMBOLS = 1_000


class Expansion(Typeset):
    """log(exp ξ1 ··· exp ξn) up to a degree, for steps ξ = h V0 + Σ Wk Vk + Σ A_kl [Vk, Vl].

    W has degree 1, and h and A have degree 2. Printing gives a table of the terms.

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
        gap = self.lie - self.gaussian
        return {degree: gap.project(degree) for degree in range(1, self.depth + 1)}

    @cached_property
    def field(self) -> sp.ImmutableMatrix:
        """`lie` on the model's fields: the one field whose flow stands for all the steps."""
        return self._column(self.lie)

    @cached_property
    def difference_fields(self) -> dict[int, sp.ImmutableMatrix]:
        """`difference` on the model's fields."""
        return {degree: self._column(part) for degree, part in self.difference.items()}

    def latex(self) -> str:
        product, gap = (table.latex() for table in self._tables())
        return rf"\begin{{gathered}}{product} \\[1em] {gap}\end{{gathered}}"

    def __repr__(self) -> str:
        return "\n\n".join(table.text() for table in self._tables())

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_brackets"}

    @cached_property
    def _brackets(self) -> Survey:
        remedy = "Lower depth, or read .lie and .difference, which derive no bracket."
        budget = Budget.to_depth(self.depth, remedy)
        return Survey(self._model.brackets, range(self._model.noises + 1), budget)

    def _column(self, element: LieElement) -> sp.ImmutableMatrix:
        return self._model.column(self._brackets.sum(element.coefficients))

    def _tables(self) -> tuple[Table, Table]:
        self._brackets.derive(self.lie.coefficients)
        steps = "1 step" if self.steps == 1 else f"{self.steps} steps"
        title = f"BCH series of {steps}, to degree {self.depth}"
        gap = self.lie - self.gaussian
        return (
            Table(title, self.lie, self._model, self._brackets, shows_fields=True),
            Table("True minus Gaussian area", gap, self._model, self._brackets, shows_fields=False),
        )


def _check_symbols(noises: int, steps: int) -> None:
    if (count := steps * lyndon_count(noises, 2)) > _MOST_SYMBOLS:
        raise ModelError(
            f"steps is {steps:,} and the model has {noises:,} noises, which takes {count:,} "
            f"symbols W and A; the limit is {_MOST_SYMBOLS:,}. Use fewer steps or noises, or see "
            "structure() and log_ode_field(), which leave out the brackets that vanish."
        )
