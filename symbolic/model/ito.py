"""The Itô drift of a model with edges, in a form that is finite on them wherever its limit is."""

from collections.abc import Iterator
from dataclasses import replace

import sympy as sp

from symbolic.fields import Field
from symbolic.model.edges import region_of
from symbolic.model.record import Model
from symbolic.model.roots import guarded_by, is_root
from symbolic.reading.trees import rewritten, subexpressions


def ito_drift(model: Model) -> Field:
    region = region_of(model)
    if model.calculus == "ito" or not region.edges:
        return model.in_calculus("ito").drift

    def unguarded(node: sp.Basic) -> sp.Expr | None:
        """A guard's flat side would stand for the slope on the edge."""
        return guarded_by(node) if region.is_harmless_guard(node) else None

    drift, *columns = (
        Field({x: rewritten(rate, unguarded) for x, rate in field.exact.rates.items()})
        for field in (model.drift, *model.columns)
    )
    rates = replace(model, drift=drift, columns=tuple(columns)).in_calculus("ito").drift.rates
    return Field({x: _with_roots_cancelled(rate) for x, rate in rates.items()})


def _with_roots_cancelled(rate: sp.Expr) -> sp.Expr:
    """A root times its own derivative is 0 times infinity, until the two powers are joined."""

    def products(term: sp.Expr) -> Iterator[sp.Expr]:
        if term.is_Add and any(map(is_root, subexpressions(term))):
            yield from (product for part in term.args for product in products(part))
        elif term.is_Mul:
            first, rest = term.as_two_terms()
            yield from (a * b for a in products(first) for b in products(rest))
        else:
            yield term

    return sp.Add(*(sp.powsimp(term, combine="exp") for term in products(rate)))


def timed_ito_drift(model: Model) -> Field:
    """It moves time too, for the rate at which a gap to a moving edge changes."""
    clock = {} if model.time is None else {model.time: sp.S.One}
    return Field(ito_drift(model).rates | clock)
