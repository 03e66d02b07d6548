"""Correlation matrices, and the Cholesky factor that makes their noises from independent ones."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp

from symbolic.errors import ModelError

_ROUNDING = 1e-12
_MOST_EXACT_ROWS = 6


def cholesky(matrix: sp.ImmutableMatrix) -> sp.ImmutableMatrix:
    """The lower triangular L with L Lᵀ = `matrix`, which may be singular or hold parameters."""
    size = matrix.rows
    if not matrix.free_symbols:
        values = np.array(matrix, dtype=float)
        _check_values(values)
        if size > _MOST_EXACT_ROWS or matrix.has(sp.Float):
            return sp.ImmutableMatrix(_factor(values, np.sqrt)).applyfunc(_exact_if_whole)
    elif matrix != matrix.T or any((matrix[k, k] - 1) != 0 for k in range(size)):
        raise ModelError(
            f"correlation is {matrix.tolist()}; expected a symmetric matrix with a unit diagonal."
        )
    return sp.ImmutableMatrix(_factor(np.array(matrix, dtype=object), sp.sqrt))


def check_at(matrix: sp.ImmutableMatrix, parameters: Mapping[sp.Symbol, Any]) -> None:
    """Refuse parameter values (numbers, or arrays over paths) that give no correlation matrix."""
    symbols, evaluate = _numerical(matrix)
    if symbols:
        with np.errstate(all="ignore"):
            entries = np.broadcast_arrays(*evaluate(*(parameters[symbol] for symbol in symbols)))
        _check_values(np.stack(entries, axis=-1).reshape(-1, *matrix.shape).astype(float))


@lru_cache(maxsize=64)
def _numerical(matrix: sp.ImmutableMatrix) -> tuple[list[sp.Symbol], Any]:
    symbols = sorted(matrix.free_symbols, key=str)
    entries = list(matrix) if symbols else []
    return symbols, sp.lambdify(symbols, entries, [np], dummify=True, docstring_limit=0)


def _check_values(values: np.ndarray) -> None:
    diagonal = np.diagonal(values, axis1=-2, axis2=-1)
    if not (abs(values) <= 1 + _ROUNDING).all():
        problem = f"an entry of {values.flat[np.argmax(abs(values))]:g}"
    elif (abs(diagonal - 1) > _ROUNDING).any():
        problem = f"{diagonal.min():g} on its diagonal"
    elif (abs(values - np.swapaxes(values, -1, -2)) > _ROUNDING).any():
        problem = "no symmetry"
    elif (least := np.linalg.eigvalsh(values).min()) < -_ROUNDING * values.shape[-1]:
        problem = f"the negative eigenvalue {least:.3g}"
    else:
        return
    raise ModelError(
        f"correlation has {problem}; expected a symmetric, positive semidefinite matrix with a "
        "unit diagonal and entries from -1 to 1. Put scales in the diffusion."
    )


def _factor(matrix: np.ndarray, root: Any) -> np.ndarray:
    factor = np.zeros_like(matrix)
    for k in range(len(matrix)):
        remainder = matrix[k:, k] - (factor[k:, :k] * factor[k, :k]).sum(axis=1)
        pivot = sp.sympify(remainder[0])
        if pivot.free_symbols and len(matrix) > 2:  # it may be 0, or just below by rounding
            factor[k, k] = root(sp.Max(pivot, 0))
            factor[k + 1 :, k] = remainder[1:] * (factor[k, k] / sp.Max(pivot, _ROUNDING / 100))
        elif pivot.free_symbols or pivot > _ROUNDING / 100:  # else noise k repeats earlier ones
            factor[k, k] = root(remainder[0])
            factor[k + 1 :, k] = remainder[1:] / factor[k, k]
    return factor


def _exact_if_whole(entry: sp.Expr) -> sp.Expr:
    return sp.Integer(entry) if float(entry).is_integer() else entry
