"""How large expressions are, and a way to make small ones smaller."""

import math
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import sympy as sp

_MOST_TERMS = 32


class Measure(NamedTuple):
    #: As a tree.
    nodes: int
    symbols: frozenset[sp.Symbol]


class Measurer:
    """Measures each shared part once. `free_symbols` walks it wherever it stands."""

    def __init__(self) -> None:
        self._known: dict[sp.Basic, Measure] = {}

    def __call__(self, node: sp.Basic) -> Measure:
        if (known := self._known.get(node)) is None:
            parts = list(map(self, node.args))
            is_plain = node.is_Add or node.is_Mul or node.is_Pow or node.is_Function
            symbols = [part.symbols for part in parts] if is_plain else [node.free_symbols]
            known = Measure(1 + sum(part.nodes for part in parts), frozenset().union(*symbols))
            self._known[node] = known
        return known


def multiplied_out(expression: sp.Expr) -> sp.Expr:
    """Denominators, powers and arguments stay whole, and so do products of very many terms."""
    return sp.Add(*_terms(expression))


def _terms(expression: sp.Expr) -> Sequence[sp.Expr]:
    if expression.is_Add:
        return [term for summand in expression.args for term in _terms(summand)]
    if expression.is_Mul:
        factors = [_terms(factor) for factor in expression.args]
        if math.prod(map(len, factors)) <= _MOST_TERMS:
            return [sp.Mul(*choice) for choice in product(*factors)]
    return [expression]
