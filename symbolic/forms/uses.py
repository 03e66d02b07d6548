"""What a model's use of its tables asks of those that a run gives, and of the run's grid."""

from collections.abc import Iterator, Mapping
from dataclasses import is_dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp

from symbolic.calculus import Derivation
from symbolic.errors import ModelError
from symbolic.forms.lookups import Lookup, Step
from symbolic.forms.loops import Loop
from symbolic.forms.pieces import Pieces
from symbolic.forms.tickets import Floats, redeemed
from symbolic.model.record import Model
from symbolic.reading.functions import KINKS
from symbolic.reading.numeric import evaluate
from symbolic.reading.trees import subexpressions

Values = Mapping[sp.Symbol, Any]

_MOST_JUMPS = 10**6


def pace_of(point: sp.Expr, model: Model) -> sp.Expr | None:
    """The a in a table's argument a t + b. None if that is no such function of time alone."""
    others = point.free_symbols - {model.time}
    if model.time not in point.free_symbols or not others.issubset(model.parameters):
        return None
    pace = Derivation({model.time: sp.S.One})(point)
    return None if pace.has(model.time) or point.has(*KINKS, Lookup) else pace


def check_tables(model: Model, values: Values) -> None:
    """The schemes were chosen, and derivatives taken, for the smoothness of each default."""
    for lookup, moving in _lookups(model):
        name, table = lookup.table.name, redeemed(values[lookup.table])
        if len(table.axes) != len(lookup.points):
            raise ModelError(
                f"The table {name!r} has {len(table.axes)} axes; expected {len(lookup.points)}, "
                "since the model gives it so many arguments."
            )
        for axis in moving:
            is_expected = isinstance(lookup.args[1 + 2 * axis], Step)
            if lookup.orders[axis] > table.smoothness[axis] and not is_expected:
                raise ModelError(
                    f"The table {name!r} is rougher in the state than the model's default; "
                    "expected one of the default's kind. Make a new SDE with this table."
                )


def jump_times(model: Model, values: Values, start: float, end: float) -> Floats:
    """When tables of time jump, within the span. One that ends too soon is refused."""
    found = [np.empty(0)]
    for lookup, axis, pace, is_certain in _timed(model):
        table: Pieces = redeemed(values[lookup.table])
        used = {symbol: values.get(symbol, 0.0) for symbol in lookup.points[axis].free_symbols}
        formulas = pace, *_line_and_period(lookup.points[axis])
        lines = np.stack([evaluate(formula, used).ravel() for formula in formulas], axis=1)
        for slope, offset, period in np.unique(lines, axis=0) if len(lines) > 1 else lines:
            reached, jumps = offset + slope * np.array([start, end]), table.jumps[axis]
            if period:
                jumps = _repeated(jumps, period, reached)
            elif is_certain:
                _check_span(lookup, table.span(axis), reached)
            if slope:
                found.append((jumps - offset) / slope)
    times = np.unique(np.concatenate(found))
    return times[(times > start) & (times < end)]


def _line_and_period(point: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    return point.args if isinstance(point, sp.Mod) else (point, sp.S.Zero)


def _repeated(jumps: Floats, period: float, reached: Floats) -> Floats:
    """In every period that is reached, unless they would be too many for a grid."""
    jumps, (first, last) = jumps[jumps // period == 0], np.sort(reached // period)
    if not 0 < len(jumps) * (last - first + 1) <= _MOST_JUMPS:
        return np.empty(0)
    return np.add.outer(np.arange(first, last + 1) * period, jumps).ravel()


def _check_span(lookup: Lookup, span: tuple[float, float], reached: Floats) -> None:
    slack = 1e-15 * abs(reached).max()
    if reached.min() < span[0] - slack or reached.max() > span[1] + slack:
        low, high = np.round(span, 300) + 0.0  # so that none is -0
        raise ModelError(
            f"The run needs the table {lookup.table.name!r} from {reached.min():.15g} to "
            f"{reached.max():.15g}, and it has values from {low:.12g} to {high:.12g} alone. Extend "
            "it, shorten t_span, or give an rp.Table with outside='flat'."
        )


@lru_cache(maxsize=64)
def _timed(model: Model) -> list[tuple[Lookup, int, sp.Expr, bool]]:
    """Each axis that follows time, its pace, and whether every step looks there."""
    rates = [rate for _, rate in model.written_entries()]
    branches = [node for node in subexpressions(*rates) if isinstance(node, sp.Piecewise)]
    certain = set(subexpressions(*rates)) - set(subexpressions(*branches))
    return [
        (lookup, axis, pace, lookup in certain)
        for lookup, _ in _lookups(model)
        for axis, point in enumerate(lookup.points)
        if (pace := pace_of(_line_and_period(point)[0], model)) is not None
        and _line_and_period(point)[1].free_symbols.issubset(model.parameters)
    ]


@lru_cache(maxsize=64)
def _lookups(model: Model) -> list[tuple[Lookup, list[int]]]:
    """Each, with the axes along which it follows the state in the drift or the diffusion."""
    if not model.has_tables:
        return []
    in_fields = dict.fromkeys(_inside([rate for _, rate in model.written_entries()]))
    states = set(model.state)
    return [
        (
            lookup,
            [
                i
                for i, x in enumerate(lookup.points)
                if lookup in in_fields and x.free_symbols & states
            ],
        )
        for lookup in in_fields | dict.fromkeys(_inside(list(_formulas(model.events))))
    ]


def _inside(formulas: list[sp.Basic]) -> Iterator[Lookup]:
    for node in subexpressions(*formulas):
        if isinstance(node, Lookup):
            yield node
        elif isinstance(node, Loop) and node.args[0].formula.has(Lookup):
            yield from node.term(0).atoms(Lookup)


def _formulas(record: Any) -> Iterator[sp.Basic]:
    if isinstance(record, sp.Basic):
        yield record
    elif is_dataclass(record) or isinstance(record, Mapping):
        yield from _formulas(
            tuple((record if isinstance(record, Mapping) else vars(record)).values())
        )
    elif isinstance(record, tuple):
        for part in record:
            yield from _formulas(part)
