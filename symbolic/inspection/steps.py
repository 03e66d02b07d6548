"""The symbols of log-ODE steps, and the field that one step flows along."""

import re

import sympy as sp

from symbolic.errors import whole_number
from symbolic.fields import combine
from symbolic.lie.lyndon import Word, standard_bracket
from symbolic.model.record import Model
from symbolic.schemes.terms import log_ode_words


class StepSymbols:
    """What multiplies each bracket in a step: h, W1, A12, and B12 for Gaussian area.

    The library knows symbols by name, so a letter that the model itself uses gains "prime".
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
        return sp.Symbol(name if step is None else f"{name}^({step})")


def log_ode_field(model: Model, level: int) -> sp.ImmutableMatrix:
    symbols = StepSymbols(model)
    words = log_ode_words(model, whole_number("level", level))
    return model.column(combine((symbols.of(w), model.bracket(standard_bracket(w))) for w in words))


def _unused(stem: str, ending: str, names: list[str]) -> str:
    while any(re.fullmatch(stem + ending, name) for name in names):
        stem += "prime"
    return stem
