"""Hold a table with kinks, in an Itô diffusion, to its tangent at the step's start.

Its Stratonovich drift jumps at every knot, and a flow would slide along those in many sub-steps.
Each step on the tangent is an Itô equation with the right coefficients at its start, as Milstein's
step is, so the run converges to the same process. It also takes one lookup a step, and not five.
"""

from collections.abc import Sequence
from dataclasses import replace

import sympy as sp

from symbolic.codegen.data import Start
from symbolic.codegen.timing import FIRST, with_nodes_replaced
from symbolic.forms.lookups import Lookup, Mark
from symbolic.model.record import Model
from symbolic.reading.trees import rewritten, subexpressions
from symbolic.schemes.step import Local, Move


def with_tangents_held(model: Model, moves: Sequence[Move]) -> list[Move]:
    if model.calculus != "ito" or not all(move.flows for move in moves):
        return list(moves)
    starts = {x: Start(str(row), real=True) for row, x in enumerate(model.state)}
    rates = (rate for column in model.columns for rate in column.rates.values())
    kinked = {
        (node.table, node.points)
        for node in subexpressions(*rates)
        if isinstance(node, Lookup)
        and any(isinstance(x, Mark) and starts.keys() & x.free_symbols for x in node.args)
    }
    names: dict[sp.Expr, Local] = {}

    def named(value: sp.Expr) -> Local:
        return names.setdefault(value, Local(f"tangent of table {len(names)}", real=True))

    def held(node: sp.Basic) -> sp.Basic | None:
        if not (isinstance(node, Lookup) and (node.table, node.points) in kinked):
            return None
        moving = [k for k, x in enumerate(node.points) if starts.keys() & x.free_symbols]
        points = [
            x.xreplace(starts | {model.time: FIRST}) if k in moving else x
            for k, x in enumerate(node.points)
        ]
        value = node.at(points)
        if order := sum(node.orders[k] for k in moving):
            return named(value) if order == 1 else sp.S.Zero
        slopes = {k: value.fdiff(2 + 2 * k) for k in moving}
        intercept = named(value - sp.Add(*(slopes[k] * points[k] for k in moving)))
        return intercept + sp.Add(
            *(named(slopes[k]) * rewritten(node.points[k], held) for k in moving)
        )

    moves = [with_nodes_replaced(move, held) for move in moves] if kinked else moves
    lines = {name: value for value, name in names.items()}
    return [replace(move, definitions={**lines, **move.definitions}) for move in moves]
