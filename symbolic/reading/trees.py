"""Walk and rebuild expressions, without recursion and in time proportional to their size."""

import math
from collections.abc import Callable, Iterator, Sequence

import sympy as sp
from sympy.codegen.cfunctions import expm1

# To build these, SymPy compares all pairs of arguments, or expands in real and imaginary parts.
_COMPARING_PAIRS, _MOST_ARGUMENTS_TO_COMPARE = (sp.Piecewise, sp.Min, sp.Max), 8
_EXPANDING, _MOST_TO_EXPAND = (sp.sinh, sp.cosh, sp.tanh, sp.coth, sp.sech, sp.csch), 1


def subexpressions(*roots: sp.Basic) -> Iterator[sp.Basic]:
    """Each distinct object under `roots` once, children first."""
    seen: dict[int, sp.Basic] = {}  # holding each node keeps its id from being reused
    stack = [(root, False) for root in reversed(roots)]
    while stack:
        node, expanded = stack.pop()
        if expanded:
            yield node
        elif id(node) not in seen:
            seen[id(node)] = node
            stack.append((node, True))
            stack.extend((child, False) for child in reversed(node.args))


def size_and_depth(expression: sp.Basic) -> tuple[int, int]:
    """The nodes and the levels of `expression`, written out as a tree."""
    measures: dict[int, tuple[int, int]] = {}
    for node in subexpressions(expression):
        children = [measures[id(child)] for child in node.args]
        measures[id(node)] = (
            1 + sum(size for size, _ in children),
            1 + max((depth for _, depth in children), default=0),
        )
    return measures[id(expression)]


def built(function: Callable[..., sp.Basic], arguments: Sequence[sp.Basic]) -> sp.Basic:
    """`function(*arguments)`, left as it is where SymPy's simplifying is slow or loses digits."""
    is_long = function in _COMPARING_PAIRS and len(arguments) > _MOST_ARGUMENTS_TO_COMPARE
    is_deep = function in _EXPANDING and len(arguments[0].atoms(*_EXPANDING)) > _MOST_TO_EXPAND
    if is_long or is_deep or function is expm1:
        return function(*arguments, evaluate=False)
    return function(*arguments)


def rewritten(expression: sp.Basic, rule: Callable[[sp.Basic], sp.Basic | None]) -> sp.Basic:
    """`expression`, with what `rule` gives in place of each outermost node that it answers for."""
    done: dict[sp.Basic, sp.Basic] = {}
    stack = [(expression, False)]
    while stack:
        node, expanded = stack.pop()
        if expanded:
            arguments = [done[child] for child in node.args]
            done[node] = node if arguments == list(node.args) else built(node.func, arguments)
        elif node not in done:
            if (replacement := rule(node)) is not None:
                done[node] = replacement
            else:
                stack += [(node, True), *((child, False) for child in node.args)]
    return done[expression]


def ratio(expression: sp.Expr, unit: sp.Expr) -> sp.Expr | None:
    """The number by which `unit` gives `expression`, term by term and up to rounding."""
    above, below = expression.as_coefficients_dict(), unit.as_coefficients_dict()
    if above.keys() != below.keys() or 0 in below.values():
        return None
    first, *rest = (above[term] / below[term] for term in sorted(below, key=sp.default_sort_key))
    agree = all(r == first or math.isclose(r / first, 1, rel_tol=1e-12) for r in rest)
    return first if agree else None
