"""The functions of the state that a lone flow keeps in rows, from one step to the next."""

from collections.abc import Sequence

from symbolic.codegen.data import COMPOUND
from symbolic.codegen.graph import Node, Stage, reachable


def is_call(node: Node) -> bool:
    return bool(node.operands) and node.label.isidentifier() and node.label not in COMPOUND


def kept_calls(direction: Sequence[Node]) -> list[Node]:
    """The outermost calls that change with the state, and not with the noise or with time."""
    noisy: set[Node] = set()
    for node in reachable(direction):
        if node.stage == Stage.STEP or not noisy.isdisjoint(node.operands):
            noisy.add(node)

    def is_kept(node: Node) -> bool:
        return is_call(node) and node.stage == Stage.STATE and node not in noisy

    return list(filter(is_kept, reachable(direction, lambda node: not is_kept(node))))
