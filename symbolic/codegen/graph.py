"""Arithmetic as a graph in which equal operations are one node, so none is computed twice."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NamedTuple


class Stage(IntEnum):
    """How often a value changes: never, with the path, with the step, or within a step."""

    CONSTANT = 0
    PATH = 1
    STEP = 2
    STATE = 3


@dataclass(frozen=True, eq=False, repr=False)
class Node:
    """An operator or a function applied to `operands`. Without operands, a number or an input."""

    label: str
    operands: tuple["Node", ...]
    stage: Stage
    #: Its place in the order of creation, which puts operands first.
    number: int


class Helper(NamedTuple):
    """A function of its own, for the `term` of a loop."""

    term: Any
    arguments: tuple[str, ...]
    lines: list[str]
    nodes: list[Node]


class Graph:
    def __init__(self) -> None:
        self._nodes: dict[tuple[str, tuple[Node, ...], Stage], Node] = {}
        self.helpers: dict[str, Helper] = {}

    def literal(self, value: float) -> Node:
        return self._node(repr(value), (), Stage.CONSTANT)

    def input(self, name: str, stage: Stage) -> Node:
        return self._node(name, (), stage)

    def apply(self, label: str, *operands: Node, least: Stage = Stage.CONSTANT) -> Node:
        if label == "*":
            operands = tuple(sorted(operands, key=lambda node: (node.stage, node.number)))
        return self._node(label, operands, max(least, *(operand.stage for operand in operands)))

    def _node(self, label: str, operands: tuple[Node, ...], stage: Stage) -> Node:
        key = label, operands, stage if operands else Stage.CONSTANT
        if key not in self._nodes:
            self._nodes[key] = Node(label, operands, stage, len(self._nodes))
        return self._nodes[key]


def reachable(roots: Iterable[Node], enters: Callable[[Node], bool] = lambda _: True) -> list[Node]:
    """The nodes under `roots`, each after its operands, looking only inside those it `enters`."""
    order: list[Node] = []
    seen = set()
    stack = [(root, False) for root in roots][::-1]
    while stack:
        node, is_expanded = stack.pop()
        if is_expanded:
            order.append(node)
        elif node not in seen:
            seen.add(node)
            stack.append((node, True))
            if enters(node):
                stack.extend((operand, False) for operand in reversed(node.operands))
    return order
