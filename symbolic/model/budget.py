"""A bound on the symbolic work of one request, so that it is refused and does not hang."""

from collections import Counter
from typing import Any

import sympy as sp

from symbolic.errors import ModelError, whole_number
from symbolic.fields import Field
from symbolic.reading.expressions import size_and_depth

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

    def __init__(self, remedy: str = "", most_nodes: int = 1_000_000) -> None:
        self._remedy = remedy
        self._most_nodes = most_nodes
        self._spent = 0.0
        self._shapes: dict[Field, _Shape] = {}

    def spend(self, nodes: float) -> None:
        self._spent += nodes
        if self._spent > self._most_nodes:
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
        self.sizes = {x: size_and_depth(rate)[0] for x, rate in field.rates.items()}
        self.uses: Counter[sp.Symbol] = Counter()
        self.nodes: Counter[sp.Symbol] = Counter()
        for rate in field.rates.values():
            for term in sp.Add.make_args(rate):
                symbols = term.free_symbols
                self.uses.update(symbols)
                self.nodes.update(dict.fromkeys(symbols, size_and_depth(term)[0]))

    def size_along(self, direction: "_Shape") -> int:
        """Roughly, the nodes in the derivative of this field along `direction`."""
        moved = self.uses.keys() & direction.sizes.keys()
        return sum(self.nodes[x] + self.uses[x] * direction.sizes[x] for x in moved)
