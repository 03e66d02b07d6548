"""Evaluate expressions on NumPy arrays, as a kernel would, with nothing compiled or executed."""

from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike, NDArray
from sympy.functions.elementary.piecewise import ExprCondPair
from sympy.logic.boolalg import BooleanAtom, BooleanFunction

from symbolic.forms.loops import Term
from symbolic.reading.abbreviation import Abbreviation
from symbolic.reading.functions import (
    KERNEL_FUNCTIONS,
    OF_RECIPROCALS,
    QUOTIENTS,
    RECIPROCALS,
    unsupported,
)
from symbolic.reading.regular import Internal, Polynomial, Regular, Removable, Within
from symbolic.reading.trees import rewritten, subexpressions

Array = NDArray[np.float64]

_COMPARISONS = {
    **{"<": np.less, "<=": np.less_equal, "==": np.equal},
    **{">": np.greater, ">=": np.greater_equal, "!=": np.not_equal},
}
_NUMPY_NAMES = {
    "ceiling": "ceil",
    **{f"a{f}": f"arc{f}" for f in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")},
}
_SCIPY_NAMES = {
    **{name: name for name in ("erf", "erfc", "erfinv", "gamma", "loggamma", "polygamma")},
    **{"besseli": "iv", "besselj": "jv"},
}


def evaluate(expression: sp.Basic, values: Mapping[sp.Symbol, ArrayLike]) -> Array:
    """`expression` in float64, with the shape that all of `values` broadcast to.

    It is NaN outside its domain, with no warning. A condition is 1 where it holds, 0 where it does
    not, and NaN where it compares a NaN.
    """
    arrays = {symbol: np.asarray(value, dtype=float) for symbol, value in values.items()}
    shape = np.broadcast_shapes(*{array.shape for array in arrays.values()})
    with np.errstate(all="ignore"):
        return np.broadcast_to(_value(expression, arrays), shape).astype(float)


def _value(expression: sp.Basic, known: dict[sp.Basic, Any]) -> Any:
    expression = _spelled_out(expression)
    for node in subexpressions(expression):
        if node not in known:
            known[node] = _apply(node, [known[argument] for argument in node.args], known)
    return known[expression]


def _spelled_out(expression: sp.Basic) -> sp.Basic:
    def rule(node: sp.Basic) -> sp.Basic | None:
        if isinstance(node, Removable):
            return _spelled_out(node.spelled_out())
        return node.evalf(30) if isinstance(node, Regular) else None

    return rewritten(expression, rule)


def _apply(node: sp.Basic, operands: list[Any], known: dict[sp.Basic, Any]) -> Any:
    kind = type(node)
    if isinstance(node, Abbreviation):
        return _value(node.meaning, known)
    if isinstance(node, Internal):
        return node.computed(operands, evaluate)
    if node.is_Add or node.is_Mul:
        return reduce(np.add if node.is_Add else np.multiply, operands)
    if node.is_Pow:
        return np.power(*operands)
    if kind in RECIPROCALS:
        return 1 / _function(RECIPROCALS[kind])(*operands)
    if kind in OF_RECIPROCALS:
        return _function(OF_RECIPROCALS[kind])(1 / operands[0])
    if kind in QUOTIENTS:
        return np.where(operands[0] == 0, 1.0, _function(QUOTIENTS[kind])(*operands) / operands[0])
    if kind is Within:
        return np.where(abs(operands[0]) < operands[1], *operands[2:])
    if kind is Polynomial:
        return np.polyval(operands[:0:-1], operands[0])
    if kind is sp.polygamma:
        operands[0] = int(operands[0])
    if kind in KERNEL_FUNCTIONS:
        function = _function(kind)
        return reduce(function, operands) if len(operands) > 1 else function(*operands)
    if kind is ExprCondPair:
        return operands
    if kind is sp.Piecewise:
        return reduce(_choose, reversed(operands), np.nan)
    if isinstance(node, sp.Rel | BooleanFunction | BooleanAtom):
        return _condition(node, operands, known)
    if isinstance(node, Term):
        return node
    if not node.is_number:
        raise unsupported("The expression", node)
    value = node.evalf(30)
    return np.float64(value if value.is_Number else np.nan)


def _function(kind: type) -> Callable[..., Any]:
    name = KERNEL_FUNCTIONS[kind]
    if name in _SCIPY_NAMES:
        from scipy import special

        return getattr(special, _SCIPY_NAMES[name])
    return getattr(np, _NUMPY_NAMES.get(name, name))


def _choose(otherwise: Any, pair: list[Any]) -> Any:
    value, condition = pair
    return np.where(condition > 0, value, np.where(condition == 0, otherwise, np.nan))


def _condition(node: sp.Basic, operands: list[Any], known: dict[sp.Basic, Any]) -> Any:
    if isinstance(node, BooleanAtom):
        return np.float64(bool(node))
    if isinstance(node, sp.Rel):
        a, b = operands
        return np.where(np.isnan(a) | np.isnan(b), np.nan, _COMPARISONS[node.rel_op](a, b))
    if isinstance(node, sp.Not):
        return 1 - operands[0]
    if isinstance(node, sp.And):
        return reduce(_both, operands)
    if isinstance(node, sp.Or):
        return 1 - reduce(_both, (1 - operand for operand in operands))
    return _value(node.to_nnf(simplify=False), known)


def _both(a: Any, b: Any) -> Any:
    return np.where((a == 0) | (b == 0), 0.0, a * b)
