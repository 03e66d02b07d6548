"""The symbols of log-ODE steps, and the field that one step flows along."""

import re

import sympy as sp

from symbolic.errors import ModelError, whole_number
from symbolic.fields import Field
from symbolic.lie.lyndon import Word
from symbolic.model.budget import Budget
from symbolic.model.record import Model
from symbolic.schemes.corrected import require_areas
from symbolic.schemes.corrections import written_out
from symbolic.schemes.step import Coordinate
from symbolic.schemes.terms import bracket_sum, log_ode_words


class StepSymbols:
    """What multiplies each bracket in a step: h, W1, A12, and B12 for Gaussian area.

    A step's number follows them, as in W1_2 and A12_2. The library knows symbols by name, so a
    letter that the model itself uses gains "prime".
    """

    def __init__(self, model: Model) -> None:
        names = [symbol.name for symbol in model.written]
        self._stems = {letter: _unused(letter, r"_?\{?\d.*", names) for letter in "WAB"}
        self._separator = "_" if model.noises > 9 else ""
        self.h = sp.Symbol(_unused("h", "", names))

    def of(self, word: Word, step: int | None = None, area: str = "A") -> sp.Symbol:
        if word == (0,):
            return self.h
        name = self._stems["W" if len(word) == 1 else area] + self._separator.join(map(str, word))
        return sp.Symbol(name if step is None else f"{name}_{step}")


def log_ode_field(model: Model, level: int, corrected: bool) -> sp.ImmutableMatrix:
    level, symbols = whole_number("level", level), StepSymbols(model)
    added = _corrections(model, level) if corrected else Field({})
    column = model.column(bracket_sum(model, log_ode_words(model, level)) + added)
    return column.xreplace({c: symbols.of(c.word) for c in column.atoms(Coordinate)})


def _corrections(model: Model, level: int) -> Field:
    if level > 2:
        raise ModelError(
            f"level is {level} with corrected=True; expected 2 or 1. The correction stands in for "
            "the longer brackets, so take one or the other."
        )
    require_areas(model, level)
    return written_out(model, level, Budget("rp.source(sde, 'corrected') shows the step."))


def _unused(stem: str, ending: str, names: list[str]) -> str:
    while any(re.fullmatch(stem + ending, name) for name in names):
        stem += "prime"
    return stem
