"""A quick proof that an expression is not zero: its value at a point outweighs its rounding."""

import math
import random
from functools import lru_cache
from typing import NamedTuple

import sympy as sp

from symbolic.reading.regular import Removable, as_written

_UNKNOWN = math.nan
_SAFE_SIZE = 1e150  # the product of two is still a float


class Reading(NamedTuple):
    value: float
    #: The value if no terms had cancelled, to which the rounding error is in proportion.
    size: float

    @property
    def is_nonzero(self) -> bool:
        return abs(self.value) > 1e-9 * self.size


class Probe:
    """Reads expressions at one fixed, unremarkable point. NaN stands for any doubt."""

    def __init__(self) -> None:
        self._known: dict[sp.Basic, Reading] = {}

    def __call__(self, node: sp.Expr) -> Reading:
        if node not in self._known:
            value, size = self._read(node)
            is_safe = node == 0 or 1 / _SAFE_SIZE < size < _SAFE_SIZE
            self._known[node] = Reading(value, size if is_safe else _UNKNOWN)
        return self._known[node]

    def _read(self, node: sp.Expr) -> tuple[float, float]:
        if isinstance(node, Removable):
            return self(node.args[0])
        if node.is_Add or node.is_Mul:
            values, sizes = zip(*map(self, node.args), strict=True)
            fold = sum if node.is_Add else math.prod
            return fold(values), fold(sizes)
        if node.is_Pow and node.exp.is_Integer and 0 < node.exp.p < 64:
            value, size = self(node.base)
            return math.prod([value] * node.exp.p), math.prod([size] * node.exp.p)
        if isinstance(node, sp.sin | sp.cos):  # which move by no more than their argument does
            angle, size = self(node.args[0])
            value = getattr(math, type(node).__name__)(angle) if size < 1e3 else _value(node)
            return value, abs(value) + (size if size < 1e3 else 0)
        value = float(node) if node.is_Number else _value(node)
        return value, abs(value)


@lru_cache(maxsize=2**14)
def _value(node: sp.Expr) -> float:
    """Rounding error changes between two precisions, and a true value stays."""
    node = as_written(node, {})
    point = {s: random.Random(str(s)).uniform(0.1, 0.9) for s in node.free_symbols}
    try:
        rough, fine = (
            float(node.xreplace({s: sp.Float(v, digits) for s, v in point.items()}).evalf(digits))
            for digits in (30, 60)
        )
    except (TypeError, ValueError, ArithmeticError):  # such as a complex value
        return _UNKNOWN
    return fine if math.isclose(rough, fine, rel_tol=1e-14) else _UNKNOWN
