"""Write graph nodes as the lines of one Python function."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from symbolic.codegen.graph import Node, reachable

_PRECEDENCE = {"+": 1, "-": 1, "*": 2, "/": 2}
_NEGATION, _ATOM = 3, 4
_LONGEST_INLINE = 60


class Slot(NamedTuple):
    """A value that a function reads from memory: its name there, and its address."""

    name: str
    address: str


def function_body(stores: Sequence[tuple[str, Node]], slots: Mapping[Node, Slot]) -> list[str]:
    """Lines that store each node at its address. A value gets a name if it is used twice."""
    roots = [node for _, node in stores]
    nodes = reachable(roots, lambda node: node not in slots)
    uses = Counter(roots + [o for node in nodes if node not in slots for o in node.operands])
    addresses: dict[Node, list[str]] = {}
    for address, node in stores:
        addresses.setdefault(node, []).append(address)
    lines: list[str] = []
    texts: dict[Node, tuple[str, int]] = {}
    temporaries = 0
    for node in nodes:
        texts[node] = (slots[node].name, _ATOM) if node in slots else _text(node, texts)
        is_long = len(texts[node][0]) > _LONGEST_INLINE and node not in addresses
        if node in slots:
            lines.append(" = ".join(slots[node]))
        elif node.operands and (uses[node] > 1 or is_long):
            temporaries += 1
            lines.append(f"v{temporaries} = {texts[node][0]}")
            texts[node] = f"v{temporaries}", _ATOM
        lines += [f"{address} = {texts[node][0]}" for address in addresses.get(node, ())]
    return lines or ["pass"]


def called_names(nodes: Sequence[Node]) -> list[str]:
    """The functions and special values that the text of `nodes` names."""
    labels = {node.label for node in nodes if node.operands or node.label == "nan"}
    return sorted(labels - _PRECEDENCE.keys())


def _text(node: Node, texts: Mapping[Node, tuple[str, int]]) -> tuple[str, int]:
    """A node's expression and its precedence. Parentheses keep the graph's order of rounding."""

    def operand(index: int, least: int) -> str:
        text, precedence = texts[node.operands[index]]
        return text if precedence >= least else f"({text})"

    if not node.operands:
        return node.label, _ATOM
    if node.label not in _PRECEDENCE:
        return f"{node.label}({', '.join(texts[o][0] for o in node.operands)})", _ATOM
    if len(node.operands) == 1:
        return f"-{operand(0, _ATOM)}", _NEGATION
    precedence = _PRECEDENCE[node.label]
    return f"{operand(0, precedence)} {node.label} {operand(1, precedence + 1)}", precedence
