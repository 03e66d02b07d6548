"""A Python function among the parameters, as the formula that it gives for symbols."""

import inspect
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import sympy as sp

from symbolic.errors import ModelError, shown
from symbolic.forms.interpolants import HOW_TO_TABULATE
from symbolic.reading.numeric import evaluate

_TRIALS = (0.0, 1.0, -1.0, 0.5, 2.0, 0.37, -2.9, 13.1)


def inlined(name: str, function: Callable[..., Any]) -> tuple[tuple[sp.Dummy, ...], Any, sp.Lambda]:
    """Its variables, its formula, and both as a function that can be pickled."""
    variables = tuple(sp.Dummy(f"x{k + 1}") for k in range(_count_arguments(function)))
    try:
        result = function(*variables)
        formula = sp.sympify(
            result.item() if isinstance(result, np.ndarray) else result, strict=True
        )
    except Exception as error:
        raise _refusal(name, f"fails on SymPy symbols, with {shown(error)}") from None
    if not isinstance(formula, sp.Expr) or formula.is_Matrix:
        raise _refusal(name, f"gives {shown(formula)} for symbols, and not one formula")
    if strangers := sorted(map(str, formula.free_symbols - set(variables))):
        raise ModelError(
            f"The function {name!r} holds the symbol {strangers[0]!r}; expected a formula in its "
            "own arguments. Pass that as one more argument."
        )
    if not isinstance(function, sp.Lambda):
        _check_on_numbers(name, function, variables, formula)
    return variables, formula, sp.Lambda(variables, formula)


def _count_arguments(function: Callable[..., Any]) -> int:
    if isinstance(function, sp.Lambda | sp.FunctionClass):
        return int(min(function.nargs)) if function.nargs.is_finite_set else 1
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return 1
    required = [p for p in parameters if p.default is p.empty and p.kind <= p.POSITIONAL_OR_KEYWORD]
    return max(len(required), 1)


def _check_on_numbers(
    name: str, function: Callable[..., Any], variables: tuple[sp.Dummy, ...], formula: sp.Expr
) -> None:
    """A test such as `x == 0`, or a random draw, passes on symbols and gives another function."""
    for first in range(len(_TRIALS)):
        point = np.resize(np.roll(_TRIALS, -first), len(variables)).tolist()
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                theirs = float(function(*point))
            ours = float(evaluate(formula, dict(zip(variables, point, strict=True))))
        except Exception:  # outside its domain, or complex
            continue
        if np.isfinite(theirs) and not np.isclose(ours, theirs, rtol=1e-6, atol=1e-12):
            raise _refusal(name, f"gives {theirs:g} at {point}, where its formula gives {ours:g}")


def _refusal(name: str, fault: str) -> ModelError:
    return ModelError(
        f"The function {name!r} {fault}; expected one written with SymPy's functions, such as "
        f"sympy.exp and sympy.Piecewise. Or tabulate it, as f, with {HOW_TO_TABULATE}."
    )
