"""A model's fields and their brackets, as they are shown."""

from collections.abc import Iterable, Mapping

import sympy as sp

from symbolic.fields import Field
from symbolic.lie.alphabet import Alphabet
from symbolic.lie.lyndon import Bracket
from symbolic.lie.printing import LATEX, TEXT
from symbolic.model.record import Model
from symbolic.typesetting import WIDTH, hanging, latex

_MOST_STATES_IN_FULL = 6
_MOST_NODES_IN_A_ROW = 60


def field_alphabet(model: Model) -> Alphabet:
    """V0 to Vd. V0 counts twice, since h is of the size of W²."""
    return Alphabet(tuple(f"V{k}" for k in range(model.noises + 1)), (2,) + (1,) * model.noises)


def heads(model: Model, brackets: Iterable[Bracket], margin: str = "") -> dict[Bracket, str]:
    """What stands before each bracket's field, with the signs of equality lined up."""
    alphabet = field_alphabet(model)
    names = {nested: TEXT.bracket(alphabet.name(nested)) for nested in brackets}
    width = max(map(len, names.values()), default=0)
    return {nested: f"{margin}{name:<{width}} = " for nested, name in names.items()}


def field_lines(head: str, model: Model, field: Field) -> list[str]:
    """Every component in order, or in a large model the non-zero ones by name.

    If they do not fit on one line, each begins its own.
    """
    if len(model.state) <= _MOST_STATES_IN_FULL:
        (left, right), parts = "()", list(map(str, model.column(field)))
    else:
        (left, right), parts = "{}", [f"{x}: {rate}" for x, rate in _components(model, field)]
    if len(line := head + left + ", ".join(parts) + right) <= WIDTH or not parts:
        return [line]
    starts = [head + left] + [" " * (len(head) + 1)] * (len(parts) - 1)
    ends = [","] * (len(parts) - 1) + [right]
    rows = zip(starts, parts, ends, strict=True)
    return [
        line for start, part, end in rows for line in hanging(start, part + end, len(start) + 2)
    ]


def listing_text(model: Model, fields: Mapping[Bracket, Field], margin: str = "") -> str:
    starts = heads(model, fields, margin)
    return "\n".join(line for n, f in fields.items() for line in field_lines(starts[n], model, f))


def listing_latex(model: Model, fields: Mapping[Bracket, Field]) -> str:
    name = field_alphabet(model).name
    rows = (f"{LATEX.bracket(name(n))} &= {_field_latex(model, f)}" for n, f in fields.items())
    return "\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}"


def _field_latex(model: Model, field: Field) -> str:
    if len(model.state) > _MOST_STATES_IN_FULL:
        terms = (
            rf"\left({latex(rate)}\right) \partial_{{{latex(x)}}}"
            for x, rate in _components(model, field)
        )
        return " + ".join(terms) or "0"
    parts = list(map(latex, model.column(field)))
    if field.size <= _MOST_NODES_IN_A_ROW:
        return rf"\left({', '.join(parts)}\right)"
    return r"\begin{pmatrix}" + r" \\ ".join(parts) + r"\end{pmatrix}"


def _components(model: Model, field: Field) -> list[tuple[sp.Symbol, sp.Expr]]:
    if model.is_complex:
        whole = model.displayed
        pairs = zip(whole.state, model.column(field), strict=True)
        return [(whole.written[x], rate) for x, rate in pairs if rate != 0]
    moved = [x for x in model.state if x in field.rates]
    return [(model.written[x], model.as_written(field.rates[x])) for x in moved]
