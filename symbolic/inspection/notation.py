"""A model's fields and their brackets, as they are shown."""

import sympy as sp

from symbolic.fields import Field
from symbolic.lie.alphabet import Alphabet
from symbolic.model.record import Model

_MOST_STATES_IN_FULL = 6


def field_alphabet(model: Model) -> Alphabet:
    """V0 to Vd. V0 counts twice, since h is of the size of W²."""
    return Alphabet(tuple(f"V{k}" for k in range(model.noises + 1)), (2,) + (1,) * model.noises)


def field_text(model: Model, field: Field) -> str:
    """Every component in order, or in a large model the non-zero ones by name."""
    if len(model.state) <= _MOST_STATES_IN_FULL:
        return f"({', '.join(map(str, model.column(field)))})"
    return "{" + ", ".join(f"{x}: {rate}" for x, rate in _components(model, field)) + "}"


def field_latex(model: Model, field: Field) -> str:
    if len(model.state) <= _MOST_STATES_IN_FULL:
        return rf"\left({', '.join(map(sp.latex, model.column(field)))}\right)"
    terms = (
        rf"\left({sp.latex(rate)}\right) \partial_{{{sp.latex(x)}}}"
        for x, rate in _components(model, field)
    )
    return " + ".join(terms) or "0"


def _components(model: Model, field: Field) -> list[tuple[sp.Symbol, sp.Expr]]:
    moved = [x for x in model.state if x in field.rates]
    return [(model.written[x], model.as_written(field.rates[x])) for x in moved]
