"""How large and how deep one entry may be."""

import sys

import sympy as sp

from symbolic.errors import ModelError
from symbolic.reading.limits import MOST_DEPTH, MOST_FACTORS, MOST_NODES, MOST_OPERATIONS
from symbolic.reading.trees import size_and_depth, subexpressions

# SymPy recurses through an expression, and so do we. Python's usual limit serves a shallow one.
_SHALLOW, _USUAL_FRAMES, _FRAMES_A_LEVEL = 20, 1000, 60


def check_size(where: str, expression: sp.Basic) -> None:
    def check(count: int, what: str, limit: int) -> None:
        if count > limit:
            raise ModelError(
                f"{where} is too large: it has at least {count:,} {what}, and the limit is "
                f"{limit:,}. Simplify it, for example with sympy.factor_terms."
            )

    operations = 0
    for node in subexpressions(expression):
        operations += max(len(node.args) - 1, 0)
        check(operations, "operations", MOST_OPERATIONS)
        check(len(node.args) * node.is_Mul, "factors in one product", MOST_FACTORS)
    size, depth = size_and_depth(expression)
    if depth > _SHALLOW and (depth := _nesting(expression)) > MOST_DEPTH:
        raise ModelError(
            f"{where} is nested {depth} levels deep, and the limit is {MOST_DEPTH}. "
            "Flatten it, for example with sympy.expand, or simplify it."
        )
    check(size, "nodes", MOST_NODES)
    allow_recursion(depth)


def allow_recursion(depth: int) -> None:
    """For good, since printing and deriving a model so deep come later."""
    if depth > _SHALLOW:
        sys.setrecursionlimit(max(sys.getrecursionlimit(), _USUAL_FRAMES + _FRAMES_A_LEVEL * depth))


def _nesting(expression: sp.Basic) -> int:
    """The levels of parentheses that it takes to write, counting the outside as one."""
    levels: dict[int, int] = {}
    for node in subexpressions(expression):
        binding, is_call = (
            _binding(node),
            bool(node.is_Function or isinstance(node, sp.Min | sp.Max)),
        )
        inner = (levels[id(x)] + (is_call or 0 < _binding(x) <= binding) for x in node.args)
        levels[id(node)] = max(inner, default=1)
    return levels[id(expression)]


def _binding(node: sp.Basic) -> int:
    """How tightly an operator binds, or 0 if this is none."""
    return 1 if node.is_Add else 2 if node.is_Mul else 3 if node.is_Pow else 0
