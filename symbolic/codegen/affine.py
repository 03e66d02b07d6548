"""Recognise a direction of the form A x + b, whose flow is a power series."""

from collections.abc import Collection, Sequence

from symbolic.codegen.graph import Graph, Node, reachable


def linear_part(
    graph: Graph, direction: Sequence[Node], moved: Collection[Node]
) -> tuple[Node, ...] | None:
    """A x, where x is the `moved` inputs; None if the direction is not affine in them."""
    linear = {node: node for node in moved}  # of each node that depends on them
    for node in reachable(direction):
        varies = [operand in linear for operand in node.operands]
        if not any(varies):
            continue
        operands = [linear.get(operand, operand) for operand in node.operands]
        if node.label in ("+", "-") and not all(varies):
            term = operands[varies.index(True)]
            linear[node] = graph.apply("-", term) if node.label == "-" and varies[1] else term
        elif node.label in ("+", "-") or _is_scaling(node.label, varies):
            linear[node] = graph.apply(node.label, *operands)
        else:
            return None
    return tuple(linear.get(node, graph.literal(0.0)) for node in direction)


def _is_scaling(label: str, varies: list[bool]) -> bool:
    return (label == "*" and not all(varies)) or (label == "/" and not varies[1])
