"""Hold tables of time still for the length of a step, so that each is looked up once.

A curve becomes its mean over the step, which misses no pulse and keeps a linear model's flow a
power series. That changes the step by a term of order h³, and not at all if its fields commute.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import sympy as sp

from symbolic.fields import Field
from symbolic.forms.lookups import Lookup, Mean
from symbolic.forms.uses import pace_of
from symbolic.model.record import Model
from symbolic.reading.trees import rewritten
from symbolic.schemes.step import H, Local, Move

END = Local("t_end", real=True)

# A grid point is on a table's jump only to rounding, so both ends are taken just inside.
_MARGIN = 2.0**-48 * (abs(END) + H)
FIRST, LAST = END - H + _MARGIN, END - _MARGIN


def with_tables_held(model: Model, moves: Sequence[Move], keeps_clock: bool) -> list[Move]:
    """Euler's and Milstein's steps take each table at their start, as they do any function."""
    is_explicit = len(moves) == 1 and type(moves[0]) is Move and not moves[0].flows
    # With no noise, a flow that follows a smooth curve is far closer than order h² in all.
    follows = not (is_explicit or any(model.columns)) and model.drift.varies_along(model.drift)

    unmoved = {model.clock, *model.parameters}

    def held(node: sp.Basic) -> sp.Basic | None:
        if not isinstance(node, Lookup):
            return None
        is_timed = [
            x.has(model.clock) and x.free_symbols <= unmoved
            if is_explicit
            else pace_of(x, model) is not None
            for x in node.points
        ]
        if not any(is_timed) or (follows and not node.steps_in_all):
            return None
        if len(is_timed) == 1 and not any(node.orders):
            ends = FIRST, FIRST if is_explicit else LAST
            return Mean(node.table, *(node.points[0].xreplace({model.clock: t}) for t in ends))
        now, points = FIRST if is_explicit else END - H / 2, list(node.args[1::2])
        for axis, x in enumerate(node.points):
            points[axis] = (
                x.xreplace({model.clock: now}) if is_timed[axis] else rewritten(points[axis], held)
            )
        return node.at(points)

    moves = [with_nodes_replaced(move, held) for move in moves]
    others = [m.direction.restricted(model.state) for m in moves]
    fields = [*others, *(Field(move.definitions) for move in moves)]
    if keeps_clock or any(model.clock in field.symbols for field in fields):
        return moves
    return [replace(m, direction=field) for m, field in zip(moves, others, strict=True) if field]


def with_nodes_replaced(move: Move, rule: Callable[[sp.Basic], sp.Basic | None]) -> Move:
    rates = {x: rewritten(rate, rule) for x, rate in move.direction.rates.items()}
    definitions = {name: rewritten(value, rule) for name, value in move.definitions.items()}
    return replace(move, direction=Field(rates), definitions=definitions)
