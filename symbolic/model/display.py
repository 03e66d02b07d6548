"""A model's equations, as text and as LaTeX."""

from collections.abc import Callable

import sympy as sp

from symbolic.errors import shown
from symbolic.model.events import Arrival, Crossing, Dated, Extreme, ModelEvent, Values, Wall
from symbolic.model.record import Model
from symbolic.typesetting import counted, hanging, latex

_MOST_EQUATIONS, _MOST_CORRELATED = 20, 8


def model_text(model: Model, defaults: dict[str, float | None]) -> str:
    product = " ∘ " if model.calculus == "stratonovich" else " "
    noises = [f"{product}dW{k}" for k in range(1, model.noises + 1)]
    lines = [
        f"d{model.written[x]} = {_right_side(model, x, [' dt', *noises], str, '({})')}"
        for x in model.state[:_MOST_EQUATIONS]
    ]
    if (hidden := len(model.state) - _MOST_EQUATIONS) > 0:
        lines.append(f"... and {hidden} more")
    if model.correlation is not None and model.noises > _MOST_CORRELATED:
        lines.append(f"correlation {model.noises} x {model.noises}, in .correlation")
    elif model.correlation is not None:
        lines.append(f"correlation {model.as_written(model.correlation).tolist()}")
    lines += [_event_text(model, event) for event in model.events]
    if defaults:
        values = (
            name if value is None else f"{name} = {value}" for name, value in defaults.items()
        )
        lines.append("with " + ", ".join(values))
    calculus = "Itô" if model.calculus == "ito" else "Stratonovich"
    sizes = f"{counted(len(model.state), 'state')} and {counted(model.noises, 'noise')}"
    fitted = (part for line in lines for part in hanging("  ", line, indent=6))
    return "\n".join([f"{calculus} SDE with {sizes}", *fitted])


def model_latex(model: Model) -> str:
    product = r" \circ " if model.calculus == "stratonovich" else r"\,"
    differentials = [r"\,dt", *(f"{product}dW_{{{k}}}" for k in range(1, model.noises + 1))]
    lines = [
        f"d{latex(model.written[x])} &= "
        + _right_side(model, x, differentials, latex, r"\left({}\right)")
        for x in model.state
    ]
    if model.correlation is not None:
        matrix = latex(model.as_written(model.correlation))
        lines.append(rf"dW\,dW^\top &= {matrix}\,dt")
    return r"\begin{aligned}" + r" \\ ".join(lines) + r"\end{aligned}"


def _event_text(model: Model, event: ModelEvent) -> str:
    def inequality(level: sp.Expr, relation: str) -> str:
        offset, shape = model.as_written(level).as_independent(*moving, as_Add=True)
        if shape.could_extract_minus_sign():
            return f"{-shape} {relation.translate(str.maketrans('<>', '><'))} {offset}"
        return f"{shape} {relation} {-offset}"

    def changes(values: Values) -> str:
        pairs = (f"{model.written[x]} = {model.as_written(new)}" for x, new in values.items())
        return ", ".join(pairs) or "count"

    moving = [model.written[x] for x in (*model.state, model.time) if x is not None]
    match event:
        case Crossing():
            ways = (
                " and ".join(inequality(s.level, "<" if s.is_strict else "<=") for s in way)
                for way in event.ways
            )
            action = "stop" if event.values is None else changes(event.values)
            text = f"when {' or '.join(ways)}, {action}"
        case Wall():
            text = "reflect to keep " + " and ".join(inequality(g, ">=") for g in event.levels)
        case Arrival():
            text = f"at the rate {model.as_written(event.rate)}, {changes(event.values)}"
            for mark, law in event.marks.items():
                text += f"; {mark.name} is {law if isinstance(law, str) else 'of the given law'}"
        case Dated():
            text = f"at t = {shown(list(event.times), 40)}, {changes(event.values)}"
        case Extreme():
            kind = "minimum" if event.sign > 0 else "maximum"
            text = f"the running {kind} of {model.as_written(event.quantity)}"
    return f"{event.name}: {text}"


def _right_side(
    model: Model,
    variable: sp.Symbol,
    differentials: list[str],
    render: Callable[[sp.Expr], str],
    parentheses: str,
) -> str:
    text = ""
    for field, differential in zip((model.drift, *model.columns), differentials, strict=True):
        if variable in field.rates:
            rate = model.as_written(field.rates[variable])
            negative = not rate.is_Add and rate.could_extract_minus_sign()
            factor = render(-rate if negative else rate)
            term = (parentheses.format(factor) if rate.is_Add else factor) + differential
            if factor == "1":
                term = differential[differential.index("d") :]
            text += (" - " if negative else " + ") + term if text else "-" * negative + term
    return text or "0"
