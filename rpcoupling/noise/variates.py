"""Plan which normal variates a step draws, and where each goes. `sampler` has the formula.

Each variate has a fixed number, so a run draws only those that it needs and still agrees with one
that draws them all.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from rpcoupling.arguments import Integers, positive_number
from symbolic.errors import ModelError
from symbolic.lie.lyndon import Word

MOST_SERIES_TERMS = 100_000

# Up to this dimension γ is computed from G and W, which gives the same law from fewer variates.
_MOST_DERIVED = 3


@dataclass(frozen=True, eq=False)
class Plan:
    """What to draw, as tables of a sheet's rows. The words, the coin and bridges come first."""

    #: Each variate's number and its row.
    drawn: Integers
    #: The same for the exponential variates of bridges, whose numbers follow γ's.
    bridges: Integers
    #: The rows of W_1..W_3, of G's pairs and of γ_1..γ_3 if γ is computed; else empty.
    derived: Integers
    #: The rows of G_kl, W_k, W_l, γ_k, γ_l, α_k and α_l, and the row to fill. β follows α.
    areas: Integers
    #: For each noise that has an area: the number of its first α, and α's row.
    series: Integers
    terms: int
    dim: int
    tail_scale: float
    rows: int


def series_terms(area: str, area_tol: Any, dim: int, steps: int) -> int:
    """The terms that bring each area within `area_tol`·h of the true one, in L²."""
    if area != "levy":
        if area_tol is not None:
            raise ModelError(f"area_tol is given with area={area!r}; it needs area='levy'.")
        return 0
    tolerance = steps**-0.5 if area_tol is None else positive_number("area_tol", area_tol)
    one_term = math.sqrt(dim / 12) / math.pi
    if one_term > tolerance * MOST_SERIES_TERMS:
        raise ModelError(
            f"area_tol is {tolerance:g}; expected at least {one_term / MOST_SERIES_TERMS:.1e}, "
            f"which takes {MOST_SERIES_TERMS:,} terms a step. The default keeps order 1."
        )
    return math.ceil(one_term / tolerance)


@lru_cache(maxsize=64)
def plan_variates(
    dim: int,
    words: tuple[Word, ...],
    terms: int,
    coin_row: int | None,
    bridge_rows: range = range(0),
) -> Plan:
    """A plan that fills row i with the coordinate of `words[i]`, for a step of length 1.

    An area with time, the word (0, k), is left as a standard normal.
    """
    numbers = _Numbering(
        dim, max(len(words), 0 if coin_row is None else coin_row + 1, bridge_rows.stop)
    )
    pairs = []
    for row, word in enumerate(words):
        if len(word) == 1:
            numbers.drawn[word[0] - 1] = row
        elif word[0] == 0:
            numbers.drawn[numbers.first_time_area + word[1] - 1] = row
        else:
            pairs.append((word[0] - 1, word[1] - 1, row))
    if coin_row is not None:
        numbers.drawn[numbers.coin] = coin_row
    derived = numbers.derived() if pairs and dim <= _MOST_DERIVED else []
    areas = [
        (
            *(numbers.g(k, l), numbers.w(k), numbers.w(l), numbers.gamma(k), numbers.gamma(l)),
            *((numbers.alpha(k), numbers.alpha(l)) if terms else (0, 0)),
            row,
        )
        for k, l, row in pairs
    ]
    noises = sorted({k for pair in pairs for k in pair[:2]}) if terms else []
    series = [(numbers.first_of_series + 2 * k, numbers.alpha(k)) for k in noises]
    tail = math.pi**2 / 6 - math.fsum(1 / r**2 for r in range(1, terms + 1))
    return Plan(
        drawn=_table(sorted(numbers.drawn.items()), 2),
        bridges=_table(list(enumerate(bridge_rows, start=numbers.first_bridge)), 2),
        derived=_table([derived] if derived else [], 9),
        areas=_table(areas, 8),
        series=_table(series, 2),
        terms=terms if pairs else 0,
        dim=dim,
        tail_scale=math.sqrt(2 * tail) / (2 * math.pi),
        rows=numbers.rows,
    )


class _Numbering:
    """The variates in their fixed order (W, areas with time, G, the coin, γ, bridges, series)."""

    def __init__(self, dim: int, rows: int) -> None:
        self._dim, self.rows = dim, rows
        self.first_time_area, self.coin = dim, dim * (dim + 3) // 2
        self.first_bridge, self.first_of_series = self.coin + dim + 1, 2**30
        self.drawn: dict[int, int] = {}
        self._spare: dict[tuple[str, int], int] = {}

    def w(self, k: int) -> int:
        return self._row(self.drawn, k)

    def g(self, k: int, l: int) -> int:
        return self._row(self.drawn, 2 * self._dim + k * (2 * self._dim - k - 3) // 2 + l - 1)

    def gamma(self, k: int) -> int:
        if self._dim <= _MOST_DERIVED:
            return self._row(self._spare, ("gamma", k))
        return self._row(self.drawn, self.coin + 1 + k)

    def alpha(self, k: int) -> int:
        return self._row(self._spare, ("alpha", k), 2)

    def derived(self) -> list[int]:
        """Three rows each of W, G and γ. In the plane, the third axis reads a row of zeros."""
        zeros, axes = self._row(self._spare, ("zeros", 0)), range(_MOST_DERIVED)
        return [
            *(self.w(k) if k < self._dim else zeros for k in axes),
            *(self.g(k, l) if l < self._dim else zeros for k in axes for l in axes if k < l),
            *(self.gamma(k) for k in axes),
        ]

    def _row(self, rows: dict[Any, int], key: Any, count: int = 1) -> int:
        if key not in rows:
            rows[key], self.rows = self.rows, self.rows + count
        return rows[key]


def _table(rows: Sequence[Sequence[int]], columns: int) -> Integers:
    return np.array(rows, dtype=np.int64).reshape(len(rows), columns)
