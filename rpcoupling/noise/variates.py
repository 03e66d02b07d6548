"""Plan which normal variates a step draws, and where each goes. `sampler` has the formula.

Each variate has a fixed number, so a run draws only those that it needs and still agrees with one
that draws them all.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from rpcoupling.arguments import Integers, positive_number
from symbolic.errors import ModelError
from symbolic.lie.lyndon import Word

MOST_SERIES_TERMS = 100_000

# Up to this dimension γ is computed from G and W, which gives the same law from fewer variates.
_MOST_DERIVED = 3


class Sampler(NamedTuple):
    """What to draw, as tables of rows."""

    #: Each variate's number and its scratch row. Normals come in pairs, so the row after it holds
    #: the same variate for the next step.
    blocks: Integers
    #: The scratch row of W, and the row to fill.
    increments: Integers
    #: The scratch rows of G_kl, W_k, W_l, γ_k, γ_l, α_k and α_l, and the row to fill.
    areas: Integers
    #: The scratch row of a variate, and the row to fill with its sign.
    coins: Integers
    #: The scratch rows of W_1..W_d, of G's pairs and of γ_1..γ_d if γ is computed; else empty.
    derived: Integers
    #: For each noise that has an area: its first block of (α, β), and their scratch row.
    series: Integers
    terms: int
    dim: int
    tail_scale: float
    scratch_rows: int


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


def plan_sampler(
    dim: int, words: Sequence[Word], first_row: int, terms: int, coin_row: int | None = None
) -> Sampler:
    """A sampler that fills a row for each of `words`, from `first_row` on."""
    numbers = _Numbering(dim)
    rows = list(enumerate(words, start=first_row))
    pairs = [(word[0] - 1, word[1] - 1, row) for row, word in rows if len(word) == 2]
    increments = [(numbers.w(word[0] - 1), row) for row, word in rows if len(word) == 1]
    coins = [] if coin_row is None else [(numbers.coin(), coin_row)]
    derived = numbers.derived() if pairs and dim <= _MOST_DERIVED else []
    areas = [
        (
            *(numbers.g(k, l), numbers.w(k), numbers.w(l), numbers.gamma(k), numbers.gamma(l)),
            *(numbers.alpha(k), numbers.alpha(l), row),
        )
        for k, l, row in pairs
    ]
    noises = sorted({k for pair in pairs for k in pair[:2]})
    series = [(numbers.first_series_block + k, numbers.alpha(k)) for k in noises]
    tail = math.pi**2 / 6 - math.fsum(1 / r**2 for r in range(1, terms + 1))
    return Sampler(
        blocks=_table(list(numbers.drawn.items()), 2),
        increments=_table(increments, 2),
        areas=_table(areas, 8),
        coins=_table(coins, 2),
        derived=_table([derived] if derived else [], 9),
        series=_table(series, 2),
        terms=terms,
        dim=dim,
        tail_scale=math.sqrt(2 * tail) / (2 * math.pi),
        scratch_rows=numbers.rows,
    )


class _Numbering:
    """The variates in their fixed order (W, G, the coin, γ, the series), and their scratch rows."""

    def __init__(self, dim: int) -> None:
        self._dim, self._coin = dim, dim * (dim + 1) // 2
        self.first_series_block = self._coin + dim + 1
        self.drawn: dict[int, int] = {}
        self._spare: dict[tuple[str, int], int] = {}
        self.rows = 0

    def w(self, k: int) -> int:
        return self._drawn_row(k)

    def g(self, k: int, l: int) -> int:
        return self._drawn_row(self._dim + k * (2 * self._dim - k - 3) // 2 + l - 1)

    def coin(self) -> int:
        return self._drawn_row(self._coin)

    def gamma(self, k: int) -> int:
        if self._dim <= _MOST_DERIVED:
            return self._new_rows(self._spare, ("gamma", k))
        return self._drawn_row(self._coin + 1 + k)

    def alpha(self, k: int) -> int:
        return self._new_rows(self._spare, ("alpha", k), 3)  # α and β, from either of two rows

    def derived(self) -> list[int]:
        """Three rows each of W, G and γ. In the plane, the third axis reads a row of zeros."""
        zeros, axes = self._new_rows(self._spare, ("zeros", 0)), range(_MOST_DERIVED)
        return [
            *(self.w(k) if k < self._dim else zeros for k in axes),
            *(self.g(k, l) if l < self._dim else zeros for k in axes for l in axes if k < l),
            *(self.gamma(k) for k in axes),
        ]

    def _drawn_row(self, number: int) -> int:
        return self._new_rows(self.drawn, number)

    def _new_rows(self, rows: dict[Any, int], key: Any, count: int = 2) -> int:
        if key not in rows:
            rows[key], self.rows = self.rows, self.rows + count
        return rows[key]


def _table(rows: Sequence[Sequence[int]], columns: int) -> Integers:
    return np.array(rows, dtype=np.int64).reshape(len(rows), columns)
