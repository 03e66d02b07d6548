"""The factor L of a correlation matrix L Lᵀ, which makes its noises from independent ones.

It is the lower Cholesky factor wherever that reproduces the matrix. Near a singular matrix it may
not: one small pivot magnifies the rounding in all that follow.
"""

from collections.abc import Callable
from functools import cache
from itertools import product

import numpy as np
import sympy as sp

from symbolic.errors import ModelError
from symbolic.reading.abbreviation import Abbreviation
from symbolic.reading.correlation import eigenvalue_slack
from symbolic.reading.limits import MOST_OPERATIONS

Rows = list[list[sp.Expr]]

_LEAST_PIVOT = 1e-14
_CLOSE_FIT, _WORST_FIT = 1e-12, 1e-10
_MOST_EXACT_ROWS = 6


def factor(matrix: sp.ImmutableMatrix, *, smooth: bool = False) -> sp.ImmutableMatrix:
    """L for a checked `matrix`. If `smooth`, it has no branches, and can be differentiated."""
    entries: dict[tuple[int, int], sp.Expr] = {}
    rows = matrix.tolist()
    for group in map(sorted, matrix.connected_components()):
        block = _of_block([[rows[i][j] for j in group] for i in group], smooth)
        entries.update(zip(product(group, group), (e for row in block for e in row), strict=True))
    return sp.ImmutableMatrix(matrix.rows, matrix.rows, lambda i, j: entries.get((i, j), 0))


def _of_block(rows: Rows, smooth: bool) -> Rows:
    if all(entry.is_number for row in rows for entry in row):
        return _of_numbers(rows)
    if len(rows) == 2:
        left = 1 - rows[1][0] ** 2  # rounding may put it just below 0
        guarded = Abbreviation.of(sp.Piecewise((sp.sqrt(left), left > 0), (0, True)))
        return [[sp.S.One, sp.S.Zero], [rows[1][0], sp.sqrt(left) if smooth else guarded]]
    return _of_parameters(rows, smooth)


def _of_numbers(rows: Rows) -> Rows:
    values = np.array(rows, dtype=float)
    plain, pivoted = _cholesky(values, np.sqrt), _pivoted(values)
    if _misfit(plain, values) <= _CLOSE_FIT and _rank(plain) <= _rank(pivoted):
        is_simple = len(rows) == 2 or all(entry.is_Rational for row in rows for entry in row)
        if is_simple and len(rows) <= _MOST_EXACT_ROWS and not sp.Matrix(rows).has(sp.Float):
            exact = _cholesky(np.array(rows, dtype=object), sp.sqrt)
            if _misfit(exact.astype(float), values) <= _CLOSE_FIT:
                return exact.tolist()
        return _as_sympy(plain)
    if not (misfit := _misfit(pivoted, values)) <= _WORST_FIT:
        raise ModelError(
            f"No factor of the correlation was found that is within {_WORST_FIT:g} of it; the best "
            f"is {misfit:.2g} away. Multiply its entries off the diagonal by 1 - 1e-9."
        )
    return _as_sympy(pivoted)


def _cholesky(matrix: np.ndarray, root: Callable[..., object]) -> np.ndarray:
    lower = np.zeros_like(matrix)
    with np.errstate(all="ignore"):
        for k in range(len(matrix)):
            remainder = matrix[k:, k] - (lower[k:, :k] * lower[k, :k]).sum(axis=1)
            if remainder[0] > _LEAST_PIVOT:  # else noise k repeats earlier ones
                lower[k, k] = root(remainder[0])
                lower[k + 1 :, k] = remainder[1:] / lower[k, k]
    return lower


