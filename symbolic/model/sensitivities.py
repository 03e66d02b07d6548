"""Tangent equations: the derivatives of a solution by its parameters and its start."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import sympy as sp

from symbolic.calculus import Derivation
from symbolic.errors import ModelError, shown
from symbolic.fields import Field
from symbolic.model.record import Model
from symbolic.reading.expressions import real_symbol, subexpressions
from symbolic.reading.functions import JUMPS, hides_a_jump


class Tangent(NamedTuple):
    """How everything moves with one parameter, or with one state's start."""

    cause: sp.Symbol
    #: For each original state, the new state that holds its derivative.
    states: dict[sp.Symbol, sp.Symbol]

    @property
    def start(self) -> tuple[float, ...]:
        return tuple(float(x == self.cause) for x in self.states)

    def derivation(self) -> Derivation:
        return Derivation({self.cause: sp.S.One} | self.states)

    def of_payoff(self, payoff: sp.Expr) -> sp.Expr:
        _refuse_jumps("The payoff", payoff, [self.cause, *self.states])
        return self.derivation()(payoff)


def with_tangents(model: Model, causes: Sequence[str]) -> tuple[Model, tuple[Tangent, ...]]:
    """The model with a copy of its states for each cause. The rule is the same in both calculi."""
    tangents = tuple(_tangent(model, name) for name in causes)
    added = [x for tangent in tangents for x in tangent.states.values()]
    if not tangents or len(set(added) - set(model.written)) < len(added):
        raise ModelError(
            f"wrt is {shown(list(causes))}; expected at least one name, each once, and no clash "
            f"between the model's names and the new states {shown([x.name for x in added])}."
        )
    if model.correlation is not None and any(model.correlation.has(t.cause) for t in tangents):
        model = replace(model, columns=model.noise_fields, correlation=None)
    for where, rate in model.written_entries():
        _refuse_jumps(where, rate, [*model.state, *(tangent.cause for tangent in tangents)])
    derivations = [(tangent.states, tangent.derivation()) for tangent in tangents]

    def extended(field: Field) -> Field:
        rates = field.rates.items()
        return Field(field.rates | {d[x]: derive(r) for d, derive in derivations for x, r in rates})

    return replace(
        model,
        state=(*model.state, *added),
        drift=extended(model.drift),
        columns=tuple(map(extended, model.columns)),
        written={**model.written, **{x: sp.Symbol(x.name) for x in added}},
    ), tangents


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


def _tangent(model: Model, name: str) -> Tangent:
    cause = real_symbol(name)
    if cause not in (*model.state, *model.parameters):
        known = [symbol.name for symbol in (*model.parameters, *model.state)]
        raise ModelError(
            f"wrt holds {name!r}; expected a parameter, or a state for its start: {shown(known)}."
        )
    suffix = f"{name}0" if cause in model.state else name
    return Tangent(cause, {x: real_symbol(f"d{x.name}_d{suffix}") for x in model.state})
