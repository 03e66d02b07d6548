"""Tell where a scheme needs more smoothness than a model has."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import combinations, starmap

import numpy as np
import sympy as sp

from symbolic.errors import ModelError, shown
from symbolic.fields import Field, may_interact
from symbolic.forms.lookups import Bend
from symbolic.model.edges import Edge, region_of
from symbolic.model.reach import Values, approaches_to_edges, at_time, clearance
from symbolic.model.record import Model
from symbolic.model.roots import order
from symbolic.reading.functions import KINKS, hides_a_jump
from symbolic.reading.numeric import evaluate
from symbolic.reading.trees import subexpressions
from symbolic.schemes import CORRECTED, EDGE, EULER, Scheme

_INSTANTS = 17
# The knots of a linear table harm second derivatives alone.
_BENDS = (*KINKS, Bend)


def roughness(
    model: Model, scheme: Scheme, level: int, values: Values, span: tuple[float, float] = (0, 0)
) -> str | None:
    """Why the scheme does not suit a run over `span`, and what does; or None.

    `level` is that of the step's brackets, and `values` holds the parameters and starts.
    """
    if region_of(model).edges:
        with np.errstate(all="ignore"):
            if trouble := _at_edges(model, scheme, values, span):
                return trouble
    # A bracket may vanish almost everywhere and still hold a spike at a jump.
    has_brackets = level > 2 or (level == 2 and _noises_interact(model))
    differentiates = has_brackets or scheme.differentiates or scheme.calculus != model.calculus
    if differentiates and (kink := _first_kink(model, level > 2, level > 2)) is not None:
        return (
            f"Scheme {scheme.name!r} differentiates through the kink or jump of "
            f"{shown(kink)}. Paths that reach it can stick there or converge to a wrong limit; "
            "others are unharmed. Use calculus='ito' and scheme='euler', which takes no derivative."
        )
    if scheme is CORRECTED and (kink := _first_kink(model, True, False, _BENDS)) is not None:
        return (
            f"Scheme {scheme.name!r} differentiates the drift twice, through the kink or jump of "
            f"{shown(kink)}, so paths that reach it have weak order 1 at best. Smooth it, or use "
            "scheme='log-ode', which takes no derivative of the drift."
        )
    return None


@lru_cache(maxsize=64)
def _noises_interact(model: Model) -> bool:
    return any(starmap(may_interact, combinations(model.columns, 2)))


@lru_cache(maxsize=64)
def _first_kink(
    model: Model, includes_drift: bool, drift_moves: bool, kinds: tuple[type, ...] = KINKS
) -> sp.Expr | None:
    """A kink that the noise can move across. One in time or in a parameter does no harm."""
    drift = model.timed_drift(model.calculus)
    fields = (drift, *model.columns) if includes_drift else model.columns
    moved = {x for field in (fields if drift_moves else model.columns) for x in field.rates}
    for node in _nodes(fields):
        is_kink = isinstance(node, kinds) or hides_a_jump(node)
        if is_kink and not region_of(model).is_harmless_guard(node):
            switches = [pair.cond for pair in node.args] if node.is_Piecewise else [node]
            if any(switch.free_symbols & moved for switch in switches):
                return node
    return None


def _at_edges(
    model: Model, scheme: Scheme, values: Values, span: tuple[float, float]
) -> str | None:
    times = np.linspace(*span, _INSTANTS)[:, None] if model.clock is not None else span[0]
    start, values = at_time(model, values, span[0]), at_time(model, values, times)
    for approach in approaches_to_edges(model):
        edge = approach.edge
        if scheme is EDGE and approach.starts_undefined(start):
            raise ModelError(
                f"x0 puts a path where {shown(model.as_written(edge.base))} is negative, and the "
                "diffusion holds a root of that; expected a start inside the region or on its edge."
            )
        if not (harm := _harm(model, scheme, edge, start)):
            continue
        is_hurt = approach.is_reached(values, span[1] - span[0])
        if scheme.calculus == "stratonovich":
            is_hurt |= approach.holds_flows(values)
        room = clearance(model, edge.zero, values)
        if np.any(is_hurt & (room < 0 if scheme is EULER else room <= 0)):
            return (
                f"At {edge.zero.variable.name} = {_short(model.as_written(edge.zero.value))} a "
                f"root in the diffusion vanishes, and paths can reach that edge. {harm}"
            )
    return None


def _harm(model: Model, scheme: Scheme, edge: Edge, values: Values) -> str | None:
    """What goes wrong if paths reach the edge, and the remedy."""
    if scheme is EDGE:
        return (name := _unbounded_state(model, edge, values)) and (
            f"The noise of {name!r} is infinite there, so its values have a heavy tail and may be "
            "biased. For a sensitivity, take finite differences with one seed."
        )
    if scheme is EULER and edge.is_guarded:
        return None
    return (
        f"Under scheme {scheme.name!r} they stick, fail or are biased there. Use scheme='edge', "
        "which is the choice when none is named, or with far more steps guard the root of an Itô "
        "model, as in sqrt(Max(v, 0)), and use scheme='euler'."
    )


def _unbounded_state(model: Model, edge: Edge, values: Values) -> str | None:
    for x, term, power in _poles(model, edge):
        if np.any(evaluate(power, values) < 0) and term.xreplace(_idle(model, values)) != 0:
            return str(x.name)
    return None


@lru_cache(maxsize=64)
def _poles(model: Model, edge: Edge) -> list[tuple[sp.Symbol, sp.Expr, sp.Expr]]:
    """The terms of the diffusion that may be infinite on the edge, with their states and orders."""
    rates = (item for column in model.columns for item in column.rates.items())
    terms = ((x, term) for x, rate in rates for term in sp.Add.make_args(rate))
    orders = ((x, term, order(term, edge.zero, region_of(model).states)) for x, term in terms)
    return [(x, term, p) for x, term, p in orders if not p.is_nonnegative and p != edge.exponent]


def _idle(model: Model, values: Values) -> dict[sp.Symbol, sp.Expr]:
    """The states that start at 0 and stay there, as many sensitivities do."""
    idle = {x: sp.S.Zero for x in model.state if not np.any(values[x])}
    rates = [item for field in (model.drift, *model.columns) for item in field.rates.items()]
    while woken := {x for x, rate in rates if x in idle and rate.xreplace(idle) != 0}:
        idle = {x: zero for x, zero in idle.items() if x not in woken}
    return idle


def _short(value: sp.Expr) -> str:
    return f"{float(value):g}" if value.is_Rational else str(value)


def _nodes(fields: Sequence[Field]) -> Iterator[sp.Basic]:
    return subexpressions(*(rate for field in fields for rate in field.rates.values()))
