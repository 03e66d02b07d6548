"""Refuse what is no correlation matrix."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp

from symbolic.errors import ModelError, shown
from symbolic.reading.numeric import evaluate

_ROUNDING = 1e-12
_MOST_VALUES_AT_ONCE = 2**20


def eigenvalue_slack(size: int) -> float:
    """How far below zero rounding may have put an eigenvalue."""
    return _ROUNDING * min(size, 50)


def check(matrix: sp.ImmutableMatrix) -> None:
    """Refuse what is no correlation matrix, whatever its parameters are."""
    if not matrix.free_symbols:
        _check_values(np.array(matrix, dtype=float))
    elif matrix != matrix.T or any((matrix[k, k] - 1) != 0 for k in range(matrix.rows)):
        raise ModelError(
            f"correlation is {shown(matrix.tolist())}; expected a symmetric matrix with a unit "
            "diagonal."
        )


def check_at(matrix: sp.ImmutableMatrix, parameters: Mapping[sp.Symbol, Any]) -> None:
    """Refuse parameter values (numbers, or arrays over paths) that give no correlation matrix."""
    symbols, entries, places = _distinct_entries(matrix)
    if not symbols:
        return
    columns = np.broadcast_arrays(*(np.atleast_1d(parameters[symbol]) for symbol in symbols))
    batch = max(_MOST_VALUES_AT_ONCE // places.size, 1)
    for first in range(0, len(columns[0]), batch):
        at = {s: column[first : first + batch] for s, column in zip(symbols, columns, strict=True)}
        values = [evaluate(entry, {s: at[s] for s in used}) for entry, used in entries]
        _check_values(np.stack(np.broadcast_arrays(*values), axis=-1)[:, places])


@lru_cache(maxsize=64)
def _distinct_entries(
    matrix: sp.ImmutableMatrix,
) -> tuple[list[sp.Symbol], list[tuple[sp.Expr, set[sp.Symbol]]], np.ndarray]:
    """The parameters; each distinct entry with its own; and which of those stands in each place."""
    if not (symbols := list(matrix.free_symbols)):
        return [], [], np.empty(0)
    numbers: dict[sp.Expr, int] = {}
    places = [[numbers.setdefault(entry, len(numbers)) for entry in row] for row in matrix.tolist()]
    return symbols, [(entry, entry.free_symbols) for entry in numbers], np.array(places)


def _check_values(values: np.ndarray) -> None:
    diagonal = np.diagonal(values, axis1=-2, axis2=-1)
    if not (abs(values) <= 1 + _ROUNDING).all():
        problem = f"an entry of {values.flat[np.argmax(abs(values))]:.13g}"
    elif (abs(diagonal - 1) > _ROUNDING).any():
        problem = f"{diagonal.min():.13g} on its diagonal"
    elif (abs(values - np.swapaxes(values, -1, -2)) > _ROUNDING).any():
        problem = "no symmetry"
    elif (least := np.linalg.eigvalsh(values).min()) < -eigenvalue_slack(values.shape[-1]):
        problem = f"the negative eigenvalue {least:.3g}"
    else:
        return
    raise ModelError(
        f"correlation has {problem}; expected a symmetric, positive semidefinite matrix with a "
        "unit diagonal and entries from -1 to 1. Put scales in the diffusion."
    )
