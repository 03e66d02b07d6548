"""Warn where a scheme needs more smoothness than a model has."""

from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import combinations, starmap
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from symbolic.errors import shown, warn_of_accuracy
from symbolic.fields import Field, may_interact
from symbolic.model.record import Model
from symbolic.reading.expressions import subexpressions
from symbolic.reading.functions import KINKS, hides_a_jump
from symbolic.reading.numeric import evaluate
from symbolic.reading.scales import as_typed
from symbolic.schemes import CORRECTED, Scheme


class _Edge(NamedTuple):
    """A value of one state at which a root in the diffusion vanishes."""

    variable: sp.Symbol
    value: sp.Expr
    #: The drift there, in each calculus.
    ito: sp.Expr
    stratonovich: sp.Expr


def warn_if_rough(
    model: Model, scheme: Scheme, level: int, values: Mapping[sp.Symbol, Any]
) -> None:
    """`level` is that of the step's brackets, and `values` holds the parameters and starts."""
    # A bracket may vanish almost everywhere and still hold a spike at a jump.
    has_brackets = level > 2 or (level == 2 and _noises_interact(model))
    differentiates = has_brackets or scheme.differentiates or scheme.calculus != model.calculus
    if differentiates and (kink := _first_kink(model, level > 2, level > 2)) is not None:
        warn_of_accuracy(
            f"Scheme {scheme.name!r} differentiates through the kink or jump of "
            f"{shown(kink)}. Paths that reach it can stick there or converge to a wrong limit; "
            "others are unharmed. Use calculus='ito' and scheme='euler', which takes no derivative."
        )
    elif scheme is CORRECTED and (kink := _first_kink(model, True, False)) is not None:
        warn_of_accuracy(
            f"Scheme {scheme.name!r} differentiates the drift twice, through the kink or jump of "
            f"{shown(kink)}, so paths that reach it have weak order 1 at best. Smooth it, or use "
            "scheme='log-ode', which takes no derivative of the drift."
        )
    elif scheme.calculus == "stratonovich":
        for edge in _edges(model):
            _warn_if_sticky(edge, values, scheme)


@lru_cache(maxsize=64)
def _noises_interact(model: Model) -> bool:
    return any(starmap(may_interact, combinations(model.columns, 2)))


@lru_cache(maxsize=64)
def _first_kink(model: Model, includes_drift: bool, drift_moves: bool) -> sp.Expr | None:
    """A kink that the noise can move across. One in time or in a parameter does no harm."""
    drift = model.timed_drift(model.calculus)
    fields = (drift, *model.columns) if includes_drift else model.columns
    moved = {x for field in (fields if drift_moves else model.columns) for x in field.rates}
    for node in _nodes(fields):
        if isinstance(node, KINKS) or hides_a_jump(node):
            switches = [pair.cond for pair in node.args] if node.is_Piecewise else [node]
            if any(switch.free_symbols & moved for switch in switches):
                return node
    return None


def _warn_if_sticky(edge: _Edge, values: Mapping[sp.Symbol, Any], scheme: Scheme) -> None:
    with np.errstate(all="ignore"):
        ito, stratonovich = evaluate(edge.ito, values), evaluate(edge.stratonovich, values)
        is_sticky = (ito != 0) & (np.sign(ito) * stratonovich <= 1e-12 * np.abs(ito))
    if np.any(is_sticky):
        warn_of_accuracy(
            f"At {edge.variable.name} = {_short(edge.value)} a root in the diffusion vanishes. The "
            "process leaves that edge, but its Stratonovich drift does not, so under scheme "
            f"{scheme.name!r} paths that reach it stick or fail. Guard the root, as in "
            "sqrt(Max(v, 0)), and use scheme='euler'."
        )


@lru_cache(maxsize=64)
def _edges(model: Model) -> tuple[_Edge, ...]:
    edges = []
    for variable, value in dict.fromkeys(_zeros_of_roots(model)):
        at_edge = {variable: value} | ({} if model.time is None else {model.time: sp.S.Zero})
        drifts = [
            as_typed(field.rates.get(variable, sp.S.Zero)).xreplace(at_edge)
            for field in (model.timed_drift("ito"), model.timed_drift("stratonovich"))
        ]
        if drifts[1].has(sp.zoo):  # a root below 1/2 gives an infinite pull toward the edge
            drifts[1] = -drifts[0]
        if not sp.Tuple(*drifts).has(sp.nan, sp.zoo):
            edges.append(_Edge(variable, value, *drifts))
    return tuple(edges)


def _zeros_of_roots(model: Model) -> Iterator[tuple[sp.Symbol, sp.Expr]]:
    for node in _nodes(model.columns):
        if node.is_Pow and not node.exp.is_integer:
            variables = node.base.free_symbols & set(model.state)
            for factor in sp.Mul.make_args(as_typed(node.base)):
                for variable in sorted(variables & factor.free_symbols, key=str):
                    is_simple = factor.is_polynomial(variable) and sp.degree(factor, variable) <= 2
                    roots = sp.roots(factor, variable) if is_simple else {}
                    yield from ((variable, root) for root in roots if root.is_real)


def _short(value: sp.Expr) -> str:
    return f"{float(value):g}" if value.is_Rational else str(value)


def _nodes(fields: Sequence[Field]) -> Iterator[sp.Basic]:
    return subexpressions(*(rate for field in fields for rate in field.rates.values()))