def _pivoted(values: np.ndarray) -> np.ndarray:
    """Each column serves the noise that has the most variance left."""
    eigenvalues, vectors = np.linalg.eigh(values)
    left = values - (vectors * np.minimum(eigenvalues, 0)) @ vectors.T
    columns = np.zeros_like(values)
    for k in range(len(values)):
        pivot = np.argmax(np.diag(left) >= 0.99 * np.diag(left).max())  # rounding breaks no tie
        if left[pivot, pivot] <= _LEAST_PIVOT * eigenvalues[-1]:
            break
        columns[:, k] = left[pivot] / np.sqrt(left[pivot, pivot])
        left -= np.outer(columns[:, k], columns[:, k])
        left[pivot] = left[:, pivot] = 0
    return columns


def _misfit(columns: np.ndarray, values: np.ndarray) -> float:
    with np.errstate(all="ignore"):
        return float(abs(columns @ columns.T - values).max())


def _rank(columns: np.ndarray) -> int:
    return int(columns.any(axis=0).sum())


def _as_sympy(values: np.ndarray) -> Rows:
    return [[(sp.Integer if v.is_integer() else sp.Float)(v) for v in r] for r in values.tolist()]


def _of_parameters(rows: Rows, smooth: bool) -> Rows:
    """A kernel computes this for each path, and its lanes cannot each pivot in their own order.

    So where Cholesky's factor misses the matrix, a path takes that of the matrix with a little
    added to its diagonal, which is definite and so needs no pivoting.
    """
    _check_size(rows)
    shifted, _ = _recurrence(rows, eigenvalue_slack(len(rows)) + _CLOSE_FIT)
    if smooth:
        return shifted
    plain, squared_misfit = _recurrence(rows, 0)
    fits = squared_misfit <= _CLOSE_FIT**2
    choose = cache(lambda a, b: Abbreviation.of(sp.Piecewise((a, fits), (b, True))))
    return [list(map(choose, *pair)) for pair in zip(plain, shifted, strict=True)]


def _recurrence(rows: Rows, shift: float) -> tuple[Rows, sp.Expr]:
    """Cholesky's factor with `shift` on the diagonal, and the sum of the squares that it drops."""
    name, size = Abbreviation.of, len(rows)

    @cache
    def remainder(entry: sp.Expr, row: tuple[sp.Expr, ...], above: tuple[sp.Expr, ...]) -> sp.Expr:
        return name(entry - sp.Add(*(a * b for a, b in zip(row, above, strict=True))))

    lower: list[tuple[sp.Expr, ...]] = [()] * size
    dropped = []
    for k in range(size):
        pivot = remainder(rows[k][k] + shift, lower[k], lower[k])
        column = [pivot, *(remainder(rows[i][k], lower[i], lower[k]) for i in range(k + 1, size))]
        is_kept = sp.true if shift else pivot > _LEAST_PIVOT
        scale = name(sp.Piecewise((1 / sp.sqrt(pivot), is_kept), (0, True)))
        squares = sp.Add(*(entry**2 for entry in column))
        dropped.append(name(sp.Piecewise((0, is_kept), (squares, True))))
        scaled = {entry: name(entry * scale) for entry in dict.fromkeys(column)}
        lower[k:] = [(*row, scaled[entry]) for row, entry in zip(lower[k:], column, strict=True)]
    return [[*row, *[sp.S.Zero] * (size - len(row))] for row in lower], name(sp.Add(*dropped))


def _check_size(rows: Rows) -> None:
    # Rows that begin alike share their work, and the zeros that they begin with cost none.
    starts = [next(k for k, entry in enumerate(row) if entry != 0) for row in rows]
    kinds, operations = [0] * len(rows), 0
    for k in range(len(rows)):
        seen: dict[tuple[int, sp.Expr], int] = {}
        for i in range(k, len(rows)):
            kinds[i] = seen.setdefault((kinds[i], rows[i][k]), i)
        operations += 4 * sum(max(k - max(starts[i], starts[k]), 0) for i in seen.values())
    if operations > MOST_OPERATIONS:
        raise ModelError(
            f"The correlation ties {len(rows)} noises by parameters, and its factor takes "
            f"{operations:,} operations for each path; the limit is {MOST_OPERATIONS:,}. Give the "
            "matrix as numbers, or write its factors into the diffusion."
        )
