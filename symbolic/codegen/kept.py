"""The functions of the state that a lone flow keeps in rows, and may compute roughly.

A flow's inner stages use the rough ones and its ends the exact ones, so that its estimate of its
error sees where they differ.
"""

from collections.abc import Sequence

import sympy as sp

from symbolic.codegen.data import COMPOUND, LOOKUPS
from symbolic.codegen.graph import Node, Stage, reachable
from symbolic.codegen.layout import Layout
from symbolic.forms.pieces import SMOOTH
from symbolic.model.record import Model
from symbolic.schemes.step import Local


def is_call(node: Node) -> bool:
    return bool(node.operands) and node.label.isidentifier() and node.label not in COMPOUND


def kept_calls(direction: Sequence[Node], guessed: Sequence[Node] = ()) -> list[Node]:
    """The outermost calls that change with the state, and not with the noise or with time."""
    noisy: set[Node] = set()
    for node in reachable(direction):
        if node.stage == Stage.STEP or not noisy.isdisjoint(node.operands):
            noisy.add(node)

    def is_kept(node: Node) -> bool:
        return is_call(node) and node.stage == Stage.STATE and node not in noisy

    outermost = reachable(direction, lambda node: not (is_kept(node) or node in guessed))
    return list(filter(is_kept, outermost))


class Surfaces:
    """Lookups in a step's time and in the state. Inner stages go on along the start's polynomial.

    That leaves two lookups a step, of five.
    """

    def __init__(self, model: Model, layout: Layout, direction: Sequence[Node]) -> None:
        self._layout, self._model = layout, model
        #: The row that holds each value at the step's start.
        self._starts: dict[Node, Node] = {}
        #: For each lookup, a call that gives it or the guess at it.
        self.guesses = {
            node: layout.graph.apply("exact_or", node, self._guess(node, axis))
            for node in reachable(direction)
            if (axis := _axis_of_state(node)) is not None
        }

    def lines_per_step(self) -> list[str]:
        """They follow the step's others, and must be asked for before the lookups have rows."""
        return self._layout.copying(self._starts) if self._starts else []

    def lines_to_begin(self) -> list[str]:
        """They fill the kept rows for a flow's first stage, since time has moved on."""
        for node, guess in self.guesses.items():
            self._layout.share_row(node, guess)
        pairs = {self._starts[node]: guess for node, guess in self.guesses.items()}
        return self._layout.copying(pairs) if pairs else []

    def _guess(self, node: Node, axis: int) -> Node:
        graph, (piece, *orders) = self._layout.graph, node.operands
        point, lowest = piece.operands[3 + 2 * axis], int(orders[axis].label)
        distance = graph.apply("-", point, self._at_start(point))
        terms = []
        for order in range(lowest, max(lowest, self._degree(piece.operands[0], axis)) + 1):
            orders[axis] = graph.literal(order)
            terms.append(self._at_start(graph.apply("derivative", piece, *orders)))
        total = terms.pop()
        while terms:
            scaled = graph.apply("*", graph.literal(1 / len(terms)), distance)
            total = graph.apply("+", terms.pop(), graph.apply("*", scaled, total))
        return total

    def _degree(self, table: Node, axis: int) -> int:
        symbol: sp.Symbol = next(p for p in self._model.data if self._layout.inputs[p] is table)
        smoothness = self._model.written[symbol].smoothness
        return 3 if smoothness and smoothness[axis] == SMOOTH else 1

    def _at_start(self, node: Node) -> Node:
        if node not in self._starts:
            symbol = Local(name := f"start{len(self._starts)}")
            self._layout.give_row(symbol, name, Stage.STEP)
            self._starts[node] = self._layout.inputs[symbol]
        return self._starts[node]


def _axis_of_state(node: Node) -> int | None:
    if node.label != "derivative":
        return None
    points = node.operands[0].operands[3::2]
    stages = [point.stage for point in points]
    if sorted(stages) != [Stage.STEP, Stage.STATE]:
        return None
    axis = stages.index(Stage.STATE)
    inside = reachable([points[axis]], lambda inner: inner.stage == Stage.STATE)
    is_nested = any(inner.label in LOOKUPS and inner.stage == Stage.STATE for inner in inside)
    return None if is_nested else axis
