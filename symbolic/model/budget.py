"""A bound on the symbolic work of one request, so that it is refused and does not hang."""

from collections import Counter
from typing import Any

import sympy as sp

from symbolic.errors import ModelError, whole_number
from symbolic.fields import Field
from symbolic.reading.limits import DEEP, MOST_BRACKET_NODES, MOST_DEEP_BRACKET_NODES

#: Testing a bracket for zero takes about as long as deriving so many nodes.
_NODES_A_BRACKET = 30
_MOST_DEPTH = 64


def read_depth(given: Any) -> int:
    """The depth to which a model's brackets are asked for."""
    depth = whole_number("depth", given)
    if depth > _MOST_DEPTH:
        raise ModelError(f"depth is {depth}; expected at most {_MOST_DEPTH}. Lower it.")
    return depth


class OverBudget(ModelError):
    """The brackets of a request would take too long to derive."""


class Budget:
    """Counts the expression nodes that brackets would have, before they are derived."""

    def __init__(self, remedy: str = "", most_nodes: int = MOST_BRACKET_NODES) -> None:
        self._remedy = remedy
        self._most_nodes = most_nodes
        self.spent = 0.0
        self._shapes: dict[Field, _Shape] = {}

    @classmethod
    def to_depth(
        cls, depth: int, remedy: str = "", most_nodes: int = MOST_BRACKET_NODES
    ) -> "Budget":
        return cls(remedy, most_nodes if depth < DEEP else min(most_nodes, MOST_DEEP_BRACKET_NODES))

    def spend(self, nodes: float) -> None:
        self.spent += nodes
        self.foresee(0)

    def foresee(self, nodes: float) -> None:
        """Refuse now if so many more nodes would be refused later."""
        if self.spent + nodes > self._most_nodes:
            raise OverBudget(
                "The brackets are too large or too many: they would take over "
                f"{self._most_nodes:,} expression nodes, which is the limit. {self._remedy}"
            )

    def charge(self, u: Field, v: Field) -> None:
        """Pay for [U, V]."""
        for field in (u, v):
            if field not in self._shapes:
                self._shapes[field] = _Shape(field)
        first, second = self._shapes[u], self._shapes[v]
        nodes = first.size_along(second) + second.size_along(first)
        self.spend(nodes + _NODES_A_BRACKET if nodes else 1)


class _Shape:
    """How large each rate of a field is, and how much of the field depends on each symbol."""

    def __init__(self, field: Field) -> None:
        self.sizes = {x: field.measure(rate).nodes for x, rate in field.rates.items()}
        self.uses: Counter[sp.Symbol] = Counter()
        self.nodes: Counter[sp.Symbol] = Counter()
        for rate in field.rates.values():
            for term in sp.Add.make_args(rate):
                nodes, symbols = field.measure(term)
                self.uses.update(symbols)
                self.nodes.update(dict.fromkeys(symbols, nodes))

    def size_along(self, direction: "_Shape") -> int:
        """Roughly, the nodes in the derivative of this field along `direction`."""
        moved = self.uses.keys() & direction.sizes.keys()
        return sum(self.nodes[x] + self.uses[x] * direction.sizes[x] for x in moved)
