"""Lower tables, arrays that are data, and loops."""

from collections.abc import Callable, Mapping

import sympy as sp

from symbolic.codegen.graph import Graph, Helper, Node, Stage, reachable
from symbolic.codegen.listing import function_body
from symbolic.forms.lookups import Lookup, Mark, Mean
from symbolic.forms.loops import Element, Loop, Slice, Term, Vector, slot

Lower = Callable[[sp.Basic], Node]

#: These give no vector of numbers, so they cannot be kept in a row.
COMPOUND = ("piece", "vector", "along")
LOOKUPS = ("cell", "cell_of_step", "derivative", "mean")

_MOST_NODES_TO_INTERLEAVE = 6


class Start(sp.Symbol):
    """The state in the row of this number, at the step's start. Only definitions may hold it."""


def form_name(parameter: str) -> str:
    """The variable for what a kernel must know of a table. A run adds it to the source."""
    return f"{parameter}_form"


class DataLowering:
    """`fresh` makes a lowering for a loop's term, from a graph and its inputs."""

    def __init__(
        self, graph: Graph, lower: Lower, fresh: Callable[[Graph, Mapping[sp.Symbol, Node]], Lower]
    ) -> None:
        self._graph, self._lower, self._fresh = graph, lower, fresh
        self._runs: dict[tuple[sp.Expr, Stage], Node] = {}

    def __call__(self, node: sp.Expr, stage: Stage) -> Node:
        if isinstance(node, Mark):
            return self._lower(node.args[0])
        if isinstance(node, Element):
            return self._graph.apply("element", *map(self._lower, node.args))
        if isinstance(node, Mean):
            table, *ends = map(self._lower, node.args)
            return self._graph.apply("mean", table, self._form(table), *ends)
        return self._lookup(node) if isinstance(node, Lookup) else self._loop(node, stage)

    def _form(self, table: Node) -> Node:
        return self._graph.input(form_name(table.label), Stage.CONSTANT)

    def _lookup(self, node: Lookup) -> Node:
        """The value and the derivatives at one point share their cell and their polynomial."""
        apply, literal, table = self._graph.apply, self._graph.literal, self._lower(node.table)
        places = []
        for axis, point in enumerate(node.points):
            x = self._lower(point)
            search = "cell_of_step" if x.stage == Stage.STEP and not point.has(Start) else "cell"
            places += [apply(search, table, literal(axis), x), x]
        piece = apply("piece", table, self._form(table), *places)
        return apply("derivative", piece, *map(literal, node.orders))

    def _loop(self, node: Loop, stage: Stage) -> Node:
        term, *operands = node.args
        given = [self._operand(x, stage) for x in operands]
        tables = {lookup.table for lookup in term.formula.atoms(Lookup)}
        names = [x.label if slot(k) in tables else f"a{k}" for k, x in enumerate(given)]
        name, helper = self._helper(term, tuple(names))
        counts = term.length, 4 if len(helper.nodes) <= _MOST_NODES_TO_INTERLEAVE else 1
        function = self._graph.input(name, Stage.CONSTANT)
        return self._graph.apply("total", function, *map(self._graph.literal, counts), *given)

    def _operand(self, operand: sp.Expr, stage: Stage) -> Node:
        """One that runs is made where its loop is, since no row could hold it until then."""
        if not isinstance(operand, Vector | Slice):
            return self._lower(operand)
        if (operand, stage) not in self._runs:
            label = "vector" if isinstance(operand, Vector) else "along"
            entries = map(self._lower, operand.args)
            self._runs[operand, stage] = self._graph.apply(label, *entries, least=stage)
        return self._runs[operand, stage]

    def _helper(self, term: Term, names: tuple[str, ...]) -> tuple[str, Helper]:
        helpers = self._graph.helpers
        for name, helper in helpers.items():
            if (helper.term, helper.arguments) == (term, names):
                return name, helper
        graph = Graph()
        inputs = {slot(k): graph.input(name, Stage.STATE) for k, name in enumerate(names)}
        root = self._fresh(graph, inputs)(term.formula)
        lines = [*function_body([("term", root)], {}), "return term"]
        helpers[name := f"term_{len(helpers) + 1}"] = Helper(term, names, lines, reachable([root]))
        return name, helpers[name]
