"""Tangent equations: the derivatives of a solution by its parameters and its start."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import sympy as sp

from symbolic.calculus import Derivation
from symbolic.errors import ModelError, shown
from symbolic.fields import Field
from symbolic.forms.names import ArrayName, ComplexName
from symbolic.forms.tensors import spelled
from symbolic.model.factor import factor
from symbolic.model.record import Model, mixed
from symbolic.reading.abbreviation import Abbreviation, abbreviations
from symbolic.reading.expressions import real_symbol
from symbolic.reading.functions import JUMPS, hides_a_jump
from symbolic.reading.trees import subexpressions


class Tangent(NamedTuple):
    """How everything moves with one parameter, or with one state's start."""

    cause: sp.Symbol
    #: For each state that it covers, the new state that holds its derivative.
    states: dict[sp.Symbol, sp.Symbol]

    @property
    def start(self) -> dict[sp.Symbol, float]:
        return {new: float(x == self.cause) for x, new in self.states.items()}

    def derivation(self, symbols: Iterable[sp.Symbol] = ()) -> Derivation:
        """It also follows the abbreviations among `symbols`."""
        rates = {self.cause: sp.S.One} | self.states
        for name in abbreviations(symbols):
            if used := {s: rates[s] for s in name.meaning.free_symbols if s in rates}:
                rates[name] = Abbreviation.of(Derivation(used)(name.meaning))
        return Derivation(rates)

    def of_payoff(self, payoff: sp.Expr, model: Model) -> sp.Expr:
        held = payoff.free_symbols
        if beyond := [x.name for x in model.state if x in held and x not in self.states]:
            raise ModelError(
                f"The payoff holds {beyond[0]!r}, and no state holds its derivative by "
                f"{self.cause.name!r}. Call .with_sensitivities({self.cause.name!r}) on this SDE, "
                "which adds the second derivatives, and ask the result."
            )
        _refuse_jumps("The payoff", payoff, [self.cause, *self.states])
        return self.derivation()(payoff)


def with_tangents(
    model: Model, causes: Sequence[str], earlier: Sequence[Tangent]
) -> tuple[Model, tuple[Tangent, ...]]:
    """The model with a copy of its states for each cause. The rule is the same in both calculi.

    States that the `earlier` tangents added are copied too, and none that they hold is added again.
    """
    if model.events:
        raise ModelError(
            f"The model has the event or running extreme {model.events[0].name!r}, and pathwise "
            "sensitivities miss its share; expected none. Take finite differences with one seed."
        )
    found = [_tangent(model, spelled(name)) for name in causes]
    tangents = tuple(tangent for tangent, _ in found)
    forms = {ours: theirs for _, written in found for ours, theirs in written.items()}
    held = {(tangent.cause, x) for tangent in earlier for x in tangent.states}
    added = [new for t in tangents for x, new in t.states.items() if (t.cause, x) not in held]
    if not tangents or len(set(added) - set(model.written)) < len(added):
        raise ModelError(
            f"wrt is {shown(list(causes))}; expected at least one name, each once, and no clash "
            f"between the model's names and the new states {shown([x.name for x in added])}."
        )
    if model.correlation is not None and any(model.correlation.has(t.cause) for t in tangents):
        _refuse_unread(model.correlation, tangents)
        columns = mixed(model.columns, factor(model.correlation, smooth=True))
        model = replace(model, columns=columns, correlation=None)
    for where, rate in model.written_entries():
        _refuse_jumps(where, rate, [*model.state, *(tangent.cause for tangent in tangents)])
    symbols = frozenset().union(*(column.symbols for column in model.columns))
    derivations = [(tangent.states, tangent.derivation(symbols)) for tangent in tangents]

    def extended(field: Field) -> Field:
        rates = field.rates.items()
        return Field(field.rates | {d[x]: derive(r) for d, derive in derivations for x, r in rates})

    return replace(
        model,
        state=(*model.state, *added),
        drift=extended(model.drift),
        columns=tuple(map(extended, model.columns)),
        written={**model.written, **{x: sp.Symbol(x.name) for x in added}, **forms},
    ), tuple({tangent.cause: tangent for tangent in (*earlier, *tangents)}.values())


def _refuse_unread(correlation: sp.ImmutableMatrix, tangents: Sequence[Tangent]) -> None:
    """Of a correlation that is an array, the entries below the diagonal stand for all."""
    unread = correlation.free_symbols - correlation.lower_triangular(-1).free_symbols
    if names := [tangent.cause.name for tangent in tangents if tangent.cause in unread]:
        raise ModelError(
            f"wrt holds {names[0]!r}; expected an entry below the correlation's diagonal, which "
            "moves its mirror image too."
        )


def _refuse_jumps(where: str, expression: sp.Expr, moving: Iterable[sp.Symbol]) -> None:
    """A jump's derivative is a spike that no path sees, so differentiating paths would miss it."""
    moving = set(moving)
    for node in subexpressions(expression):
        may_jump = (isinstance(node, JUMPS) or hides_a_jump(node)) and node.free_symbols & moving
        if may_jump and not (node.is_Piecewise and _is_continuous(node, moving)):
            raise ModelError(
                f"{where} may jump, at {shown(node)}, and pathwise sensitivities miss a jump's "
                "share; expected a continuous expression. Write kinks with Abs, Min or Max, smooth "
                "a jump with tanh, or take finite differences with one seed."
            )


def _is_continuous(node: sp.Piecewise, moving: set[sp.Symbol]) -> bool:
    """True if no switch moves, or if it has two branches that are shown to meet."""
    if not any(pair.cond.free_symbols & moving for pair in node.args):
        return True
    (first, switch), (last, _) = node.args[0], node.args[-1]
    if len(node.args) != 2 or not isinstance(switch, sp.Rel):
        return False
    sides = (switch.args, switch.args[::-1])
    return any(a.is_Symbol and sp.simplify((first - last).subs(a, b)) == 0 for a, b in sides)


def _tangent(model: Model, name: str) -> tuple[Tangent, dict[sp.Symbol, Any]]:
    """With how users see those of its states that are arrays or complex."""
    cause = real_symbol(name)
    if (form := model.forms.get(name)) is not None:
        parts = [x.name for x in form.reals if x != cause]
        advice = f"one of its parts, {shown(parts)}" if parts else f"a, in a*{name} or a + {name}"
        raise ModelError(f"wrt holds {name!r}, which is not one real number; expected {advice}.")
    if sp.Symbol(name, integer=True) in model.written:
        raise ModelError(f"wrt holds {name!r}, which an index uses; expected one that can vary.")
    if cause not in (*model.state, *model.parameters):
        known = [symbol.name for symbol in (*model.parameters, *model.state)]
        raise ModelError(
            f"wrt holds {name!r}; expected a parameter, or a state for its start: {shown(known)}."
        )
    suffix = f"{name}0" if cause in model.state else name
    states = {x: real_symbol(f"d{x.name}_d{suffix}") for x in model.state}
    written: dict[sp.Symbol, Any] = {}
    for form in model.forms.values():
        if isinstance(form, ArrayName | ComplexName) and next(iter(form.reals)) in states:
            twin = replace(form, name=f"d{form.name}_d{suffix}", symbol=None)
            states.update(zip(form.reals, twin.reals, strict=True))
            written |= {real_symbol(twin.name): twin, **twin.reals}
    return Tangent(cause, states), written
