"""Refuse a step that is too large, where possible before any of it is derived."""

from collections import Counter
from collections.abc import Sequence
from itertools import combinations, permutations

import sympy as sp

from symbolic.errors import ModelError
from symbolic.fields import Field, commute, may_interact
from symbolic.model.record import Model
from symbolic.reading.limits import MOST_BRACKETS, MOST_OPERATIONS, MOST_UNKNOWNS
from symbolic.reading.trees import subexpressions
from symbolic.schemes.step import Scheme


def check_before_deriving(model: Model, scheme: Scheme, level: int) -> None:
    """Refuse the step if a quick count shows that it is too large."""
    differentiates = level > 1 or scheme.differentiates
    varying = [column for column in model.columns if differentiates and column.varies_along(column)]
    operations = _operations([model.drift, *model.columns]) + _operations(varying)
    require_small(operations)
    if model.factor is not None:
        operations += sum(len(set(row) - {0, 1}) for row in model.factor.T.tolist())
    if scheme.assumes_brownian:  # its means hold a derivative of every field along each noise
        uses = Counter[sp.Symbol]()
        for field in (model.drift, *model.columns):
            uses.update({symbol: len(terms) for symbol, terms in field.terms_by_symbol.items()})
        operations += sum(uses[x] for column in model.columns for x in column.rates)
    require_small(operations)
    if level > 1:
        _check_areas(model, operations)


def _check_areas(model: Model, operations: int) -> None:
    """An area adds a multiple of each of its two fields to the direction of the other."""
    pairs = [(u, v) for u, v in combinations(model.columns, 2) if may_interact(u, v)]
    costs = [2 * sum(len(a.symbols & b.rates.keys()) for a, b in permutations(p)) for p in pairs]
    if operations + sum(costs) > MOST_OPERATIONS and len(pairs) <= MOST_BRACKETS:
        for (u, v), cost in zip(pairs, costs, strict=True):
            operations += 0 if commute(u, v) else cost
            require_small(operations)


def require_few_unknowns(count: int) -> None:
    if count > MOST_UNKNOWNS:
        raise ModelError(
            f"Scheme 'midpoint' would solve for {count:,} states at each step, and the limit is "
            f"{MOST_UNKNOWNS}. Use scheme='log-ode', whose sub-steps follow a stiff drift."
        )


def require_small(operations: int) -> None:
    if operations > MOST_OPERATIONS:
        raise ModelError(
            f"The step is too large: it has at least {operations:,} operations, and the limit "
            f"is {MOST_OPERATIONS:,}. Simplify the model, or use area='none' or scheme='euler'."
        )


def _operations(fields: Sequence[Field]) -> int:
    nodes = set(subexpressions(*(rate for field in fields for rate in field.rates.values())))
    return sum(max(len(node.args) - 1, 1) for node in nodes if node.args)
