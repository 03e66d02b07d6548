"""What a name and a parenthesis mean in a string, and how many arguments they take.

SymPy takes extra arguments as options, so that its sqrt(0, 5) is 0. We count them ourselves.
"""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise

import sympy as sp

from symbolic.errors import ModelError, shown
from symbolic.reading import constants
from symbolic.reading.functions import (
    KERNEL_FUNCTIONS,
    OF_RECIPROCALS,
    OF_WHOLE_ORDER,
    QUOTIENTS,
    RECIPROCALS,
    SUPPORTED_TEXT,
    check_order,
    is_condition,
)
from symbolic.reading.trees import built

DECIMAL_COMMA = (
    "a comma between digits looks like a decimal comma; write 0.5 for 0,5, or put a space after a "
    "comma that parts two arguments"
)

_FUNCTIONS: dict[str, Callable[..., sp.Basic]] = {
    function.__name__: function
    for function in (
        *(*KERNEL_FUNCTIONS, *RECIPROCALS, *OF_RECIPROCALS, *QUOTIENTS),
        *(sp.Piecewise, sp.And, sp.Or, sp.Not, sp.Rational),
    )
} | {
    **{"abs": sp.Abs, "min": sp.Min, "max": sp.Max, "ln": sp.log, "ceil": sp.ceiling},
    **{"arcsin": sp.asin, "arccos": sp.acos, "arctan": sp.atan, "Eq": sp.Eq, "Ne": sp.Ne},
    **{
        "mod": sp.Mod,
        "lgamma": sp.loggamma,
        "digamma": lambda x: call("polygamma", [sp.S.Zero, x]),
    },
    **{"log2": lambda x: sp.log(x, 2), "log10": lambda x: sp.log(x, 10)},
    "sqrt": lambda x: constants.power(x, sp.S.Half),
    "cbrt": lambda x: constants.power(x, sp.Rational(1, 3)),
}

#: SymPy keeps these out of its main namespace, or lacks them, so `Function("exprel")` serves too.
KNOWN_BY_NAME = ("expm1", "log1p", "exprel", "log2", "log10")

#: What a complex model may call too.
COMPLEX_FUNCTIONS = {f.__name__: f for f in (sp.re, sp.im, sp.conjugate, sp.arg)} | {
    **{"real": sp.re, "imag": sp.im, "conj": sp.conjugate, "angle": sp.arg}
}

#: The least and the most arguments, where they are not both 1.
_COUNTS: dict[object, tuple[int, float]] = {
    **dict.fromkeys((sp.log, sp.Heaviside, sp.Rational), (1, 2)),
    **dict.fromkeys((sp.atan2, sp.Mod, sp.Eq, sp.Ne, *OF_WHOLE_ORDER), (2, 2)),
    **dict.fromkeys((sp.Min, sp.Max), (2, math.inf)),
    **dict.fromkeys((sp.And, sp.Or, sp.Piecewise), (1, math.inf)),
}
_LARGEST_EXACT_FACTORIAL = 170


def call(name: str, arguments: Sequence[sp.Basic], commas: Sequence[bool] = ()) -> sp.Basic:
    """`commas` says of each comma whether it touches a digit on both sides."""
    if name not in _FUNCTIONS:
        if name in COMPLEX_FUNCTIONS:
            raise ModelError(f"the function {shown(name)} needs a model with dtype=complex")
        raise ModelError(
            f"the function {shown(name)} is not supported; use {SUPPORTED_TEXT}; or give the SDE "
            "a table or a function of that name in its params"
        )
    function = _FUNCTIONS[name]
    least, most = _COUNTS.get(function, (1, 1))
    if not least <= len(arguments) <= most:
        count = least if least == most else f"{least} or {'more' if most > 2 else most}"
        wrong = f"{name} takes {count} argument{'s' * (most > 1)}, and is given {len(arguments)}"
        raise ModelError(f"{wrong}; {DECIMAL_COMMA}" if any(commas) else wrong)
    if any(commas) and _reads_better_as_decimal(function, arguments, commas):
        raise ModelError(DECIMAL_COMMA)
    if function is sp.Piecewise:
        return built(function, [_branch(pair) for pair in arguments])
    if function in (sp.And, sp.Or, sp.Not):
        return function(*map(_condition, arguments))
    return _of_numbers(function, [numeric(argument) for argument in arguments])


def group(items: Sequence[sp.Basic], commas: Sequence[bool]) -> sp.Basic:
    """What stands in bare parentheses: one expression, or a branch of a Piecewise."""
    if any(commas) and not (len(items) == 2 and is_condition(items[1])):
        raise ModelError(DECIMAL_COMMA)
    return items[0] if len(items) == 1 else sp.Tuple(*items)


def numeric(operand: sp.Basic) -> sp.Expr:
    if not isinstance(operand, sp.Expr):
        raise ModelError(f"{shown(operand)} is used as a number; put a condition inside Piecewise")
    return operand


def _condition(operand: sp.Basic) -> sp.Basic:
    if not is_condition(operand):
        raise ModelError(f"{shown(operand)} is used as a condition; expected one such as x > 0")
    return operand


def _branch(pair: sp.Basic) -> tuple[sp.Expr, sp.Basic]:
    if not isinstance(pair, sp.Tuple) or len(pair) != 2:
        raise ModelError(f"Piecewise is given {shown(pair)}; expected (value, condition) pairs")
    return numeric(pair[0]), _condition(pair[1])


def _of_numbers(function: Callable[..., sp.Basic], arguments: list[sp.Expr]) -> sp.Basic:
    constants.check_arguments(function, arguments)
    if function in OF_WHOLE_ORDER:
        check_order("it", function, arguments[0] if function is sp.polygamma else abs(arguments[0]))
    last = arguments[-1]
    is_factorial = function in (sp.gamma, sp.loggamma, sp.polygamma) and last.is_Rational
    if is_factorial and max(abs(last.p), last.q) > _LARGEST_EXACT_FACTORIAL:
        arguments[-1] = sp.Float(last, 30)
    return built(function, arguments)


def _reads_better_as_decimal(
    function: object, arguments: Sequence[sp.Basic], commas: Sequence[bool]
) -> bool:
    """For calls whose count is right either way. Max(0,1-x) and log(8,2) stay as they are."""
    if function is sp.log:
        return arguments[0] in (0, 1) or arguments[1] not in (2, 10)
    if function is sp.Heaviside:
        return arguments[1] not in (0, 1, sp.S.Half, 0.5)
    if function in (sp.Min, sp.Max) and len(arguments) > 2:
        pairs = zip(commas, pairwise(arguments), strict=True)
        return any(joins and (a.is_Integer and b.is_Integer) for joins, (a, b) in pairs)
    return False
